"""The premium and the reserve, split by what they pay for."""

from typing import NamedTuple, get_args
from weakref import WeakKeyDictionary

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.product.cells import Leg, PerUnit, Weights, scaled
from convert_ul.product.definition import ExpenseKind
from convert_ul.product.flows import Due
from convert_ul.valuation.premiums import level_premium
from convert_ul.valuation.survivorship import Reserves
from convert_ul.valuation.valued import FlowsOf, Valuation
from convert_ul.valuation.yearly import CellYears

EXPENSE_KINDS: tuple[str, ...] = get_args(ExpenseKind)
PARTS = ("net", *(f"{kind}_expense" for kind in EXPENSE_KINDS), "margin")
"""The margin is what a contractual, changed or FPT premium has beyond the level parts."""


class _Valued(NamedTuple):
    """A valuation's parts per unit of each leg. They serve every policy and year of its cells."""

    premiums: dict[str, PerUnit]
    """The level premium that pays for each part, by cell."""
    reserved_premiums: dict[str, PerUnit]
    """The level premium for as much of each part as the reserve counts."""
    closings: dict[str, PerUnit]


_VALUED: WeakKeyDictionary[Valuation, _Valued] = WeakKeyDictionary()


def split(at: CellYears, weights: Weights, issued: Valuation) -> dict[str, Floats]:
    """Each part's premium in the year and reserve at its end, and savings and risk.

    `issued` is the valuation as it was priced, before any death or stop.
    """
    valuation, priced = at.valuation, _valued(issued)

    def level(by_part: dict[str, PerUnit]) -> dict[str, Floats]:
        return {
            part: scaled({leg: unit[at.cell] for leg, unit in units.items()}, weights)
            for part, units in by_part.items()
        }

    premiums = level(priced.premiums)
    reserved = dict(premiums) if valuation.method == "gross" else level(priced.reserved_premiums)
    premiums["margin"] = weights[Leg.PREMIUM] - sum(premiums.values())
    counted_on = weights.get(Leg.RESERVE_PREMIUM, weights[Leg.PREMIUM])
    reserved["margin"] = counted_on - sum(reserved.values())

    periods, annuity = valuation.periods, valuation.premium_annuity
    due = at.pick(valuation.survivorship.booked(valuation.unit_premium).amounts * periods.length)
    columns = {f"{part}_premium": premium * due for part, premium in premiums.items()}
    to_come, closings = at.pick(annuity.closing), _valued(valuation).closings
    for part, premium in reserved.items():
        outgo = {leg: at.pick(unit) for leg, unit in closings.get(part, {}).items()}
        columns[f"{part}_reserve"] = scaled(outgo, weights) - premium * to_come

    opening = _value(at, valuation.net_value, "opening", weights)
    opening -= premiums["net"] * at.pick(annuity.opening)
    risk = _value(at, valuation.net_value, "risk", weights)
    if annuity.risk is not None:
        risk -= premiums["net"] * at.pick(annuity.risk)
    saved = at.pick(periods.discount) * columns["net_reserve"]
    columns |= {
        "savings_premium": saved - opening,
        "risk_premium": risk - at.pick(periods.q) * saved,
    }
    absent = (f"{part}_{side}" for part in PARTS for side in ("premium", "reserve"))
    return dict.fromkeys(absent, np.broadcast_to(0.0, len(due))) | columns


def _valued(valuation: Valuation) -> _Valued:
    if valuation not in _VALUED:

        def by_part(expenses: FlowsOf) -> dict[str, Reserves]:
            def value(kind: str) -> Reserves:
                return valuation.part_value(
                    lambda each: [f for f in expenses(each) if f.part == kind]
                )

            present = {flow.part for flow in expenses(valuation)}
            valued = {f"{kind}_expense": value(kind) for kind in EXPENSE_KINDS if kind in present}
            return {"net": valuation.net_value, **valued}

        def premiums(parts: dict[str, Reserves]) -> dict[str, PerUnit]:
            return {part: _unit_premiums(valuation, outgo) for part, outgo in parts.items()}

        reserved = by_part(lambda each: each.reserved_expenses)
        whole = reserved if valuation.method == "gross" else by_part(lambda each: each.expenses)
        closings = {
            part: {leg: each.closing for leg, each in outgo.items()}
            for part, outgo in reserved.items()
        }
        if valuation.benefit_value is not valuation.net_value:
            # What no part accounts for, of the reserve that death pays, is the margin's.
            whole_value = valuation.value([*valuation.benefits, *valuation.reserved_expenses])
            closings["margin"] = {
                leg: each.closing - sum(part.get(leg, 0.0) for part in closings.values())
                for leg, each in whole_value.items()
            }
        _VALUED[valuation] = _Valued(premiums(whole), premiums(reserved), closings)
    return _VALUED[valuation]


def _unit_premiums(valuation: Valuation, outgo: Reserves) -> PerUnit:
    cell = np.arange(len(valuation.cells))
    return {
        leg: level_premium(valuation, {leg: value}, cell, dict.fromkeys((Leg.SUM, leg), np.ones(1)))
        for leg, value in outgo.items()
    }


def risk_by_cause(at: CellYears, weights: Weights) -> dict[str, Floats]:
    """Each cause's part of the year's risk, valued at the year's start."""
    valuation = at.valuation
    causes = {}
    for cause in filter("death".__ne__, valuation.conventions.exits):
        flows = [f for f in valuation.flows if f.due is Due.ON_EXIT and f.cause == cause]
        released = [
            (flow.leg, flow.amounts * valuation.survivorship.exit_values[cause]) for flow in flows
        ]
        causes[cause] = np.sum(
            [scaled({leg: at.pick(value)}, weights) for leg, value in released], axis=0
        )
    return {
        "death": _value(at, valuation.reserves, "risk", weights) - sum(causes.values()),
        **causes,
    }


def _value(at: CellYears, reserves: Reserves, field: str, weights: Weights) -> Floats:
    by_leg = {leg: getattr(reserve, field) for leg, reserve in reserves.items()}
    return scaled({leg: at.pick(each) for leg, each in by_leg.items() if each is not None}, weights)
