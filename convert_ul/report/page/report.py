"""The auditor's report: one page that needs no other file, and is the same for the same inputs."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from convert_ul import __version__
from convert_ul.analysis.monthly_rates import most_telling
from convert_ul.analysis.run_off import RunOff, largest_at_conversion, whole_book
from convert_ul.analysis.specimens import Specimen, Specimens
from convert_ul.analysis.summaries import converted_count
from convert_ul.analysis.watching import add_watcher
from convert_ul.conversion import Method
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.portfolio.provenance import Provenance
from convert_ul.report import signing
from convert_ul.report.charts.bridge import draw_bridge
from convert_ul.report.charts.canvas import Drawing, svg
from convert_ul.report.charts.policy import draw_policy
from convert_ul.report.charts.rates import draw_models
from convert_ul.report.charts.run_off import draw_run_off
from convert_ul.report.fit import obstacle_table
from convert_ul.report.overview import branches, checks, reserve_note
from convert_ul.report.page import tables
from convert_ul.report.page.classes import tariff_basis
from convert_ul.report.page.inputs import all_settings, hash_rows
from convert_ul.report.terminal.printing import plain
from convert_ul.report.verdict import verdict_sentences
from convert_ul.report.words import NOT_CHECKED, policies, specimen_text
from convert_ul.tables.batch import Batch
from convert_ul.wording import counted, number

MOST_SPECIMENS = 30
"""Beyond this many products, only those with the largest reserves get a chart."""
_MOST_CHANGES = 100
_LONGEST_TEXT = 4_000


class Addition(NamedTuple):
    """What another command adds to the run's report: its verdict, and a first section."""

    title: str
    template: str
    """A file beside the report's own, which sees `context` and the macros `table` and `pairs`."""
    context: dict[str, Any]
    verdict: list[str]
    passed: bool
    inputs: Sequence[tuple[str, str, str]] = ()
    """The kind, the name and the hash of each further file that was read."""


class Report:
    """The report of one run. Make it before the first batch, and add each batch as it comes."""

    def __init__(self, portfolio: Portfolio, reading: ReadOptions, path: Path) -> None:
        self._portfolio, self._reading, self._path = portfolio, reading, path
        self._provenance = Provenance(portfolio)
        self._specimens = Specimens(portfolio)
        self._run_off = RunOff()
        add_watcher(portfolio, self._run_off.watch)

    def add(self, batch: Batch) -> None:
        self._specimens.add(batch)

    def write(self, cautions: Sequence[str], addition: Addition | None = None) -> None:
        templates = Environment(
            loader=PackageLoader("convert_ul.report.page", ""),
            autoescape=True,
            finalize=_printable,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.globals.update(
            number=number, counted=counted, policies=policies, specimen_text=specimen_text
        )
        content = self._texts_and_tables(cautions) | self._signing() | self._illustrations()
        if addition:
            content |= addition.context | {"verdict": addition.verdict, "passed": addition.passed}
            content["inputs"] = [*content["inputs"], *addition.inputs]
        page = templates.get_template("report.html.jinja").render(content, addition=addition)
        # A file's name may hold bytes that are not text.
        self._path.write_bytes(page.encode("utf-8", errors="replace"))

    def _texts_and_tables(self, cautions: Sequence[str]) -> dict[str, Any]:
        portfolio, totals = self._portfolio, self._portfolio.totals
        unapplied = portfolio.unapplied_changes
        return {
            "version": __version__,
            "source": portfolio.records.name,
            "position": portfolio.position,
            "passed": portfolio.passed,
            "verdict": verdict_sentences(portfolio),
            "checks": checks(portfolio),
            "fitted": portfolio.options.system is not None,
            "obstacles": tables.PageTable(*obstacle_table(portfolio), labels=3),
            "reserve_note": reserve_note(portfolio),
            "warnings": [*portfolio.warnings, *cautions],
            "settings": all_settings(portfolio, self._reading),
            "with_profits": any(each.definition.bonus.yearly for each in branches(portfolio)),
            "converted": converted_count(totals),
            "totals": totals,
            "has_contracts": bool(portfolio.contracts),
            "tables": tables,
            "changes": portfolio.changes,
            "unapplied": unapplied[:_MOST_CHANGES],
            "unapplied_count": len(unapplied),
            "inputs": hash_rows(self._provenance),
            "not_checked": NOT_CHECKED,
        }

    def _signing(self) -> dict[str, Any]:
        portfolio = self._portfolio
        steps = signing.bridge(portfolio)
        return {
            "groups": portfolio.groups.all,
            "acceptances": portfolio.review.criteria.acceptances,
            "acceptance_counts": signing.acceptances(portfolio, tables.MOST_LISTED),
            "since": signing.since_last_run(portfolio),
            "bridge": steps,
            "waterfall": steps and _chart("bridge", partial(draw_bridge, steps=steps)),
        }

    def _illustrations(self) -> dict[str, Any]:
        portfolio = self._portfolio
        reserves = self._run_off.by_product(portfolio.totals)
        largest = largest_at_conversion(reserves, MOST_SPECIMENS)
        specimens = {name: self._specimens.of(name) for name in largest}
        products = [
            {
                "name": name,
                "description": " / ".join(
                    dict.fromkeys(each.definition.description for each in tariff.samples)
                ),
                "file": tariff.files[0].name + " (bundled)"
                if tariff.origin == "bundled"
                else tariff.origin,
                "basis": tariff_basis(tariff, portfolio.options),
                "converted": name in reserves,
                "specimen": specimens.get(name),
                "chart": name in specimens
                and _chart(f"policy{index}", partial(draw_policy, specimen=specimens[name])),
            }
            for index, (name, tariff) in enumerate(sorted(portfolio.tariffs.items()))
        ]
        return {
            "products": products,
            "uncharted": len(reserves) - len(specimens),
            "most_specimens": MOST_SPECIMENS,
            "reserves": whole_book(reserves),
            "run_off": reserves and _chart("run-off", partial(draw_run_off, reserves=reserves)),
            "mortality": self._mortality(specimens.values()),
        }

    def _mortality(self, specimens: Iterable[Specimen]) -> dict[str, Any] | None:
        if not (rates := most_telling(specimens)):
            return None
        used = {
            Method.of(product, self._portfolio.options).model_name
            for product in branches(self._portfolio)
        }
        return {
            "policy": rates.specimen.result,
            "rates": list(zip(rates.ages.tolist(), rates.q.tolist(), strict=True)),
            "several": rates.several_exits,
            "chart": _chart("models", partial(draw_models, rates=rates, used=used)),
        }


def _chart(name: str, draw: Drawing) -> Markup:
    return Markup(svg(draw, name))


def _printable(value: object) -> object:
    """Users' text without control characters, and not at a length that swells the page."""
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    return plain(value[:_LONGEST_TEXT]).plain + "…" * (len(value) > _LONGEST_TEXT)
