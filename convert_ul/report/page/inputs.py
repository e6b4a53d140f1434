"""What a run was made from: every option that bears on a figure, and each file's hash."""

from convert_ul.files.reading.columns import ReadOptions
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.portfolio.provenance import Provenance
from convert_ul.report.overview import alterations, methods, settings
from convert_ul.report.total_columns import OLD_SYSTEM

_NO_HASH = "not available: it was not read from a file"


def hash_rows(provenance: Provenance) -> list[tuple[str, str, str]]:
    return [
        (each.kind, each.file + " (bundled)" * each.bundled, each.sha256 or _NO_HASH)
        for each in provenance.inputs()
    ]


def all_settings(portfolio: Portfolio, read: ReadOptions) -> list[tuple[str, str]]:
    """The terminal's settings, and those that its user knows from having typed them."""
    options, totals = portfolio.options, portfolio.totals
    pairs = [*settings(portfolio), *methods(portfolio), *alterations(portfolio)]
    if options.true_up:
        pairs.append(("True-up", "each anniversary's difference is measured, and then booked"))
    if any(each.checked(totals) for each in OLD_SYSTEM.values()):
        allowed = (
            "as each check says, or one millionth of our figure if that is more; "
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
