"""One portfolio under every model and charge option, and in the standard form, side by side."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from convert_ul.account.charges import CHARGES, DEFAULT_CHARGE
from convert_ul.account.models import DEFAULT_MODEL, MODELS
from convert_ul.analysis.summaries import Row
from convert_ul.conversion import (
    STANDARD,
    Method,
    Options,
    Stretch,
    rehearse,
    under_each_method,
)
from convert_ul.intake.policies import Policies
from convert_ul.product.product import Product

ModelAndCharge = tuple[str, str]
"""A model and a charge."""

COMPARISON_MONEY = [
    *["max_difference", "gap_at_conversion", "largest_gap", "total_gap"],
    *["largest_shortfall", "total_shortfall"],
]

_STANDARD_NEEDS = ["negative_charge", "survivorship_in_rate"]
_MEASURES = {
    "policies": (pl.Int64, pl.sum),
    "refused": (pl.Int64, pl.sum),
    "reason": (pl.String, pl.max),
    "beyond_tolerance": (pl.Int64, pl.sum),
    "max_difference": (pl.Float64, pl.max),
    "gap_at_conversion": (pl.Float64, pl.sum),
    "largest_gap": (pl.Float64, pl.max),
    "total_gap": (pl.Float64, pl.sum),
    "worse_off": (pl.Int64, pl.sum),
    "largest_shortfall": (pl.Float64, pl.max),
    "total_shortfall": (pl.Float64, pl.sum),
    "negative_mortality": (pl.Int64, pl.sum),
    "negative_from_age": (pl.Int64, pl.min),
    "negative_to_age": (pl.Int64, pl.max),
    **dict.fromkeys(_STANDARD_NEEDS, (pl.Int64, pl.sum)),
}


class Comparison:
    """What each choice does to a book, up to so many `months` past the conversion date."""

    def __init__(self, options: Options, months: int) -> None:
        self._options, self._months = options, months
        self._parts: list[pl.DataFrame] = []
        self.defaults: set[ModelAndCharge] = set()
        """What the products are converted with where no option chooses."""

    def add(self, policies: Policies, advance: Callable[[int], None]) -> Policies:
        """Compare a batch, and return it with the findings of those that no choice can convert."""
        found: list[tuple[int, list[Row]]] = []

        def compared(stretch: Stretch) -> None:
            found.append((stretch.rows[0], self._measure(stretch)))
            advance(len(stretch))

        for product in policies.products:
            own = Method.of(product, Options())
            self.defaults.add((own.model_name, own.charge_name))
        # No choice moves the premiums or the bonuses, and this model refuses no policy.
        plain = replace(self._options, form="entries", model=DEFAULT_MODEL, charge=DEFAULT_CHARGE)
        course = rehearse(policies, plain, compared)
        advance(int((~course.findings.standing).sum()))
        schema = {"model": pl.String, "charge": pl.String} | {
            name: kind for name, (kind, _) in _MEASURES.items()
        }
        # In an order that no race between threads can change, since it moves the last digits.
        rows = [row for _, own in sorted(found) for row in own]
        self._parts.append(_merged(pl.DataFrame(rows, schema)))
        return course.policies

    def table(self) -> pl.DataFrame:
        """A row per choice. One that refuses any policy does not apply, and has no figures."""
        applies = pl.col("refused") == 0
        figures = list(_MEASURES)[4:]
        table = _merged(pl.concat(self._parts)).select(
            pl.col("model", "charge"),
            applies.alias("applies"),
            pl.col("policies", "refused", "reason"),
            pl.when(applies).then(pl.col("beyond_tolerance") == 0).alias("preserves"),
            pl.when(applies).then(pl.col(figures)),
        )
        best = ranked(table).select("model", "charge").rows()[:1]
        is_best = [row in best for row in table.select("model", "charge").rows()]
        return table.select(
            pl.exclude(_STANDARD_NEEDS), pl.Series("best", is_best, pl.Boolean), *_STANDARD_NEEDS
        )

    def _methods(self, product: Product) -> list[Method]:
        """The methods that the options leave open, whatever the product's own choice."""
        options = self._options
        entries = [
            Method(model, charge, options)
            for model in ([options.model] if options.model else MODELS)
            for charge in ([options.charge] if options.charge else CHARGES)
        ]
        if options.model or options.charge or options.form == "entries":
            return entries
        standard = Method.of(product, replace(options, form=STANDARD))
        return [standard] if options.form == STANDARD else [*entries, standard]

    def _measure(self, stretch: Stretch) -> list[Row]:
        rows, applying = [], {}
        for method in self._methods(stretch.product):
            row = {
                "model": method.model_name,
                "charge": method.charge_name,
                "policies": len(stretch),
            }
            rows.append(row)
            refused, reason = method.refusal(
                stretch.terms.valuation, stretch.terms.cell, stretch.year
            )
            if refused.any():
                row |= {"refused": int(refused.sum()), "reason": reason}
            else:
                applying[method] = row
        if applying:
            found = under_each_method(stretch, list(applying), self._months)
            for row, figures in zip(applying.values(), found, strict=True):
                row |= figures
        return rows


def ranked(table: pl.DataFrame) -> pl.DataFrame:
    """The choices that preserve every anniversary, the closest to the old values first."""
    return table.filter("preserves").sort(
        pl.col("total_gap").round(2),
        "negative_mortality",
        pl.col("model") != DEFAULT_MODEL,
        pl.col("charge") != DEFAULT_CHARGE,
        maintain_order=True,
    )


def worth_weighing(table: pl.DataFrame, defaults: set[ModelAndCharge]) -> dict[str, Row]:
    """A few different choices, by what speaks for each: less and less is asked of the system."""
    entries, applying = pl.col("charge") != STANDARD, table.filter("applies")
    is_default = [{row} == defaults for row in applying.select("model", "charge").rows()]
    candidates = {
        "best match": ranked(table),
        "no negative rates": ranked(table).filter(entries, negative_mortality=0),
        "the default": applying.filter(pl.Series(is_default, dtype=pl.Boolean)),
        "standard form": applying.filter(~entries),
        "as given": applying.clear() if table.height > 1 else applying,
    }
    few: dict[str, Row] = {}
    for why, choices in candidates.items():
        if choices.height and (row := choices.row(0, named=True)) not in few.values():
            few[why] = row
    return few


def _merged(rows: pl.DataFrame) -> pl.DataFrame:
    combined = (combine(name) for name, (_, combine) in _MEASURES.items())
    return rows.group_by("model", "charge", maintain_order=True).agg(combined)
