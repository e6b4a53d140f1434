"""`plus_reserve` under two bases: death pays the tariff's reserve, whichever reserve is held."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.product.cells import Leg, Weights
from convert_ul.product.flows import BENEFITS, Due, Flow
from convert_ul.product.timeline import Timeline
from convert_ul.valuation.premiums import reserve_premiums
from convert_ul.valuation.survivorship import Reserves

if TYPE_CHECKING:
    from convert_ul.valuation.valued import FlowsOf, Valuation

_TARIFF_LEGS = {
    Leg.RESERVE_PREMIUM: Leg.TARIFF_RESERVE_PREMIUM,
    Leg.FIRST_YEAR_PREMIUM: Leg.TARIFF_FIRST_YEAR_PREMIUM,
}


def tariff_legs(tariff_weights: Weights) -> Weights:
    """The weights of a changed policy in the premiums that its tariff's reserve counts on."""
    return {_TARIFF_LEGS[leg]: weight for leg, weight in tariff_weights.items()}


def tariff_reserve_on_death(tariff: Valuation, timeline: Timeline) -> list[Flow]:
    """The tariff's reserve at each year's end, as death benefits over the years of `timeline`."""
    by_leg = _on_top(tariff.reserves)
    if not tariff.variant.changed:
        by_leg = _without_own_premiums(tariff, by_leg)
    return _as_flows(tariff, by_leg, timeline)


def part_on_death(tariff: Valuation, flows_of: FlowsOf, timeline: Timeline) -> list[Flow]:
    """Death benefits that are one part of the tariff's reserve: flows less their level premium."""
    by_leg, annuity = _on_top(tariff.value(flows_of(tariff))), tariff.premium_annuity.on_top
    active = tariff.active
    at_issue = active.premium_annuity.opening[0]
    for leg, outgo in active.value(flows_of(active)).items():
        if annuity is not None and leg not in (Leg.BONUS, Leg.EARLIER_PREMIUMS):
            level = outgo.opening[0] / np.where(at_issue > 0, at_issue, np.inf)
            by_leg[leg] = by_leg[leg] - level * annuity
    return _as_flows(tariff, by_leg, timeline)


def _on_top(reserves: Reserves) -> dict[Leg, Floats]:
    return {leg: each.on_top for leg, each in reserves.items() if each.on_top is not None}


def _as_flows(tariff: Valuation, by_leg: dict[Leg, Floats], timeline: Timeline) -> list[Flow]:
    # The two tables may end at different ages.
    paying = tariff.periods.months > 0
    more = (0, max(timeline.rows - len(paying), 0)), (0, 0)
    amounts = {leg: np.pad(paying * paid, more)[: timeline.rows] for leg, paid in by_leg.items()}
    return [
        Flow(BENEFITS, Due.ON_EXIT, _TARIFF_LEGS.get(leg, leg), paid)
        for leg, paid in amounts.items()
    ]


def _without_own_premiums(tariff: Valuation, by_leg: dict[Leg, Floats]) -> dict[Leg, Floats]:
    """Until a change, a net, Zillmer or FPT premium is linear in the other legs, and joins them."""
    if Leg.RESERVE_PREMIUM not in by_leg:
        return by_leg
    cell, joined = np.arange(len(tariff.cells)), {}
    for leg in (leg for leg in by_leg if leg not in _TARIFF_LEGS):
        one = {Leg.SUM: np.zeros(len(cell))} | {leg: np.ones(len(cell))}
        premiums = reserve_premiums(tariff.active, cell, one)
        joined[leg] = by_leg[leg] + sum(
            by_leg[own] * np.nan_to_num(premium) for own, premium in premiums.items()
        )
    return joined
