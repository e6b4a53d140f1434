"""Changes after conversion. Each ends a policy's block and starts another, on changed terms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.block import ALL, Block
from convert_ul.conversion.bonuses import with_bonuses
from convert_ul.conversion.by_policy import Accounts
from convert_ul.conversion.customer_values import paid_up_weights, reduced_sum
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.new_sum import with_new_sum
from convert_ul.conversion.options import Method
from convert_ul.conversion.settlement import settlement
from convert_ul.conversion.unit_accounts import needed
from convert_ul.intake.changes import Changes, Events
from convert_ul.product.cells import Leg, scaled


def altered(
    block: Block, method: Method, events: Events, changes: Changes, done: int = 0
) -> Iterator[Block]:
    """The block up to each policy's next change, and the blocks that follow.

    Each policy has `done` events behind it.
    """
    first, after = (np.searchsorted(events.row, block.rows, side) for side in ("left", "right"))
    event = first + done
    due = np.flatnonzero(event < after)
    stop = block.stop.copy()

    def refuse(policies: Ints, cause: str) -> None:
        changes.refuse(events.number[event[policies]].tolist(), cause)
        for policy in policies:
            later = events.number[event[policy] + 1 : after[policy]]
            changes.refuse(later.tolist(), "an earlier change of this policy is not applied")

    late = events.month[event[due]] >= block.stop[due]
    refuse(due[late], "it lies at or after the end of the term")
    due = due[~late]
    following = []
    for paid_up in (False, True):
        chosen = due[events.paid_up[event[due]] == paid_up]
        if not len(chosen):
            continue
        own = event[chosen]
        changed, refusals = _changed(
            block.take(chosen),
            method,
            paid_up,
            events.month[own],
            events.sum_insured[own],
            events.premium[own],
        )
        for cause, where in refusals.items():
            refuse(chosen[where], cause)
        possible = ~np.any(list(refusals.values()), axis=0)
        stop[chosen[possible]] = changed.start[possible]
        balances = changed.take(possible).balances_at(ALL, changed.year[possible])
        following.append(with_bonuses(changed.take(possible), method, balances))
    yield replace(block, stop=stop)
    for changed in filter(len, following):
        yield from altered(changed, method, events, changes, done + 1)


_NOTHING_TO_STOP = "the policy has no premiums left to stop"
_NO_VALUE = "the policy has no paid-up sum"
_NEGATIVE_PREMIUM = (
    "the new sum would need a negative premium. "
    "Give a premium, and the gap is booked as an alteration"
)
_NO_PREMIUM = "the new sum needs its premium, since the tariff's is given or comes from a formula"


def _changed(
    block: Block, method: Method, paid_up: bool, month: Ints, sum_insured: Floats, premium: Floats
) -> tuple[Block, dict[str, Bools]]:
    """The policies from `month` on, and by cause, those that cannot be changed so."""
    until_then = replace(block, stop=np.minimum(month + 1, block.stop))
    account = Accounts.of(until_then, method).balance_at(month)
    now = Moment.of(block, method, ALL, month // 12, month % 12, account)
    settled = settlement(now)
    worth = account + sum(settled.values())
    then = replace(block, start=month, weights=now.weights)
    if paid_up:
        reduced = reduced_sum(now).only(np.isnan(sum_insured) & then.paying)
        reduced_to = np.where(np.isnan(sum_insured), now.checked(reduced), sum_insured)
        refusals = {_NOTHING_TO_STOP: ~then.paying, _NO_VALUE: np.isnan(reduced_to)}
        weights = paid_up_weights(now, np.nan_to_num(reduced_to))
        then = replace(then, contract=block.contract.paid_up, weights=weights, paid_up_month=month)
    else:
        then = with_new_sum(then, method.as_earned, worth, sum_insured, premium)
        unpriced = block.definition.premiums.tariff != "equivalence"
        refusals = {
            _NO_PREMIUM: unpriced & then.paying & np.isnan(premium),
            _NEGATIVE_PREMIUM: then.weights[Leg.PREMIUM] < 0,
        }
    if block.brought_forward is not None:
        # Two changes in one month share a ledger row, which opens where the first found it.
        again = month == block.start
        account = np.where(again, block.brought_forward, account)
        for entry, earlier in block.settlement.items():
            settled[entry] = settled.get(entry, 0.0) + earlier * again
    needs = needed(then.contract, block.cell, month, method.as_earned)
    opening = method.options.book(scaled(needs, then.weights))
    return replace(
        then,
        opening=opening,
        brought_forward=account,
        settlement=settled,
        alteration=opening - worth,
    ), refusals
