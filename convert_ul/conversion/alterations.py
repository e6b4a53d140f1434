"""Changes after which a policy goes on, under other terms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.block import ALL, Block
from convert_ul.conversion.by_policy import Accounts
from convert_ul.conversion.customer_values import paid_up_weights, reduced_sum
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.new_sum import with_new_sum
from convert_ul.conversion.options import Method
from convert_ul.conversion.settlement import settlement
from convert_ul.conversion.unit_accounts import needed
from convert_ul.intake.changes import Events
from convert_ul.intake.findings import Status
from convert_ul.product.cells import Leg, scaled
from convert_ul.valuation.contract import contract_for

_NEGATIVE_PREMIUM = (
    "the new sum would need a negative premium. "
    "Give a premium, and the gap is booked as an alteration"
)
_NO_PREMIUM = "the new sum needs its premium, since the tariff's is given or comes from a formula"


class Sequel(NamedTuple):
    """Policies from an event on."""

    block: Block
    amount: Floats
    """The payment, or the new sum."""
    refusals: dict[str, Bools]
    """By cause, those to whom it cannot happen."""


def just_before(block: Block, method: Method, month: Ints) -> Moment:
    """The policies as an event at the start of `month` finds them."""
    until_then = replace(block, stop=np.minimum(month + 1, block.stop))
    account = Accounts.of(until_then, method).balance_at(month)
    return Moment.of(block, method, ALL, month // 12, month % 12, account)


def with_sum_changed(block: Block, method: Method, events: Events) -> Sequel:
    now = just_before(block, method, events.month)
    settled = settlement(now)
    worth = now.account + sum(settled.values())
    then = replace(block, start=now.month, weights=now.weights)
    then = with_new_sum(then, method.as_earned, worth, events.sum_insured, events.premium)
    unpriced = block.definition.premiums.tariff != "equivalence"
    refusals = {
        _NO_PREMIUM: unpriced & then.paying & np.isnan(events.premium),
        _NEGATIVE_PREMIUM: then.weights[Leg.PREMIUM] < 0,
    }
    block.policies.findings.flag(
        Status.OK,
        ~then.paying & (events.premium > 0),
        "the premium {:,.2f} of the change after {} months is not used: none is still due",
        events.premium,
        now.month,
        rows=block.rows,
    )
    return Sequel(_reopened(now, then, settled), events.sum_insured, refusals)


def made_paid_up(block: Block, method: Method, events: Events) -> Sequel:
    now = just_before(block, method, events.month)
    then, unstated = replace(block, start=now.month), np.isnan(events.sum_insured)
    reduced = now.checked(reduced_sum(now).only(unstated & then.paying))
    reduced = np.where(unstated, reduced, events.sum_insured)
    refusals = {
        "the policy has no premiums left to stop": ~then.paying,
        "the policy has no paid-up sum": np.isnan(reduced),
    }
    weights = paid_up_weights(now, np.nan_to_num(reduced))
    then = replace(then, contract=block.contract.paid_up, weights=weights, paid_up_month=now.month)
    return Sequel(_reopened(now, then, settlement(now)), reduced, refusals)


def after_death(block: Block, method: Method, events: Events) -> Sequel:
    """A death that others outlive. Their account begins when the month of the death has ended."""
    variant = block.contract.variant.after_death_of(int(events.life[0]))
    assert variant, "a death that leaves nobody ends the policy"
    contract = contract_for(variant, block.contract.cells)
    # In the term's last month, there is no later one for it.
    now = just_before(block, method, np.clip(events.month + 1, block.start, block.stop - 1))
    stop = contract.months[block.cell]
    then = replace(block, contract=contract, start=now.month, stop=stop, weights=now.weights)
    before, after = (each.last_premium_month[block.cell] for each in (block.contract, contract))
    stops_premiums = (before >= 0) & (after < 0)
    then = replace(then, paid_up_month=np.where(stops_premiums, now.month, block.paid_up_month))
    return Sequel(_reopened(now, then, settlement(now), insured=True), np.zeros(len(block)), {})


def brought_forward(now: Moment, entries: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
    """The opening of an event's ledger row, and the row's `entries` with any earlier event's.

    Two events in one month share a row, which opens where the first of them found the account.
    """
    block = now.block
    if block.brought_forward is None:
        return now.account, entries
    again = now.month == block.start
    earlier = {
        name: entries.get(name, 0.0) + each * again for name, each in block.settlement.items()
    }
    return np.where(again, block.brought_forward, now.account), entries | earlier


def _reopened(
    now: Moment, then: Block, settled: dict[str, Floats], *, insured: bool = False
) -> Block:
    """The changed policies with the account that they need. An `insured` gap is no alteration."""
    method = now.method
    needs = needed(then.contract, then.cell, now.month, method.as_earned)
    opening = method.options.book(scaled(needs, then.weights))
    gap = opening - now.account - sum(settled.values())
    if insured:
        settled, gap = settled | {"risk_charge": settled.get("risk_charge", 0.0) + gap}, 0 * gap
    before, entries = brought_forward(now, settled)
    return replace(
        then, opening=opening, brought_forward=before, settlement=entries, alteration=gap
    )
