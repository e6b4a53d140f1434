"""The premium and the reserve, split by what they pay for."""

from typing import get_args

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.product.definition import ExpenseKind
from convert_ul.product.flows import Due, Flow
from convert_ul.valuation.contract import Reserves
from convert_ul.valuation.premiums import level_premium
from convert_ul.valuation.yearly import CellYears

EXPENSE_KINDS: tuple[str, ...] = get_args(ExpenseKind)
PARTS = ("net", *(f"{kind}_expense" for kind in EXPENSE_KINDS), "margin")
"""The margin is what a contractual, changed or FPT premium has beyond the level parts."""


def split(at: CellYears, weights: Weights, issued: CellYears) -> dict[str, Floats]:
    """Each part's premium in the year and reserve at its end, and savings and risk.

    `issued` is the same years of the contract as it was priced, before any death or stop.
    """
    contract, tariff = at.contract, issued.contract

    def level(flows: list[Flow]) -> Floats:
        return level_premium(tariff, tariff.value(flows), issued.cell, weights)

    def of_kind(flows: list[Flow], kind: str) -> list[Flow]:
        return [flow for flow in flows if flow.part == kind]

    annuity = contract.premium_annuity
    pattern = contract.survivorship.booked(contract.unit_premium).amounts
    due = at.pick(pattern * contract.periods.length)
    premiums = {"net": level(tariff.benefits)}
    reserves = {"net": _value(at, contract.net_value, "closing", weights)}
    reserved = dict(premiums)
    for kind in EXPENSE_KINDS:
        part = f"{kind}_expense"
        premiums[part] = level(of_kind(tariff.expenses, kind))
        reserved[part] = level(of_kind(tariff.reserved_expenses, kind))
        value = contract.value(of_kind(contract.reserved_expenses, kind))
        reserves[part] = _value(at, value, "closing", weights)
    premiums["margin"] = weights[Leg.PREMIUM] - sum(premiums.values())
    counted_on = weights.get(Leg.RESERVE_PREMIUM, weights[Leg.PREMIUM])
    reserved["margin"] = counted_on - sum(reserved.values())

    columns = {f"{part}_premium": premiums[part] * due for part in PARTS}
    for part in PARTS:
        income = reserved[part] * at.pick(annuity.closing)
        columns[f"{part}_reserve"] = reserves.get(part, 0.0) - income

    periods = contract.periods
    opening = _value(at, contract.net_value, "opening", weights)
    opening -= premiums["net"] * at.pick(annuity.opening)
    risk = _value(at, contract.net_value, "risk", weights)
    if annuity.risk is not None:
        risk -= premiums["net"] * at.pick(annuity.risk)
    saved = at.pick(periods.discount) * columns["net_reserve"]
    return columns | {
        "savings_premium": saved - opening,
        "risk_premium": risk - at.pick(periods.q) * saved,
    }


def risk_by_cause(at: CellYears, weights: Weights) -> dict[str, Floats]:
    """Each cause's part of the year's risk, valued at the year's start."""
    contract = at.contract
    causes = {}
    for cause in filter("death".__ne__, contract.conventions.exits):
        flows = [f for f in contract.flows if f.due is Due.ON_EXIT and f.cause == cause]
        released = [
            (flow.leg, flow.amounts * contract.survivorship.exit_values[cause]) for flow in flows
        ]
        causes[cause] = np.sum(
            [scaled({leg: at.pick(value)}, weights) for leg, value in released], axis=0
        )
    return {
        "death": _value(at, contract.reserves, "risk", weights) - sum(causes.values()),
        **causes,
    }


def _value(at: CellYears, reserves: Reserves, field: str, weights: Weights) -> Floats:
    by_leg = {leg: getattr(reserve, field) for leg, reserve in reserves.items()}
    return scaled({leg: at.pick(each) for leg, each in by_leg.items() if each is not None}, weights)
