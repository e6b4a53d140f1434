"""Hold the old system's figures against ours, and look for a simple cause where they differ."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Bools, Floats
from convert_ul.conversion.block import Block, value_group
from convert_ul.conversion.grouping import groups
from convert_ul.conversion.options import Options
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies, read_policies
from convert_ul.product.billing import Bill
from convert_ul.product.cells import Leg

_ONE_IN_A_MILLION = 1e-6


@dataclass(frozen=True, eq=False)
class Comparison:
    """The file's figures less ours; NaN where the file has none."""

    premium: Floats
    reserve: Floats
    premium_differs: Bools
    reserve_differs: Bools


def compare(block: Block, policies: Policies, reserve: Floats, options: Options) -> Comparison:
    variant, rows = block.contract.variant, block.rows
    stated = np.fmax(policies.premium[rows], policies.instalment[rows])
    supplied = ((stated > 0) | ((stated == 0) & block.paying)) & (not variant.paid_up)
    premium = np.where(supplied, block.weights[Leg.PREMIUM] - block.gross_premium, np.nan)
    legacy = policies.legacy_reserve[rows] - reserve
    return Comparison(
        premium,
        legacy,
        np.abs(premium) > _allowed(block.gross_premium, options) + _rounding(block),
        np.abs(legacy) > _allowed(reserve, options),
    )


def report(block: Block, policies: Policies, found: Comparison, options: Options) -> None:
    flag, rows, variant = policies.findings.flag, block.rows, block.contract.variant
    for where, template, difference in [
        (found.premium_differs, "the premium differs from the tariff's by {:+,.2f}", found.premium),
        (found.reserve_differs, "legacy_reserve differs from ours by {:+,.2f}", found.reserve),
    ]:
        flag(Status.DIFFERS, where, template, difference, rows=rows)
    if {"premium", "instalment"} <= set(policies.frame.columns):
        premium, instalment = policies.premium[rows], policies.instalment[rows]
        gap = np.abs(Bill.of(variant).premium(instalment) - premium)
        flag(
            Status.DIFFERS,
            block.paying & (gap > _allowed(premium, options) + _rounding(block)),
            "instalment {:,.2f} does not fit the premium, which is billed as {:,.2f}",
            instalment,
            Bill.of(variant).instalment(premium),
            rows=rows,
        )


def _allowed(ours: Floats, options: Options) -> Floats:
    # The last factor keeps a difference of exactly the tolerance from failing on binary noise.
    return np.maximum(options.legacy_tolerance, _ONE_IN_A_MILLION * np.abs(ours)) * (1 + 1e-9)


def _rounding(block: Block) -> float:
    """What rounding each of a year's several instalments can add up to."""
    frequency = block.contract.variant.frequency
    return HALF_A_CENT * frequency if frequency > 1 else 0.0


def explain_differences(
    policies: Policies,
    premium_differs: Bools,
    reserve_differs: Bools,
    catalogue: Catalogue,
    options: Options,
) -> None:
    """Try each simple mistake on the rows that differ, and name those that leave no difference."""
    rows = np.flatnonzero(premium_differs | reserve_differs)
    if not len(rows):
        return
    fitting: dict[str, Bools] = defaultdict(lambda: np.zeros(len(rows), dtype=bool))
    for cause, tried in _mistakes(policies.frame[rows], catalogue, options):
        for group in groups(tried):
            if block := value_group(group, tried):
                found, own = (
                    compare(block, tried, block.conventional_reserve(), options),
                    rows[block.rows],
                )
                remains = (found.premium_differs & premium_differs[own]) | (
                    found.reserve_differs & reserve_differs[own]
                )
                fitting[cause][block.rows] |= ~remains
    for cause, fits in fitting.items():
        policies.findings.flag(Status.DIFFERS, fits, cause, rows=rows)


def _mistakes(
    frame: pl.DataFrame, catalogue: Catalogue, options: Options
) -> Iterator[tuple[str, Policies]]:
    def read(years_older: int = 0) -> Policies:
        return read_policies(frame, catalogue, options.as_of, years_older=years_older)

    yield "the figures fit an issue age one year higher", read(+1)
    yield "the figures fit an issue age one year lower", read(-1)
    same = read()
    other_sex = same.keys._replace(sex=(3 - same.keys.sex) % 3)
    yield "the figures fit the other sex", replace(same, keys=other_sex)
    if "premium" in frame.columns:
        same = read()
        yearly = same.premium * same.keys.frequency
        cause = "the figures fit if the premium is an instalment, not the yearly premium"
        yield cause, replace(same, premium=yearly)
        if any(each.definition.premiums.billing.model_fields_set for each in same.products):
            same = read()
            no_premium = np.full(frame.height, np.nan)
            yield cause, replace(same, premium=no_premium, instalment=same.premium)
    if "instalment" in frame.columns:
        same = read()
        cause = "the figures fit if the instalment is the yearly premium"
        yield (
            cause,
            replace(same, premium=np.where(np.isnan(same.premium), same.instalment, same.premium)),
        )
