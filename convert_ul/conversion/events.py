"""Apply the events after the conversion. Each ends a policy's stretch, and begins another."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Bools, Floats, Ints, spans
from convert_ul.conversion import alterations
from convert_ul.conversion.accounts import Accounts
from convert_ul.conversion.alterations import Alter, Alteration
from convert_ul.conversion.bonuses import succeeded_by, with_bonuses
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.record import Record
from convert_ul.conversion.stretch import ALL, Booked, Stretch
from convert_ul.intake import dates
from convert_ul.intake.changes import Event, Events
from convert_ul.intake.inputs import MISSING
from convert_ul.product.cells import Leg, Variant, scaled

_ALTERATIONS: dict[int, Alter] = {
    Event.SUM_INSURED: alterations.change_sum,
    Event.PAID_UP: alterations.make_paid_up,
    Event.SURRENDER: alterations.surrender,
}
"""Any other event moves a policy to another state, or ends it: see `_moved`."""

_Action = Alter | Variant | str
"""An alteration, the variant that a policy moves to, or why nothing can be done."""

_TOO_LATE = "it lies at or after the end of the term"
_IN_LAST_MONTH = "it lies in the last month, and would take effect only at the end of the term"


@dataclass(frozen=True, eq=False)
class Payout:
    """Policies that a surrender or a death ends. Their contracts may yet take a loan from it."""

    now: Moment
    events: Ints
    """The places of the events that end them."""
    day: Ints
    alteration: Alteration
    paid: Floats
    unrecovered: Floats
    """What is left of each row's loan."""
    passed_on: Floats | float = 0.0
    """The part of its loan that other rows repay. It is negative for the rows that repay."""


class _Pending(NamedTuple):
    stretch: Stretch
    event: Ints
    """The place of each policy's next event."""


def with_events(
    stretch: Stretch, events: Events | None, record: Record
) -> tuple[list[Stretch], list[Payout]]:
    """The stretches that events cut these policies' lives into, in order, and the payouts."""
    if events is None or not (changing := np.isin(stretch.rows, events.row)).any():
        return [stretch], []
    stretches, payouts, own = [stretch.take(~changing)], [], stretch.take(changing)
    waiting = deque([_Pending(own, np.searchsorted(events.row, own.rows))])
    while waiting:
        step = _Step(*waiting.popleft(), events, record)
        for following in step.sequels():
            if isinstance(following, Payout):
                payouts.append(following)
            else:
                waiting.append(following)
        stretches += step.cut()
    return list(filter(len, stretches)), payouts


def paid_out(payout: Payout, record: Record) -> Stretch:
    """The one last month of policies that have ended, in which their accounts are closed."""
    now, alteration, paid = payout.now, payout.alteration, payout.paid
    stretch, month = now.stretch, now.elapsed
    gap = now.method.options.book(paid - now.balance - sum(alteration.entries.values()))
    record.outcomes.amount[payout.events] = paid
    tell, everyone = partial(record.tell, stretch), np.ones(len(stretch), dtype=bool)
    by_surrender = alteration.gap_entry == "alteration"
    told = "surrendered after {} months, for" if by_surrender else "a death after {} months pays"
    tell(everyone, told + " {:,.2f}", month, paid)
    left = payout.unrecovered
    tell(left > 0, "after {} months, {:,.2f} of the loan is not recovered", month, left)
    if by_surrender:
        # The gap closes the account, but a loan that is repaid is no loss to the customer.
        beside = now.balances.bonus_deposit - now.balances.loan + left + payout.passed_on
        told = "the payment after {} months includes {:+,.2f} for the deposit less the loan"
        tell(beside != 0, told, month, beside)
        _tell_of_gap(stretch, month, gap - beside, record)
    entries = _added(alteration.entries, {alteration.gap_entry: gap, "paid": -paid})
    booked = replace(_booked(now, entries, np.zeros(len(stretch))), ended_on=payout.day)
    terms = replace(stretch.terms, weights=now.weights)
    return replace(stretch, terms=terms, start=month, stop=month + 1, excess=None, booked=booked)


