"""A run's outcome as JSON, for batch jobs. It holds no time, so the same inputs give the same."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from convert_ul import __version__
from convert_ul.analysis.summaries import converted_count
from convert_ul.errors import InputError
from convert_ul.files.writing.outputs import Outputs
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.portfolio.provenance import Provenance
from convert_ul.report.fit import fit_summary
from convert_ul.report.total_columns import ANNIVERSARY, OLD_SYSTEM
from convert_ul.report.verdict import verdict, verdict_word
from convert_ul.signoff.checks import CHECK_NAMES
from convert_ul.signoff.statuses import IN_READING_ORDER

Json = dict[str, Any]


class SummaryFile:
    """The file of `--summary`. Make it before converting, and finish it after all others."""

    def __init__(self, portfolio: Portfolio, outputs: Outputs, path: Path | None) -> None:
        if path and path.suffix.lower() != ".json":
            raise InputError(f"{path}: the name of a summary must end in .json.")
        self._portfolio, self._outputs, self._path = portfolio, outputs, path
        self._open = (outputs.file(path), Provenance(portfolio)) if path else None

    def finish(self, *, written: Mapping[Path, str] | None = None, **own: Any) -> None:
        """Write the file. `written` has the hashes of outputs that were made elsewhere.

        `own` is a command's own content. A list is added to the run's, and all else replaces it.
        """
        if not self._open:
            return
        file, provenance = self._open
        content = job_summary(self._portfolio, provenance)
        hashes = {**(written or {}), **self._outputs.hashes()}
        content["outputs"] = [
            {"file": path.as_posix(), "sha256": digest}
            for path, digest in hashes.items()
            if path != self._path
        ]
        for key, value in own.items():
            content[key] = [*content.get(key, []), *value] if isinstance(value, list) else value
        file.write_bytes(json.dumps(content, indent=2).encode() + b"\n")


def job_summary(portfolio: Portfolio, provenance: Provenance) -> Json:
    review = portfolio.review
    acceptances, previous = review.criteria.acceptances, review.criteria.previous
    return {
        "program": "convert-ul",
        "version": __version__,
        "verdict": verdict_word(portfolio),
        "passed": portfolio.passed,
        "text": verdict(portfolio),
        "counts": {status: portfolio.totals.count(status) for status in IN_READING_ORDER},
        "checks": [_check(portfolio, name) for name in CHECK_NAMES],
        "groups": [group._asdict() for group in portfolio.groups.all],
        "acceptances": acceptances and {"held": acceptances.held, **acceptances.unused()._asdict()},
        "previous": previous and dict(previous.counts),
        "bridge": [{"step": step, "amount": each} for step, each in review.bridge.steps().items()],
        "fit": fit_summary(portfolio),
        "settings": _settings(portfolio),
        "inputs": [each._asdict() for each in provenance.inputs()],
        "outputs": [],
    }


def _check(portfolio: Portfolio, name: str) -> Json:
    """One check's figures. `open` and `accepted` count differences, and the others policies."""
    review, totals = portfolio.review, portfolio.totals
    found: Json = {"check": name}
    for check, difference in OLD_SYSTEM.items():
        if check.name == name:
            reach = review.coverage[check]
            found |= {
                "checked": reach.checked - reach.given,
                "taken_as_given": reach.given,
                "largest": totals.largest(difference.column),
                "tolerance": reach.widest
                if reach.by_product
                else portfolio.options.legacy_tolerance,
            }
    if name == "account":
        largest, limit = totals.largest(ANNIVERSARY.column), portfolio.options.limit
        found |= {"checked": converted_count(totals), "largest": largest, "tolerance": limit}
    return found | {
        "open": review.count(name, accepted=False),
        "accepted": review.count(name, accepted=True),
        "total": review.total(name),
    }


def _settings(portfolio: Portfolio) -> Json:
    options, reading = portfolio.options, portfolio.delivery.given
    return {
        "as_of": options.as_of.isoformat() if options.as_of else None,
        "model": options.model,
        "charge": options.charge,
        "form": options.form,
        "open_at": "legacy" if options.opens_at_legacy else options.open_at,
        "tolerance": options.tolerance,
        "legacy_tolerance": options.legacy_tolerance if options.legacy_tolerance_given else None,
        "true_up": options.true_up,
        "round_entries": options.round_entries,
        "future_bonus": options.future_bonus,
        "product": reading.constants.get("product"),
        "columns": dict(sorted(reading.columns.items())),
        "decimal_mark": reading.decimal,
        "date_order": reading.date_order,
        "encoding": reading.encoding,
        "sheet": reading.sheet,
        "keep": list(reading.keep),
        "signed": portfolio.review.criteria.is_signed,
    }
