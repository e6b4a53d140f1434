"""What a customer can take or keep: the surrender value, the paid-up sum and the death benefit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.grouping import CELL_YEARS_AT_ONCE
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.solving import Shortfall, least_root
from convert_ul.conversion.stretch import ALL, Terms
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Value
from convert_ul.intake.balances import Balances
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.product.flows import Due
from convert_ul.product.timeline import by_year
from convert_ul.valuation.valued import Valuation
from convert_ul.valuation.yearly import CellYears

_NOTHING = np.zeros(())


def as_offered(now: Moment, rule: object) -> Moment:
    """The policies as a rule for a customer's value finds them.

    A claim's reserve is not the customer's, so they are active unless the rule reads the state.
    """
    if now.valuation.variant.disabled and "disabled" not in now.stretch.product.reads(rule).names:
        return now.in_state(disabled=False)
    return now


def surrender_value(now: Moment) -> Value:
    rules = now.stretch.definition.surrender
    now = as_offered(now, rules)
    if rules.value:
        value = now.value_of(rules.value)
        return Value(np.maximum(value.array, 0.0), value.faults)
    if isinstance(rules.factor, Formula):
        factor = now.facts.of(rules.factor)
    else:
        factor = Value(by_year(rules.factor, now.year))
    paid = factor.array * np.maximum(now.on_tariff_basis.account, 0.0)
    if now.balances.bonus_deposit.any() or now.balances.loan.any():
        paid = np.maximum(paid + now.balances.bonus_deposit - now.balances.loan, 0.0)
    return Value(paid, factor.faults)


def death_benefit(now: Moment, month: Ints | None = None) -> Floats:
    """The lump sum for a death in this policy year, with the balances as they are now.

    The death falls in the `month` given, from 0; or in that which begins now, or ends the year.
    """
    month = np.minimum(now.gone, 11) if month is None else month
    units = now.valuation.death_benefits_in(now.cell, now.year, month)
    paid = scaled(units, now.weights) + now.balances.bonus_deposit - now.balances.loan
    return np.maximum(paid, 0.0)


def unit_payments(at: CellYears) -> dict[str, dict[Leg, Floats]]:
    """The lump sums and the whole yearly annuity of these years, for a unit of each leg."""
    valuation, names = (
        at.valuation,
        {Due.AT_MATURITY: "paid_at_maturity", Due.WITH_ANNUITY: "full_annuity"},
    )
    paid: dict[str, dict[Leg, Floats]] = {name: {} for name in names.values()}
    for flow in valuation.benefits:
        if flow.due in names:
            by_leg = paid[names[flow.due]]
            by_leg[flow.leg] = by_leg.get(flow.leg, 0.0) + at.pick(flow.amounts)
    on_death = {leg: at.pick(each) for leg, each in valuation.death_benefits.items()}
    return {"paid_on_death": on_death, **paid}


def surrender_factor(valuation: Valuation) -> float | list[float] | None:
    """The share of the account that a surrender pays, if it is the same for all the policies."""
    rules = valuation.variant.product.definition.surrender
    # Under a reserve basis the factor applies to the value on the other basis, not to the account.
    # For a disabled life it applies to the active account.
    elsewhere = valuation.tariff or valuation.variant.disabled
    if rules.value or elsewhere or isinstance(rules.factor, Formula):
        return None
    return rules.factor


def paid_up_sum(now: Moment) -> Value:
    """The sum that is left if premiums stop now. A policy with none left to stop keeps its sum."""
    paying = _has_premiums_left(now)
    if not paying.any():
        return Value(now.weights[Leg.SUM])
    reduced = reduced_sum(now).only(paying)
    return Value(np.where(paying, reduced.array, now.weights[Leg.SUM]), reduced.faults)


def reduced_sum(now: Moment) -> Value:
    """The basic sum that a policy's value buys. A bonus sum stays whole beside it."""
    rules = now.stretch.definition.paid_up
    now = as_offered(now, rules.sum or rules.price or now.stretch.definition.surrender)
    if rules.sum:
        value = _as_priced(now, rules.sum).value_of(rules.sum)
        return Value(np.maximum(value.array, 0.0), value.faults)
    basic = _as_priced(now, rules.price)
    price = basic.value_of(rules.price) if rules.price else surrender_value(basic)
    if now.valuation.paid_up.variant.product.definition.pays_money:
        return _sum_bought_in_money(now, price)
    needs = _needed_once_paid_up(now, now.valuation.paid_up)
    kept = paid_up_weights(now, np.zeros(len(now.cell))) | {Leg.BONUS: _NOTHING}
    unit_cost = np.where(needs[Leg.SUM] > 0, needs[Leg.SUM], np.inf)
    return Value(np.maximum(price.array - scaled(needs, kept), 0.0) / unit_cost, price.faults)


def paid_up_weights(now: Moment, reduced: Floats) -> Weights:
    weights, terms = now.weights | {Leg.SUM: reduced}, now.stretch.terms
    if Leg.REFUND in terms.issued.reserves:
        paid = weights[Leg.PREMIUM] * terms.refundable(now.elapsed, now.policy)
        weights[Leg.REFUND] = paid + weights.get(Leg.REFUND, 0.0)
    return weights


def without_loan(now: Moment) -> Moment:
    return replace(now, balances=now.balances._replace(loan=_NOTHING))


def unrecovered_loan(now: Moment, paid: Floats, payment: Callable[[Moment], Floats]) -> Floats:
    """What is left of a loan that takes the whole of a payment."""
    if not now.balances.loan.any():
        return np.zeros(len(paid))
    left = now.balances.loan - payment(without_loan(now))
    return np.where((paid == 0) & (left > HALF_A_CENT), left, 0.0)


