"""Premiums. Everything is linear in the premium, so each is one division."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.product.cells import Leg, Weights, months_to_age, scaled
from convert_ul.product.flows import LOADING
from convert_ul.product.values import ToAge
from convert_ul.valuation.lives import Problems
from convert_ul.valuation.survivorship import Reserves

if TYPE_CHECKING:
    from convert_ul.valuation.valued import Valuation


def equivalence_premium(valuation: Valuation, cell: Ints, weights: Weights) -> Floats:
    """The gross premium that pays for benefits and expenses."""
    at_issue = valuation.gross.reserves
    outgo: Reserves = {leg: value for leg, value in at_issue.items() if leg is not Leg.PREMIUM}
    return _value(outgo, cell, weights) / _or_nan(-at_issue[Leg.PREMIUM].opening[0])[cell]


def premium_afresh(valuation: Valuation, cell: Ints, weights: Weights) -> Floats:
    """The premium that makes a reserve of the method `AFRESH` zero at issue."""
    own = Leg.RESERVE_PREMIUM
    outgo = {leg: value for leg, value in valuation.reserves.items() if leg is not own}
    return _value(outgo, cell, weights) / _or_nan(-valuation.reserves[own].opening[0])[cell]


def net_premium(valuation: Valuation, cell: Ints, weights: Weights) -> Floats:
    return level_premium(valuation, valuation.net_value, cell, weights)


def reserve_premiums(valuation: Valuation, cell: Ints, weights: Weights) -> Weights:
    """The premiums that a net, Zillmer or FPT reserve counts on."""
    if valuation.method == "gross":
        return {}
    if valuation.method == "fpt":
        year = min(1, valuation.timeline.rows - 1)
        own = {
            Leg.RESERVE_PREMIUM: level_premium(
                valuation, valuation.benefit_value, cell, weights, year
            )
        }
        unit = -valuation.reserves[Leg.FIRST_YEAR_PREMIUM].opening[0]
        first = _value(valuation.reserves, cell, weights | own) / _or_nan(unit)[cell]
        return own | {Leg.FIRST_YEAR_PREMIUM: first}
    premium = level_premium(valuation, valuation.benefit_value, cell, weights)
    if valuation.method == "zillmer":
        expenses = valuation.value(valuation.reserved_expenses)
        premium = premium + level_premium(valuation, expenses, cell, weights)
    return {Leg.RESERVE_PREMIUM: premium}


def level_premium(
    valuation: Valuation, outgo: Reserves, cell: Ints, weights: Weights, year: int = 0
) -> Floats:
    """The base premium that pays for `outgo` from the start of `year` on."""
    annuity = _or_nan(valuation.premium_annuity.opening[year])
    return _value(outgo, cell, weights, year) / annuity[cell]


def unpriceable(valuation: Valuation) -> Problems:
    """The cells that no premium fits."""
    timeline = valuation.timeline
    flows = [*valuation.cash.benefits, valuation.unit_premium]
    checks = {
        "an amount or the premium pattern falls below zero within the term": np.any(
            [(flow.amounts < -1e-12).any(axis=0) for flow in flows], axis=0
        ),
        "no premium can pay for this policy: expenses and refunds take all of it": ~(
            valuation.gross.reserves[Leg.PREMIUM].opening[0] < 0
        ),
    }
    if valuation.conventions.annuity:
        checks["the deferral runs past the end of the mortality table"] = (
            timeline.deferral >= timeline.term_years
        )
    if valuation.survivorship.reserve_cover is None and not valuation.conventions.waives_premiums:
        pays = np.zeros(len(valuation.cells), dtype=bool)
        for flow in valuation.benefits:
            pays |= flow.amounts.any(axis=0)
            if flow.in_other_state is not None:
                pays |= flow.in_other_state.any(axis=0)
        checks = {
            "no benefit falls within the term: see each one's amount and during": ~pays
        } | checks
    checks |= _broken_years(valuation)
    if valuation.method == "fpt":
        checks["the fpt reserve needs at least two years of premiums"] = (
            valuation.last_premium_month < valuation.cells.first_months
        )
    return {int(cell): text for text, failed in checks.items() for cell in np.flatnonzero(failed)}


def _broken_years(valuation: Valuation) -> dict[str, Bools]:
    """What the product cannot refuse by itself, since a policy's own cells decide it."""
    rules, cells, checks = valuation.conventions, valuation.cells, {}
    streams = filter(None, (rules.premium, rules.annuity, rules.disability_annuity))
    if rules.prospective and any(each.parts == 1 < each.frequency for each in streams):
        cause = "reserve.between: prospective has no meaning for instalments valued as annual"
        checks[cause] = np.ones(len(cells), dtype=bool)
    if isinstance(until := rules.claim_until, ToAge):
        end = months_to_age(until.to_age, cells.lives[0], cells.clock, cells.exact_ages)
        cause = (
            f"the disability annuity would end in mid-year, at age {until.to_age}. "
            "To end it on an anniversary, set anniversary: birthday"
        )
        checks[cause] = (cells.clock.split(end)[1] > 0) & (end < valuation.months)
    return checks


def lowest_loading(valuation: Valuation, cell: Ints, weights: Weights, year: Ints) -> Floats:
    """Gross less the reserve's own premium, in `year` or the next if that is lower."""
    years = np.minimum([year, year + 1], valuation.timeline.rows - 1)
    loading = np.zeros(years.shape)
    for flow in valuation.flows:
        if flow.part == LOADING and flow.leg in weights:
            loading += valuation.survivorship.booked(flow).amounts[years, cell] * weights[flow.leg]
    lowest: Floats = loading.min(axis=0)
    return lowest


def _value(reserves: Reserves, cell: Ints, weights: Weights, year: int = 0) -> Floats:
    """What premiums must pay for. A bonus sum needs none."""
    priced = {leg: value for leg, value in reserves.items() if leg is not Leg.BONUS}
    return scaled({leg: value.opening[year][cell] for leg, value in priced.items()}, weights)


def _or_nan(divisor: Floats) -> Floats:
    return np.where(divisor > 0, divisor, np.nan)
