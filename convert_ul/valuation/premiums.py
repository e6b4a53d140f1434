"""Premiums. Everything is linear in the premium, so each is one division."""

from dataclasses import dataclass

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.product.flows import LOADING
from convert_ul.valuation.contract import Contract, Reserves
from convert_ul.valuation.lives import Problems


@dataclass(frozen=True, eq=False)
class Premiums:
    """Policies' yearly base premiums, and their weights in each leg."""

    net: Floats
    gross: Floats
    weights: Weights


def price(contract: Contract, cell: Ints, sum_insured: Floats, contractual: Floats) -> Premiums:
    """The tariff's premiums. A contractual one, where it is not NaN, is the one that is used."""
    weights = {Leg.SUM: sum_insured, Leg.POLICY: np.ones(len(cell))}
    at_issue = contract.gross.reserves
    income = -at_issue[Leg.PREMIUM].opening[0]
    gross = _value(at_issue, cell, weights) / _or_nan(income)[cell]
    weights[Leg.PREMIUM] = np.where(np.isnan(contractual), gross, contractual)

    net = level_premium(contract, contract.net_value, cell, weights)
    if contract.method == "net":
        weights[Leg.RESERVE_PREMIUM] = net
    elif contract.method == "zillmer":
        expenses = contract.value(contract.reserved_expenses)
        weights[Leg.RESERVE_PREMIUM] = net + level_premium(contract, expenses, cell, weights)
    elif contract.method == "fpt":
        year = min(1, contract.timeline.rows - 1)
        weights[Leg.RESERVE_PREMIUM] = level_premium(
            contract, contract.net_value, cell, weights, year
        )
        unit = -contract.reserves[Leg.FIRST_YEAR_PREMIUM].opening[0]
        weights[Leg.FIRST_YEAR_PREMIUM] = (
            _value(contract.reserves, cell, weights) / _or_nan(unit)[cell]
        )
    return Premiums(net, gross, weights)


def level_premium(
    contract: Contract, outgo: Reserves, cell: Ints, weights: Weights, year: int = 0
) -> Floats:
    """The base premium that pays for `outgo` from the start of `year` on."""
    annuity = _or_nan(contract.premium_annuity.opening[year])
    return _value(outgo, cell, weights, year) / annuity[cell]


def unpriceable(contract: Contract) -> Problems:
    """The cells that no premium fits."""
    timeline = contract.timeline
    flows = [*contract.benefits, contract.unit_premium]
    checks = {
        "an amount or the premium pattern falls below zero within the term": np.any(
            [(flow.amounts < -1e-12).any(axis=0) for flow in flows], axis=0
        ),
        "no premium can pay for this policy: expenses and refunds take all of it": ~(
            contract.gross.reserves[Leg.PREMIUM].opening[0] < 0
        ),
    }
    if contract.conventions.annuity:
        checks["the deferral runs past the end of the mortality table"] = (
            timeline.deferral >= timeline.term_years
        )
    if contract.survivorship.reserve_cover is None:
        pays = np.any([flow.amounts.any(axis=0) for flow in contract.benefits], axis=0)
        checks = {
            "no benefit falls within the term: see each one's amount and during": ~pays
        } | checks
    if contract.method == "fpt":
        checks["the fpt reserve needs at least two years of premiums"] = (
            contract.last_premium_month < 12
        )
    return {int(cell): text for text, failed in checks.items() for cell in np.flatnonzero(failed)}


def lowest_loading(contract: Contract, cell: Ints, weights: Weights, year: Ints) -> Floats:
    """Gross less the reserve's own premium, in `year` or the next if that is lower."""
    years = np.minimum([year, year + 1], contract.timeline.rows - 1)
    loading = np.zeros(years.shape)
    for flow in contract.flows:
        if flow.part == LOADING and flow.leg in weights:
            loading += contract.survivorship.booked(flow).amounts[years, cell] * weights[flow.leg]
    lowest: Floats = loading.min(axis=0)
    return lowest


def _value(reserves: Reserves, cell: Ints, weights: Weights, year: int = 0) -> Floats:
    return scaled({leg: value.opening[year][cell] for leg, value in reserves.items()}, weights)


def _or_nan(divisor: Floats) -> Floats:
    return np.where(divisor > 0, divisor, np.nan)
