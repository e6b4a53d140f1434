"""The manifest: what an export was made from, and what it holds."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from convert_ul import __version__
from convert_ul.errors import InputError
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.files.text import read_bytes, sha256
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.portfolio.provenance import Provenance

MANIFEST = "manifest.json"

_PROGRAM = "convert-ul"
_LARGEST_MANIFEST = 50_000_000

ManifestPart = dict[str, Any]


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
    """The maker of a manifest. Make it before converting, as `Provenance` asks."""

    def __init__(self, portfolio: Portfolio, reading: ReadOptions) -> None:
        self._portfolio, self._reading = portfolio, reading
        self._provenance = Provenance(portfolio)

    def text(
        self,
        folder: Path,
        rows: Mapping[str, int],
        control_totals: ManifestPart,
        export_format: int,
    ) -> str:
        """The manifest as JSON, with no time or machine in it, so that its bytes can repeat."""
        portfolio, options, reading = self._portfolio, self._portfolio.options, self._reading
        inputs = self._provenance.inputs()
        if unhashed := [each.file for each in inputs[1:] if each.sha256 is None]:
            raise InputError(f"{unhashed[0]}: the manifest needs its hash, so it must be a file.")
        content = {
            "format": export_format,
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
                "product": reading.constants.get("product"),
                "form": options.form,
                "open_at": "legacy" if options.opens_at_legacy else options.open_at,
                "future_bonus": options.future_bonus,
                **({"system": options.system.settings()} if options.system else {}),
            },
            "inputs": [each._asdict() for each in inputs],
            "files": {
                name: {"rows": count, "sha256": sha256(folder / name)}
                for name, count in rows.items()
            },
            "control_totals": control_totals,
        }
        return json.dumps(content, indent=2) + "\n"
