"""What a run was made from: every option that bears on a figure, and each file's hash."""

import hashlib
from pathlib import Path

from convert_ul.files.catalogue import bundled_folder
from convert_ul.files.columns import ReadOptions
from convert_ul.files.text import reading
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.product.product import Product
from convert_ul.report.summary import methods
from convert_ul.report.verdict import settings

_NO_HASH = "not available: it was not read from a file"


class Hashes:
    """Make it before converting, so that a product edited meanwhile is hashed as it was read."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._known = {file: _sha256(file) for file in portfolio.catalogue.files}

    def rows(self) -> list[tuple[str, str, str]]:
        """The kind, the name and the SHA-256 of each input that the policies made use of."""
        records, changes = self._portfolio.records, self._portfolio.changes
        found = [("policies", records.name, records.sha256() or _NO_HASH)]
        if changes:
            found.append(("changes", changes.name, changes.sha256 or _NO_HASH))
        for _, product in sorted(self._portfolio.products.items()):
            for index, file in enumerate(product.files):
                digest = self._known.get(file) or _sha256(file)
                found.append(("table" if index else "product", file_name(product, file), digest))
        return list(dict.fromkeys(found))


def file_name(product: Product, file: Path) -> str:
    """Where the package is installed is no part of the conversion."""
    if product.origin == "bundled":
        return f"{file.relative_to(bundled_folder()).as_posix()} (bundled)"
    return str(file)


def _sha256(path: Path) -> str:
    if not path.is_file():
        return _NO_HASH
    with reading(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def all_settings(portfolio: Portfolio, read: ReadOptions) -> list[tuple[str, str]]:
    """The terminal's settings, and those that its user knows from having typed them."""
    options, totals = portfolio.options, portfolio.totals
    pairs = [*settings(portfolio), *methods(portfolio)]
    if options.true_up:
        pairs.append(("True-up", "each anniversary's difference is measured, and then booked"))
    if totals.sum("premium_difference_count") or totals.sum("legacy_difference_count"):
        allowed = (
            f"{options.legacy_tolerance:g}, or one millionth of our figure if that is more; "
            "for a premium paid in instalments, half a cent more for each"
        )
        pairs.append(("Old system's tolerance", allowed))
    given = {
        "Columns mapped": ", ".join(f"{ours} from '{its}'" for ours, its in read.columns.items()),
        "Decimal mark": read.decimal,
        "Date order": read.date_order,
        "Encoding": read.encoding,
        "Sheet": read.sheet,
    }
    return [*pairs, *((name, text) for name, text in given.items() if text)]
