"""What a customer can take or keep: the surrender value, the paid-up sum and the death benefit."""

from dataclasses import replace

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.settlement import settlement
from convert_ul.conversion.unit_accounts import needed
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Value
from convert_ul.intake.balances import Balances
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.product.timeline import by_year

_NOTHING = Balances(*[np.zeros(())] * 3)


def surrender_value(now: Moment) -> Value:
    rules = now.block.definition.surrender
    if rules.value:
        value = now.value_of(rules.value)
        return Value(np.maximum(value.array, 0.0), value.faults)
    if isinstance(rules.factor, Formula):
        factor = now.facts.of(rules.factor)
    else:
        factor = Value(by_year(rules.factor, now.year))
    # A factor applies to the tariff's value, whatever the reserve's basis.
    two_bases = now.block.contract.tariff is not None
    worth = now.account_for(now.weights, on_tariff_basis=True) if two_bases else now.account
    paid = factor.array * np.maximum(worth, 0.0)
    if now.balances.bonus_deposit.any() or now.balances.loan.any():
        paid = np.maximum(paid + now.balances.bonus_deposit - now.balances.loan, 0.0)
    return Value(paid, factor.faults)


def death_benefit(now: Moment, year: Ints, month: Ints | None = None) -> Floats:
    """The lump sum for a death in that policy year, with the balances as they are now.

    The death falls in the `month` given, from 0; or in that which begins now, or ends the year.
    """
    month = np.minimum(now.gone, 11) if month is None else month
    units = now.block.contract.death_benefits_in(now.cell, year, month)
    paid = scaled(units, now.weights) + now.balances.bonus_deposit - now.balances.loan
    return np.maximum(paid, 0.0)


def paid_up_sum(now: Moment) -> Value:
    """A policy with no premium left to stop keeps its sum."""
    paying = now.block.contract.last_premium_month[now.cell] >= now.month
    if not paying.any():
        return Value(now.weights[Leg.SUM])
    reduced = reduced_sum(now).only(paying)
    return Value(np.where(paying, reduced.array, now.weights[Leg.SUM]), reduced.faults)


def reduced_sum(now: Moment) -> Value:
    """The basic sum that is left if premiums stop now. A bonus sum stays whole beside it."""
    rules, bare = now.block.definition.paid_up, _basic_policy(now)
    if rules.sum:
        value = bare.value_of(rules.sum)
        return Value(np.maximum(value.array, 0.0), value.faults)
    price = bare.value_of(rules.price) if rules.price else surrender_value(bare)
    needs = _needed_once_paid_up(now)
    kept = paid_up_weights(now, np.zeros(len(now.cell))) | {Leg.BONUS: _NOTHING.bonus_sum}
    unit_cost = np.where(needs[Leg.SUM] > 0, needs[Leg.SUM], np.inf)
    return Value(np.maximum(price.array - scaled(needs, kept), 0.0) / unit_cost, price.faults)


def _needed_once_paid_up(now: Moment) -> dict[Leg, Floats]:
    """Per unit of each leg, on the premium's basis."""
    contract = now.block.contract.paid_up
    contract = contract.tariff or contract
    at = np.minimum(now.year, contract.timeline.rows) * len(contract.cells) + now.cell
    needs = {leg: unit.take(at) for leg, unit in contract.anniversary_reserves.items()}
    # Only a model that preserves the discount factor rolls back to the anniversary's reserve.
    # The premium's table may end before the reserve's.
    end = contract.months[now.cell]
    rolls = ((now.gone > 0) | (not now.method.model.preserves)) & (now.month < end)
    if not rolls.any():
        return needs
    rolled = needed(contract, now.cell, np.minimum(now.month, end - 1), now.method.as_earned)
    return {leg: np.where(rolls, rolled[leg], needs[leg]) for leg in needs}


def paid_up_weights(now: Moment, reduced: Floats) -> Weights:
    weights = now.weights | {Leg.SUM: reduced}
    if Leg.REFUND in now.block.issued.reserves:
        paid = weights[Leg.PREMIUM] * refundable_premiums(now.block, now.cell, now.month)
        weights[Leg.REFUND] = paid + weights.get(Leg.REFUND, 0.0)
    return weights


def refundable_premiums(block: Block, cell: Ints, month: Ints) -> Floats:
    """Per unit of premium, what has been paid by `month` and would be refunded on death."""
    if Leg.REFUND not in block.issued.reserves:
        return np.zeros(len(cell))
    return block.issued.cash.refundable_due(cell, month)


def _basic_policy(now: Moment) -> Moment:
    """The policy with its year settled, and with no bonus or loan."""
    settled = settlement(now)
    if not (settled or any(balance.any() for balance in now.balances)):
        return now
    earned = replace(now, method=now.method.as_earned)
    account = now.account + sum(settled.values())
    if Leg.BONUS in now.weights:
        only = {Leg.SUM: np.zeros(len(now.cell)), Leg.BONUS: now.balances.bonus_sum}
        account = account - earned.account_for(only)
    return replace(earned, balances=_NOTHING, rolled=account)