class _Step:
    """The next event of each of a stretch's policies."""

    def __init__(self, stretch: Stretch, event: Ints, events: Events, record: Record) -> None:
        self._stretch, self._event, self._events, self._record = stretch, event, events, record
        self._after = np.searchsorted(events.row, stretch.rows, "right")
        self._stop = stretch.stop.copy()
        self._succeeded: list[tuple[Ints, Stretch]] = []

    def sequels(self) -> Iterator[_Pending | Payout]:
        """What follows each event that can be applied."""
        for action, (policies, last) in self._by_action(self._in_time()).items():
            if isinstance(action, str):
                self._refuse(np.array(policies), action)
            else:
                yield from self._apply(action, np.array(policies), np.array(last))

    def cut(self) -> list[Stretch]:
        """The stretch up to those events. Ask for it once the sequels are spent."""
        stretch, plain = replace(self._stretch, stop=self._stop), np.ones(len(self._stop), bool)
        for policies, _ in self._succeeded:
            plain[policies] = False
        own = (succeeded_by(stretch.take(which), by) for which, by in self._succeeded)
        return [stretch.take(plain), *own]

    def _in_time(self) -> Ints:
        """The policies whose next event falls within their term."""
        stretch, events = self._stretch, self._events
        due = np.flatnonzero(self._event < self._after)
        late = events.month[self._event[due]] >= stretch.stop[due]
        day = events.day[self._event[due]]
        end = dates.add_months(stretch.policies.issue_day[stretch.rows[due]], stretch.stop[due])
        just = (day != MISSING) & (day < end)
        self._refuse(due[late & just], _IN_LAST_MONTH)
        self._refuse(due[late & ~just], _TOO_LATE)
        return due[~late]

    def _by_action(self, due: Ints) -> dict[_Action, tuple[list[int], list[int]]]:
        """The policies for each thing to do, with the last event of each that it uses up."""
        found: dict[_Action, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        events, variant = self._events, self._stretch.variant
        moves: dict[tuple[Variant, int, int], _Action] = {}

        def moved(state: Variant, place: int) -> _Action:
            key = state, int(events.kind[place]), int(events.life[place])
            return moves[key] if key in moves else moves.setdefault(key, _moved(*key))

        for policy, place in zip(due.tolist(), self._event[due].tolist(), strict=True):
            action = _ALTERATIONS.get(events.kind[place]) or moved(variant, place)
            # Moves in one month are one move: nobody holds an account between them.
            while (
                isinstance(action, Variant)
                and place + 1 < self._after[policy]
                and events.month[place + 1] == events.month[place]
                and events.kind[place + 1] not in _ALTERATIONS
                and not isinstance(further := moved(action, place + 1), str)
            ):
                action, place = further, place + 1
            found[action][0].append(policy)
            found[action][1].append(place)
        return found

    def _apply(
        self, action: Alter | Variant, policies: Ints, last: Ints
    ) -> Iterator[_Pending | Payout]:
        stretch, events, record = (
            self._stretch.take(policies),
            self._events.take(last),
            self._record,
        )
        if isinstance(action, Variant):
            # A move takes effect when its month has ended, but the term's last has no successor.
            now = _just_before(stretch, np.clip(events.month + 1, stretch.start, stretch.stop - 1))
            alteration = alterations.move(now, events, action)
        else:
            now = _just_before(stretch, np.maximum(events.month, stretch.start))
            alteration = action(now, events)
        amount = record.checked(alteration.amount, stretch, ALL, now.elapsed)
        possible = np.ones(len(policies), dtype=bool)
        for cause, where in alteration.refusals.items():
            self._refuse(policies[where & possible], cause)
            possible &= ~where
        if not possible.all():
            if possible.any():
                yield from self._apply(action, policies[possible], last[possible])
            return
        self._stop[policies] = now.elapsed
        record.outcomes.amount[_between(self._event[policies], last)] = 0.0
        record.outcomes.amount[last] = amount
        record.now.raise_to(stretch.rows, **alteration.flags)
        for where, template, values in alteration.notes:
            record.tell(stretch, where, template, now.elapsed, values)
        if alteration.unrecovered is not None:
            later = _between(last + 1, self._after[policies])
            record.outcomes.refusal[later] = "the policy has ended by then"
            yield Payout(now, last, events.day, alteration, amount, alteration.unrecovered)
            return
        # A move in a year's last month comes before that anniversary's bonus and values.
        early = isinstance(action, Variant) & (now.gone == 0) & (now.elapsed > stretch.start)
        following = _reopened(now, alteration, early, record)
        if early.any():
            self._succeeded.append((policies[early], following.take(early)))
        yield _Pending(following, last + 1)

    def _refuse(self, policies: Ints, cause: str) -> None:
        refusal, event = self._record.outcomes.refusal, self._event[policies]
        refusal[event] = cause
        later = _between(event + 1, self._after[policies])
        refusal[later] = "an earlier change of this policy is not applied"


def _moved(variant: Variant, kind: int, life: int) -> _Action:
    """What a death, a disablement or a recovery does to a policy of this variant."""
    if kind != Event.DEATH:
        if not variant.product.has_disability:
            return "the product has no disability"
        if (disabled := kind == Event.DISABLED) == variant.disabled:
            return "the life is disabled already" if disabled else "the life is not disabled"
        return variant.in_state(disabled)
    if life == MISSING:
        goes_on = any(variant.after_death_of(each) for each in variant.alive)
        return "needs life, to say who died" if goes_on else alterations.die
    if life not in variant.alive:
        return "that life is not insured, or has died already"
    if variant.product.definition.lives == "last-survivor-status":
        return "the reserve does not follow who is alive: list the last death alone, with no life"
    return variant.after_death_of(life) or alterations.die


def _just_before(stretch: Stretch, month: Ints) -> Moment:
    """The policies as an event at the start of `month` finds them."""
    balance = Accounts.of(stretch.until(month + 1)).balance_at(month)
    return Moment.of(stretch, ALL, *stretch.clock.split(month), balance)


def _reopened(now: Moment, alteration: Alteration, early: Bools, record: Record) -> Stretch:
    """The stretch under the new terms, which opens with the account that they need.

    The `early` policies are given the bonus of the anniversary that it starts on afresh.
    """
    assert alteration.terms
    stretch, terms, book = now.stretch, alteration.terms, now.method.options.book
    # Any gap by which the account opened has been settled.
    following = replace(
        stretch, terms=terms, start=now.elapsed, stop=terms.end, excess=None, past=_past(now)
    )
    following = with_bonuses(following, record, now.year - early)
    weights, balance = following.weights_in(ALL, now.year), now.balance
    needs = now.method.as_earned.needed(following.cell_years(ALL, now.year), now.gone)
    if early.any() and following.bonuses and following.bonuses.adds_to_sum:
        succeeded = succeeded_by(replace(stretch, stop=now.elapsed), following)
        closings = Accounts.of(succeeded).closings[11, np.cumsum(succeeded.year_count) - 1]
        balance = np.where(early, closings, balance)
        terms = replace(terms, weights=terms.weights | {Leg.BONUS: weights[Leg.BONUS]})
    opening, entries = scaled(needs, weights), alteration.entries
    if (charge := Moment.of(following, ALL, now.year, now.gone).surrender_charge).any():
        # The event has collected the old terms' surrender charge, and the new terms have theirs.
        opening, entries = book(opening) + book(charge), _added(entries, {"expenses": book(charge)})
    opening = book(opening)
    gap = book(opening - balance - sum(entries.values()))
    if alteration.gap_entry == "alteration":
        _tell_of_gap(stretch, now.elapsed, gap, record)
    entries = _added(entries, {alteration.gap_entry: gap})
    booked = _booked(replace(now, rolled=balance), entries, opening)
    return replace(following, terms=terms, booked=booked)


def _past(now: Moment) -> tuple[Stretch, ...]:
    """The stretches so far that a formula may look back at: those with an anniversary."""
    stretch = now.stretch
    if not any("at" in each.all_reads.functions for each in stretch.variant.products):
        return ()
    begun = stretch.clock.years_begun
    if stretch.past and np.array_equal(begun(stretch.start), begun(now.elapsed)):
        return stretch.past
    return replace(stretch, past=()), *stretch.past


def _booked(now: Moment, entries: dict[str, Floats], after: Floats) -> Booked:
    """Events in one month share its row, which opens where the first of them found the account."""
    if not (earlier := now.stretch.booked):
        return Booked(now.balance, entries, after)
    again = now.elapsed == now.stretch.start
    kept = {name: amounts * again for name, amounts in earlier.entries.items()}
    return Booked(np.where(again, earlier.before, now.balance), _added(kept, entries), after)


def _tell_of_gap(stretch: Stretch, month: Ints, gap: Floats, record: Record) -> None:
    """Note what an event gave to the customers, or took from them."""
    gap = np.where(np.abs(gap) < HALF_A_CENT, 0.0, gap)
    gains, losses = np.maximum(gap, 0), np.minimum(gap, 0)
    record.now.add(stretch.rows, alteration_gains=gains, alteration_losses=losses)
    told = "the change after {} months books an alteration of {:+,.2f}"
    record.tell(stretch, gap != 0, told, month, gap)


def _added(some: dict[str, Floats], more: dict[str, Floats]) -> dict[str, Floats]:
    return some | {name: some.get(name, 0.0) + amounts for name, amounts in more.items()}


def _between(first: Ints, after: Ints) -> Ints:
    return spans(first, np.maximum(after - first, 0))[1]
