"""One portfolio under every model and charge option, side by side."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from convert_ul.account.charges import CHARGES, DEFAULT_CHARGE
from convert_ul.account.conventional import straight_line
from convert_ul.account.models import DEFAULT_MODEL, MODELS
from convert_ul.account.roll import HALF_A_CENT
from convert_ul.account.years import MONTH
from convert_ul.arrays import Floats
from convert_ul.conversion.block import Block
from convert_ul.conversion.by_cell import reconcile_by_cell
from convert_ul.conversion.by_policy import accounts_in_parts
from convert_ul.conversion.customer_values import surrender_value
from convert_ul.conversion.grouping import Group, groups
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.options import Method, Options
from convert_ul.conversion.pricing import priced
from convert_ul.conversion.reconciliation import NEGATIVE_RATE, refusal
from convert_ul.conversion.threads import in_parallel
from convert_ul.conversion.years_ahead import YearsAhead
from convert_ul.intake.policies import Policies

COMPARISON_MONEY = [
    *["max_difference", "gap_at_conversion", "largest_gap", "total_gap"],
    *["largest_shortfall", "total_shortfall"],
]

_MONTHS_GONE = np.arange(13)[:, None]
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
}


class Comparison:
    """`months` is how far past the conversion date the gaps are measured."""

    def __init__(self, options: Options, months: int) -> None:
        self._months = months
        self._methods = [
            Method(model, charge, options)
            for model in ([options.model] if options.model else MODELS)
            for charge in ([options.charge] if options.charge else CHARGES)
        ]
        self._parts: list[pl.DataFrame] = []

    def add(self, policies: Policies, advance: Callable[[int], None]) -> None:
        def measured(group: Group) -> list[dict[str, Any]]:
            block = priced(group, policies)
            rows = list(self._measure(block)) if block else []
            advance(len(group.rows))
            return rows

        advance(int((~policies.findings.standing).sum()))
        found = in_parallel(measured, groups(policies), policies.frame.height)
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
        return table.with_columns(
            best=pl.Series(
                [row in best for row in table.select("model", "charge").rows()], dtype=pl.Boolean
            )
        )

    def _measure(self, block: Block) -> Iterator[dict[str, Any]]:
        for method in self._methods:
            row = {"model": method.model_name, "charge": method.charge_name, "policies": len(block)}
            refused, reason = refusal(block, method)
            if refused.any():
                yield row | {"refused": int(refused.sum()), "reason": reason}
                continue
            found = reconcile_by_cell(block, method)
            at_conversion, gap, shortfall = self._gaps(block, method)
            worse_off = shortfall > HALF_A_CENT
            yield row | {
                "beyond_tolerance": int(found.beyond_tolerance.sum()),
                "max_difference": found.max_difference.max(),
                "gap_at_conversion": at_conversion.sum(),
                "largest_gap": gap.max(),
                "total_gap": gap.sum(),
                "worse_off": int(worse_off.sum()),
                "largest_shortfall": shortfall.max(initial=0.0, where=worse_off),
                "total_shortfall": shortfall.sum(where=worse_off),
                "negative_mortality": int(found.negative_mortality.sum()),
                **(
                    _negative_ages(block.take(found.negative_mortality), method)
                    if found.negative_mortality.any()
                    else {}
                ),
            }

    def _gaps(self, block: Block, method: Method) -> Floats:
        """By policy: account less reserve now, its largest size, and the worst shortfall."""
        parts = []
        window = replace(block, stop=np.minimum(block.stop, block.start + self._months))
        for accounts in accounts_in_parts(window, method):
            reserve = straight_line(accounts.schedule.months.years, accounts.amounts, _MONTHS_GONE)
            within = (accounts.from_month <= _MONTHS_GONE) & (accounts.to_month >= _MONTHS_GONE)
            gap = accounts.balances - reserve
            policies = accounts.block, method, accounts.policy
            moments = (
                Moment.of(*policies, accounts.year, MONTH),
                Moment.of(*policies, accounts.year + 1),
            )
            lost = np.zeros(gap.shape)
            for now, rows in zip(moments, (slice(12), slice(12, 13)), strict=True):
                lost[rows] = _lost_on_surrender(now, reserve[rows], accounts.balances[rows])
            largest = (
                np.maximum.reduceat(np.where(within, each, 0.0).max(axis=0), accounts.first_years)
                for each in (np.abs(gap), lost)
            )
            parts.append(np.stack([gap[accounts.block.month, accounts.first_years], *largest]))
        return np.concatenate(parts, axis=1)


def _lost_on_surrender(now: Moment, reserve: Floats, account: Floats) -> Floats:
    """What a surrender pays less for being worked out on the account, and not on the reserve."""
    old, new = (surrender_value(replace(now, rolled=each)) for each in (reserve, account))
    return np.where(old.failed | new.failed, 0.0, old.array - new.array)


def ranked(table: pl.DataFrame) -> pl.DataFrame:
    """The choices that preserve every anniversary, the closest to the old values first."""
    return table.filter("preserves").sort(
        pl.col("total_gap").round(2),
        "negative_mortality",
        pl.col("model") != DEFAULT_MODEL,
        pl.col("charge") != DEFAULT_CHARGE,
        maintain_order=True,
    )


def _negative_ages(block: Block, method: Method) -> dict[str, int]:
    at = YearsAhead.of(block).at
    negative = (method.schedule(at).months.q < NEGATIVE_RATE).any(axis=0)
    ages = (block.contract.cells.lives[0].issue_age[at.cell] + at.year)[negative]
    return {"negative_from_age": int(ages.min()), "negative_to_age": int(ages.max())}


def _merged(rows: pl.DataFrame) -> pl.DataFrame:
    combined = (combine(name) for name, (_, combine) in _MEASURES.items())
    return rows.group_by("model", "charge", maintain_order=True).agg(combined)
