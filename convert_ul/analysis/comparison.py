"""One portfolio under every model and charge option, and in the standard form, side by side."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from convert_ul.account.charges import CHARGES, DEFAULT_CHARGE
from convert_ul.account.models import DEFAULT_MODEL, MODELS
from convert_ul.analysis.choices import Row, measured
from convert_ul.conversion.block import Block
from convert_ul.conversion.bonuses import with_bonuses
from convert_ul.conversion.grouping import Group, groups
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.options import STANDARD, Method, Options
from convert_ul.conversion.policy_values import policy_values
from convert_ul.conversion.pricing import priced
from convert_ul.conversion.reconciliation import refusal
from convert_ul.conversion.threads import in_parallel
from convert_ul.intake.policies import Policies
from convert_ul.product.product import Product

Choice = tuple[str, str]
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
    """`months` is how far past the conversion date the gaps are measured."""

    def __init__(self, options: Options, months: int) -> None:
        self._options, self._months = options, months
        self._parts: list[pl.DataFrame] = []
        self.defaults: set[Choice] = set()
        """What the products are converted with where no option chooses."""

    def add(self, policies: Policies, advance: Callable[[int], None]) -> None:
        def compared(group: Group) -> list[Row]:
            block = self._valued(priced(group, policies))
            rows = self._measure(block) if block else []
            advance(len(group.rows))
            return rows

        for own in map(Options().method_for, policies.products):
            self.defaults.add((own.model_name, own.charge_name))
        advance(int((~policies.findings.standing).sum()))
        found = in_parallel(compared, groups(policies), policies.frame.height)
        schema = {"model": pl.String, "charge": pl.String} | {
            name: kind for name, (kind, _) in _MEASURES.items()
        }
        self._parts.append(_merged(pl.DataFrame([row for rows in found for row in rows], schema)))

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
        """Those that the options leave open, whatever the product's own choice."""
        options = self._options
        entries = [
            Method(model, charge, options)
            for model in ([options.model] if options.model else MODELS)
            for charge in ([options.charge] if options.charge else CHARGES)
        ]
        if options.model or options.charge or options.form == "entries":
            return entries
        standard = replace(options, form=STANDARD).method_for(product)
        return [standard] if options.form == STANDARD else [*entries, standard]

    def _valued(self, block: Block) -> Block:
        """With its bonuses, which no choice moves, less the policies that a formula fails."""
        method = Method(DEFAULT_MODEL, DEFAULT_CHARGE, self._options)
        if block and block.contract.variant.product.keyed_formulas:
            policy_values(Moment.converted(block, method))
        return with_bonuses(block.standing(), method).standing()

    def _measure(self, block: Block) -> list[Row]:
        rows, applying = [], {}
        for method in self._methods(block.contract.variant.product):
            row = {"model": method.model_name, "charge": method.charge_name, "policies": len(block)}
            rows.append(row)
            refused, reason = refusal(block, method)
            if refused.any():
                row |= {"refused": int(refused.sum()), "reason": reason}
            else:
                applying[method] = row
        if applying:
            found = measured(block, list(applying), self._months)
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


def worth_weighing(table: pl.DataFrame, defaults: set[Choice]) -> dict[str, Row]:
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
