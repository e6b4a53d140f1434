"""The manifest: what an export was made from, and what it holds."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from convert_ul import __version__
from convert_ul.errors import InputError
from convert_ul.files.catalogue import bundled_folder
from convert_ul.files.columns import ReadOptions
from convert_ul.files.text import read_bytes, reading
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.product.product import Product

MANIFEST = "manifest.json"
FORMAT = 1

_PROGRAM = "convert-ul"
_LARGEST_MANIFEST = 50_000_000

Section = dict[str, Any]


def sha256(path: Path) -> str:
    with reading(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def listed_hashes(manifest: Path) -> dict[str, str]:
    """The hash of each file that a manifest lists. Nothing, if it is not one of ours."""
    if not manifest.is_file():
        return {}
    try:
        content = json.loads(read_bytes(manifest, limit=_LARGEST_MANIFEST))
        ours = content["program"] == _PROGRAM
        return {name: file["sha256"] for name, file in content["files"].items()} if ours else {}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


class Manifest:
    """Make it before converting, so that a product edited meanwhile is hashed as it was read."""

    def __init__(self, portfolio: Portfolio, reading: ReadOptions) -> None:
        self._portfolio, self._reading = portfolio, reading
        self._hashes = {file: sha256(file) for file in portfolio.catalogue.files if file.is_file()}

    def text(self, folder: Path, rows: Mapping[str, int], control_totals: Section) -> str:
        """It holds no time and no name of the machine's, so the same inputs give the same bytes."""
        portfolio, options, reading = self._portfolio, self._portfolio.options, self._reading
        products = [product for _, product in sorted(portfolio.products.items())]
        content = {
            "format": FORMAT,
            "program": _PROGRAM,
            "version": __version__,
            "reconciled": portfolio.passed,
            "options": {
                "as_of": options.as_of.isoformat() if options.as_of else None,
                "model": options.model,
                "charge": options.charge,
                "true_up": options.true_up,
                "round_entries": options.round_entries,
                "tolerance": options.tolerance,
                "legacy_tolerance": options.legacy_tolerance,
                "columns": dict(sorted(reading.columns.items())),
                "decimal_mark": reading.decimal,
                "date_order": reading.date_order,
                "encoding": reading.encoding,
                "sheet": reading.sheet,
            },
            "inputs": [
                _input("policies", portfolio.records.name, portfolio.records.sha256()),
                *self._product_inputs(products),
            ],
            "files": {
                name: {"rows": count, "sha256": sha256(folder / name)}
                for name, count in rows.items()
            },
            "control_totals": control_totals,
        }
        return json.dumps(content, indent=2) + "\n"

    def _product_inputs(self, products: Iterable[Product]) -> list[Section]:
        found: dict[Path, Section] = {}
        for product in products:
            bundled = product.origin == "bundled"
            for index, file in enumerate(product.files):
                if not file.is_file():
                    raise InputError(f"{file}: the manifest needs its hash, so it must be a file.")
                # Where the package is installed is no part of the conversion.
                name = file.relative_to(bundled_folder()) if bundled else file
                digest = self._hashes.get(file) or sha256(file)
                kind = "table" if index else "product"
                found[file] = _input(kind, name.as_posix(), digest, bundled=bundled)
        return list(found.values())


def _input(kind: str, file: str, digest: str | None, *, bundled: bool = False) -> Section:
    return {"kind": kind, "file": file, "bundled": bundled, "sha256": digest}
