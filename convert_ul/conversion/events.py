"""Events after conversion. Each ends a policy's block, and most start another."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.conversion import legacy
from convert_ul.conversion.alterations import Sequel, after_death, made_paid_up, with_sum_changed
from convert_ul.conversion.block import ALL, Block
from convert_ul.conversion.bonuses import with_bonuses
from convert_ul.conversion.endings import dead, surrendered
from convert_ul.conversion.options import Method
from convert_ul.intake.changes import Changes, Event, Events
from convert_ul.intake.inputs import MISSING

_TOO_LATE = "it lies at or after the end of the term"

Apply = Callable[[Block, Method, Events], Sequel]


def with_events(
    block: Block, method: Method, events: Events, changes: Changes, done: int = 0
) -> Iterator[Block]:
    """The block up to each policy's next event, and the blocks that follow.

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

    late = (events.month[event[due]] >= block.stop[due]) | block.is_ending
    refuse(due[late], "the policy has ended by then" if block.is_ending else _TOO_LATE)
    due, following = due[~late], []
    for apply, chosen in _by_action(block, events.take(event[due])):
        policies, own = due[chosen], events.take(event[due[chosen]])
        if isinstance(apply, str):
            refuse(policies, apply)
            continue
        # A survivor's account begins in the month after a death, which another may share.
        own = replace(own, month=np.maximum(own.month, block.start[policies]))
        sequel = apply(block.take(policies), method, own)
        possible = np.ones(len(policies), dtype=bool)
        for cause, where in sequel.refusals.items():
            refuse(policies[where], cause)
            possible &= ~where
        changed, amount = sequel.block.take(possible), sequel.amount[possible]
        stop[policies[possible]] = changed.start
        limit = legacy.allowed(amount, method.options)
        changes.check_amounts(block.policies, own.take(np.flatnonzero(possible)), amount, limit)
        if not changed.is_ending:
            changed = with_bonuses(changed, method, changed.balances_at(ALL, changed.year))
        following.append(changed)
    yield replace(block, stop=stop)
    for changed in filter(len, following):
        yield from with_events(changed, method, events, changes, done + 1)


def _by_action(block: Block, events: Events) -> Iterator[tuple[Apply | str, Ints]]:
    """What to do, or why nothing can be done, and for which of the events."""
    actions: dict[int, Apply] = {
        Event.SUM_INSURED: with_sum_changed,
        Event.PAID_UP: made_paid_up,
        Event.SURRENDER: surrendered,
    }
    life = np.where(events.kind == Event.DEATH, events.life, MISSING)
    for kind, who in np.unique([events.kind, life], axis=1).T.tolist():
        action = actions.get(kind) or _on_death(block, who)
        yield action, np.flatnonzero((events.kind == kind) & (life == who))


def _on_death(block: Block, life: int) -> Apply | str:
    variant = block.contract.variant
    if life == MISSING:
        goes_on = any(variant.after_death_of(each) for each in variant.alive)
        return "needs life, to say who died" if goes_on else dead
    if life not in variant.alive:
        return "that life is not insured, or has died already"
    if block.contract.conventions.lives == "last-survivor-status":
        return "the reserve does not follow who is alive: list the last death alone, with no life"
    return after_death if variant.after_death_of(life) else dead
