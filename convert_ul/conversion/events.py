"""Events after conversion. Each ends a policy's block, and most start another."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.conversion import legacy
from convert_ul.conversion.alterations import Sequel, after_death, made_paid_up, with_sum_changed
from convert_ul.conversion.block import ALL, Block
from convert_ul.conversion.bonuses import with_bonuses
from convert_ul.conversion.endings import dead, surrendered
from convert_ul.conversion.options import Method
from convert_ul.intake import dates
from convert_ul.intake.changes import Changes, Event, Events
from convert_ul.intake.inputs import MISSING
from convert_ul.product.cells import Variant

_TOO_LATE = "it lies at or after the end of the term"
_IN_LAST_MONTH = "it lies in the last month, and would take effect only at the end of the term"

Apply = Callable[[Block, Method, Events], Sequel]


def with_events(
    block: Block, method: Method, events: Events, changes: Changes, next_event: Ints | None = None
) -> Iterator[Block]:
    """The block up to each policy's next event, and the blocks that follow.

    `next_event` is each policy's place in `events`, where it has some behind it.
    """
    first, after = (np.searchsorted(events.row, block.rows, side) for side in ("left", "right"))
    event = first if next_event is None else next_event.copy()
    due = np.flatnonzero(event < after)
    stop = block.stop.copy()

    def refuse(policies: Ints, cause: str) -> None:
        changes.refuse(events.number[event[policies]].tolist(), cause)
        for policy in policies:
            later = events.number[event[policy] + 1 : after[policy]]
            changes.refuse(later.tolist(), "an earlier change of this policy is not applied")

    late = (events.month[event[due]] >= block.stop[due]) | block.is_ending
    if not block.is_ending:
        day = events.day[event[due]]
        end = dates.add_months(block.policies.issue_day[block.rows[due]], block.stop[due])
        refuse(due[late & (day != MISSING) & (day < end)], _IN_LAST_MONTH)
    refuse(due[late], "the policy has ended by then" if block.is_ending else _TOO_LATE)
    due, following = due[~late], []
    variant, fatal = block.contract.variant, np.zeros(len(block), dtype=bool)
    if len(variant.alive) > 1:
        for policy in due[events.kind[event[due]] == Event.DEATH]:
            earlier = _deaths_before_the_last(variant, events, range(event[policy], after[policy]))
            if len(earlier):
                nothing = np.zeros(len(earlier))
                limit = legacy.allowed(nothing, method.options)
                changes.check_amounts(block.policies, events.take(earlier), nothing, limit)
                event[policy], fatal[policy] = earlier[-1] + 1, True
    for apply, chosen in _by_action(variant, events.take(event[due]), fatal[due]):
        policies, own = due[chosen], events.take(event[due[chosen]])
        if isinstance(apply, str):
            refuse(policies, apply)
            continue
        if apply is not after_death:
            # A survivor's account begins in the month after a death.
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
        following.append((changed, event[policies[possible]] + 1))
    yield replace(block, stop=stop)
    for changed, later in following:
        if changed:
            yield from with_events(changed, method, events, changes, later)


def _deaths_before_the_last(variant: Variant, events: Events, places: range) -> Ints:
    """Those that open these events, if the death that ends the policy falls in the same month.

    Nobody lives on to hold an account after them, so the policy ends as the month found it.
    """
    for place in places:
        if events.kind[place] != Event.DEATH or events.month[place] != events.month[places[0]]:
            break
        life = int(events.life[place])
        if (action := _on_death(variant, life)) is dead:
            return np.arange(places[0], place)
        if action is not after_death or not (left := variant.after_death_of(life)):
            break
        variant = left
    return np.arange(0)


def _by_action(
    variant: Variant, events: Events, fatal: Bools
) -> Iterator[tuple[Apply | str, Ints]]:
    """What to do, or why nothing can be done, and for which events. The `fatal` leave nobody."""
    actions: dict[int, Apply] = {
        Event.SUM_INSURED: with_sum_changed,
        Event.PAID_UP: made_paid_up,
        Event.SURRENDER: surrendered,
    }
    life = np.where(events.kind == Event.DEATH, events.life, MISSING)
    for kind, who, last in np.unique([events.kind, life, fatal], axis=1).T.tolist():
        action = dead if last else actions.get(kind) or _on_death(variant, who)
        yield action, np.flatnonzero((events.kind == kind) & (life == who) & (fatal == last))


def _on_death(variant: Variant, life: int) -> Apply | str:
    if life == MISSING:
        goes_on = any(variant.after_death_of(each) for each in variant.alive)
        return "needs life, to say who died" if goes_on else dead
    if life not in variant.alive:
        return "that life is not insured, or has died already"
    if variant.product.definition.lives == "last-survivor-status":
        return "the reserve does not follow who is alive: list the last death alone, with no life"
    return after_death if variant.after_death_of(life) else dead
