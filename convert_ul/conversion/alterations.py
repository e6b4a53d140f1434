"""Changes after conversion. Each ends a policy's block and starts another, on changed terms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.by_policy import Accounts
from convert_ul.conversion.customer_values import (
    needed,
    paid_up_weights,
    refundable_premiums,
    surrender_value,
)
from convert_ul.conversion.options import Method
from convert_ul.conversion.settlement import settlement
from convert_ul.intake.changes import Changes, Events
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.valuation.premiums import level_premium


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
        changed, impossible = _changed(
            block.take(chosen),
            method,
            paid_up,
            events.month[own],
            events.sum_insured[own],
            events.premium[own],
        )
        refuse(chosen[impossible], _NOTHING_TO_STOP if paid_up else _NEGATIVE_PREMIUM)
        stop[chosen[~impossible]] = changed.start[~impossible]
        following.append(changed.take(~impossible))
    yield replace(block, stop=stop)
    for changed in filter(len, following):
        yield from altered(changed, method, events, changes, done + 1)


_NOTHING_TO_STOP = "the policy has no premiums left to stop"
_NEGATIVE_PREMIUM = (
    "the new sum would need a negative premium. "
    "Give a premium, and the gap is booked as an alteration"
)


def _changed(
    block: Block, method: Method, paid_up: bool, month: Ints, sum_insured: Floats, premium: Floats
) -> tuple[Block, Bools]:
    """The policies from `month` on, and which of them cannot be changed so."""
    account = Accounts.of(
        replace(block, stop=np.minimum(month + 1, block.stop)), method
    ).balance_at(month)
    settled = settlement(block, month, method)
    worth = account + sum(settled.values())
    then = replace(block, start=month)
    contract = block.contract.paid_up if paid_up else block.contract.changed
    needs = needed(contract, block.cell, month, method.as_earned)
    if paid_up:
        value = surrender_value(contract.variant.product, worth, month)
        weights = paid_up_weights(block, month, value, needs)
        weights[Leg.SUM] = np.where(np.isnan(sum_insured), weights[Leg.SUM], sum_insured)
        impossible = ~then.paying
    else:
        then = replace(then, contract=contract)
        weights = _with_new_sum(then, method.as_earned, worth, needs, sum_insured, premium)
        impossible = weights[Leg.PREMIUM] < 0
    if block.brought_forward is not None:
        # Two changes in one month share a ledger row, which opens where the first found it.
        again = month == block.start
        account = np.where(again, block.brought_forward, account)
        for entry, earlier in block.settlement.items():
            settled[entry] = settled.get(entry, 0.0) + earlier * again
    opening = method.options.book(scaled(needs, weights))
    return replace(
        then,
        contract=contract,
        weights=weights,
        opening=opening,
        brought_forward=account,
        settlement=settled,
        alteration=opening - worth,
    ), impossible


def _with_new_sum(
    block: Block,
    method: Method,
    account: Floats,
    needs: dict[Leg, Floats],
    sum_insured: Floats,
    fixed_premium: Floats,
) -> Weights:
    """Solve the premium, from its next due date, at which the contract needs the account."""
    old, contract = block.weights, block.contract
    due = {
        Leg.REFUND: refundable_premiums(block, block.start),
        Leg.EARLIER_PREMIUMS: contract.cash.premiums_due(block.cell, block.start),
    }
    if contract.variant.paid_up:
        due = {}

    def with_premium(premium: Floats) -> Weights:
        # The premium leg counts every year at the new premium; these two put the past right.
        fall = old[Leg.PREMIUM] - premium
        past = {leg: old.get(leg, 0.0) + paid * fall for leg, paid in due.items()}
        return old | past | {Leg.SUM: sum_insured, Leg.PREMIUM: premium}

    def solved(unit_needs: dict[Leg, Floats], target: Floats) -> Floats:
        past = sum(paid * unit_needs.get(leg, 0.0) for leg, paid in due.items())
        gap = target - scaled(unit_needs, with_premium(old[Leg.PREMIUM]))
        slope = unit_needs.get(Leg.PREMIUM, 0.0) - past
        return old[Leg.PREMIUM] + gap / np.where(block.paying, slope, np.inf)

    if Leg.RESERVE_PREMIUM not in needs:
        premium = solved(needs, account)
        return with_premium(
            np.where(np.isnan(fixed_premium) | ~block.paying, premium, fixed_premium)
        )

    # The account follows the method's own premium, and says nothing of the gross one. That is
    # set so that the change leaves the gross reserve as it was.
    gross_needs = needed(contract.gross, block.cell, block.start, method)
    premium = solved(gross_needs, scaled(gross_needs, old))
    own = _reserve_premiums(block, account, needs, with_premium(premium))
    charged = np.where(np.isnan(fixed_premium) | ~block.paying, premium, fixed_premium)
    return with_premium(charged) | {leg: value + charged - premium for leg, value in own.items()}


def _reserve_premiums(
    block: Block, account: Floats, needs: dict[Leg, Floats], changed: Weights
) -> Weights:
    """The net, Zillmer or FPT premiums at which the changed contract needs the account."""
    contract, level, first = block.contract, Leg.RESERVE_PREMIUM, Leg.FIRST_YEAR_PREMIUM

    def solved(leg: Leg, weights: Weights, where: Bools) -> Weights:
        gap = account - scaled(needs, weights)
        return weights | {leg: weights[leg] + gap / np.where(where, needs[leg], np.inf)}

    if first not in needs:
        return {level: solved(level, changed, block.paying)[level]}
    # While FPT's first year has an instalment to come, that pays for the year, and the level
    # premium is priced afresh so that the year still ends with no reserve.
    open_year = block.paying & (block.start <= 12 - 12 // contract.variant.frequency)
    before, after = (
        level_premium(contract, contract.net_value, block.cell, weights, year=1)
        for weights in (block.weights, changed)
    )
    changed = changed | {level: changed[level] + np.where(open_year, after - before, 0.0)}
    changed = solved(level, solved(first, changed, open_year), block.paying & ~open_year)
    return {leg: changed[leg] for leg in (level, first)}