def bonus_is_eaten(now: Moment) -> Bools:
    """Whether a surrender sets a negative value of the basic policy against its bonus sum."""
    if now.stretch.definition.surrender.value or not now.balances.bonus_sum.any():
        return np.zeros(len(now.cell), dtype=bool)
    offered = as_offered(now, now.stretch.definition.surrender).on_tariff_basis
    basic = offered.account - offered.needed_for(offered.bonus_alone)
    return (now.balances.bonus_sum > 0) & (basic < -HALF_A_CENT)


def _has_premiums_left(now: Moment) -> Bools:
    left: Bools = now.valuation.active.last_premium_month[now.cell] >= now.elapsed
    return left


def _sum_bought_in_money(now: Moment, price: Value) -> Value:
    """The least sum whose benefits in money are worth the price. If none is, the sum stays."""
    size = len(now.cell)
    sums, causes = now.weights[Leg.SUM].copy(), np.full(size, "", dtype=object)
    paying = np.flatnonzero(_has_premiums_left(now))
    at_once = max(CELL_YEARS_AT_ONCE // now.valuation.timeline.rows, len(now.stretch))
    for some in (paying[first : first + at_once] for first in range(0, len(paying), at_once)):
        then = _alone(now, some, shares_cells=isinstance(now.policy, slice))
        sums[some], problems = _solved_sum(then, np.broadcast_to(price.array, size)[some])
        causes[some[list(problems)]] = list(problems.values())
    value = Value(sums, price.faults)
    for cause in dict.fromkeys(causes[causes != ""]):
        value = value.failing(causes == cause, f"once paid-up, {cause}")
    return value


def _alone(now: Moment, some: Ints, *, shares_cells: bool = False) -> Moment:
    """Some of a moment's elements with no bonus or loan, each in a cell that no other has."""
    places = np.arange(len(now.stretch))[now.policy][some]
    stretch = now.stretch.take(places)
    if not shares_cells:
        stretch = replace(stretch, terms=now.stretch.terms.in_cells_of_their_own(places))
    year, gone = (np.broadcast_to(each, len(now.cell))[some] for each in (now.year, now.gone))
    return Moment(stretch, ALL, year, gone, Balances(*[_NOTHING] * 3))


def _solved_sum(now: Moment, price: Floats) -> tuple[Floats, dict[int, str]]:
    """The paid-up sum of policies that each have a cell, and the faults of its benefits."""

    def stopped(then: Moment) -> Terms:
        terms, weights = then.stretch.terms, paid_up_weights(then, then.weights[Leg.SUM])
        return replace(terms.stopped(then.elapsed).on_tariff_basis, weights=weights)

    def shortfall_of(places: Ints | None) -> Shortfall:
        then, offered = (now, price) if places is None else (_alone(now, places), price[places])
        terms = stopped(then)
        needs = _needed_once_paid_up(then, terms.valuation)

        def shortfall(reduced: Floats) -> Floats:
            own = terms.with_weights(terms.weights | {Leg.SUM: reduced})
            in_money = _needed_once_paid_up(then, own.valuation.money_alone)
            return offered - scaled(needs | in_money, own.weights)

        return shortfall

    old, terms = now.weights[Leg.SUM], stopped(now)
    size = np.maximum(old, 1.0)
    found = least_root(shortfall_of, lambda _: size, size).amount
    found = np.where(np.isnan(found), old, found)
    return found, terms.with_weights(terms.weights | {Leg.SUM: found}).problems


def _needed_once_paid_up(now: Moment, paid_up: Valuation) -> dict[Leg, Floats]:
    """The account that a unit of each leg needs once paid-up, on the premium's basis."""
    valuation = paid_up.tariff or paid_up
    at = np.minimum(now.year, valuation.timeline.rows) * len(valuation.cells) + now.cell
    needs = {leg: unit.take(at) for leg, unit in valuation.anniversary_reserves.items()}
    # Only a model that preserves the discount factor rolls back to the anniversary's reserve.
    # The premium's table may end before the reserve's.
    in_term = now.elapsed < valuation.months[now.cell]
    rolls = ((now.gone > 0) | (not now.method.model.preserves)) & in_term
    if not rolls.any():
        return needs
    rolled = now.needs(valuation, now.method.as_earned)
    return {leg: np.where(rolls, rolled[leg], needs[leg]) for leg in needs}


def _as_priced(now: Moment, rule: Formula | None) -> Moment:
    """The policy as a paid-up rule finds it: with its year settled, and with no bonus or loan.

    A rule that names a balance means it, so it then finds that balance too.
    """
    named = now.stretch.product.reads(rule).names.keys() if rule else set()
    named = {"bonus_sum" if name == "bonus_value" else name for name in named}
    balances = Balances._make(
        held if name in named else _NOTHING for name, held in now.balances._asdict().items()
    )
    basic = "bonus_sum" not in named
    # A fit moves no customer's value on the day of conversion.
    unfitted = now.at_conversion and now.method.rules is not None
    if not (unfitted or now.settlement or any(held.any() for held in now.balances)):
        return now
    settled = replace(now, settled=True)
    balance = settled.needed_for(now.weights) if unfitted else now.settled_balance
    if basic and Leg.BONUS in now.weights:
        balance = balance - settled.needed_for(now.bonus_alone)
    return replace(settled, balances=balances, rolled=balance, basic=basic)
