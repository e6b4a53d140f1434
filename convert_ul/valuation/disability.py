"""Disability: a life is active, disabled or dead, and each living state has its own reserve."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.basis import timing
from convert_ul.basis.mortality import Mortality
from convert_ul.basis.periods import Interest, Periods, Survival
from convert_ul.basis.states import Move, Payment, StateYears, Worth
from convert_ul.caching import cached_property
from convert_ul.product.cells import LIFELONG, Leg
from convert_ul.product.conventions import Conventions, Instalments, LumpSum
from convert_ul.product.decrements import Decrements
from convert_ul.product.flows import Due, Flow
from convert_ul.product.timeline import Timeline
from convert_ul.valuation.causes import combined_exits
from convert_ul.valuation.lives import Insured, Problems
from convert_ul.valuation.prospective import RestOfYear
from convert_ul.valuation.survivorship import Reserve, Reserves, Survivorship, stream, total

ACTIVE, DISABLED = STATES = 0, 1
_CLOSING = Due.AT_MATURITY
"""Among a year's values, this stands for being in a state at its end."""
_NOTHING = None, None

AmountsByState = dict[Due, list[Floats | None]]
"""Amounts by when they are due, and by the state in which they are paid."""


@dataclass(frozen=True, eq=False)
class States:
    """Both states' policy years, and what 1 of each kind of payment is worth in them."""

    periods: list[Periods]
    """Each state's years, whose exit is death or a move, whichever comes first."""
    deaths: list[Periods]
    """Each state's years with death alone."""
    worth: Mapping[Due, Worth]
    place: Ints
    """The element of a `Worth` that serves each year and cell."""
    death_shares: list[Floats]
    """Death's share of each state's first exits, where they are two causes of a single life."""
    within: StateYears | None = None
    """What happens within the years, where a move takes effect immediately."""

    def staying(self, due: Due, state: int) -> Floats:
        """The value at each year's start of 1 that is paid before any move."""
        value: Floats = self.worth[due].staying[state].take(self.place)
        return value

    def whole(self, amounts: AmountsByState, state: int) -> Floats:
        """The value at each year's start of what it pays, to a life that begins it in `state`."""
        return self._valued({due: self.worth[due].whole[state] for due in amounts}, amounts)

    def released_by_a_move(self, amounts: AmountsByState, state: int) -> Floats:
        """The part of that value which falls after the first move."""
        return self._valued({due: self.worth[due].moved[state] for due in amounts}, amounts)

    def _valued(self, units: Mapping[Due, Floats], amounts: AmountsByState) -> Floats:
        value = np.zeros(self.place.shape)
        for due, by_state in amounts.items():
            for unit, amount in zip(units[due], by_state, strict=True):
                if amount is not None:
                    value += unit.take(self.place) * amount
        return value


@dataclass(frozen=True, eq=False)
class InState(Survivorship):
    """The account while the life stays in one state. A move releases the other state's value."""

    states: States = field(kw_only=True)
    state: int = ACTIVE

    @property
    def outlives_a_death(self) -> bool:
        return True

    @property
    def deaths(self) -> Periods:
        return self.states.deaths[self.state]

    def in_state(self, disabled: bool) -> "InState":
        return replace(self, periods=self.states.periods[disabled], state=int(disabled))

    @cached_property
    def premium_value(self) -> Floats:
        return self.states.staying(Due.WITH_PREMIUM, self.state)

    @cached_property
    def annuity_value(self) -> Floats:
        return self.states.staying(Due.WITH_ANNUITY, self.state)

    @cached_property
    def exit_values(self) -> dict[str, Floats]:
        return {
            each: self.states.staying(Due.ON_EXIT, self.state) for each in self.conventions.exits
        }

    def annuity_value_for(self, benefits: Iterable[Flow]) -> Floats:
        """The account pays both annuities as one, so it takes the mean of their values."""
        if Due.WHILE_DISABLED not in self.states.worth:
            return self.annuity_value
        claim_value = self.states.staying(Due.WHILE_DISABLED, self.state)
        paid = self._amounts(benefits)
        annuity, claim = (
            paid.get(due, _NOTHING)[self.state] for due in (Due.WITH_ANNUITY, Due.WHILE_DISABLED)
        )
        if annuity is None or claim is None:
            return claim_value if annuity is None else self.annuity_value
        share = claim / np.where(claim > 0, annuity + claim, 1.0)
        return self.annuity_value + share * (claim_value - self.annuity_value)

    def booked(self, flow: Flow) -> Flow:
        return flow if self._is_paid(flow, self.state) else flow.times(0.0)

    def paid(self, flow: Flow) -> Floats | None:
        if flow.due is Due.WHILE_DISABLED:
            return flow.amounts * self.states.staying(flow.due, self.state)
        return super().paid(flow)

    def released(self, flow: Flow) -> Floats | None:
        return self.reserve([flow]).risk

    def benefit_on_death(self, flow: Flow) -> Floats | None:
        return self.mean_claim(flow) if flow.due is Due.ON_EXIT else None

    def reserve(self, flows: Iterable[Flow]) -> Reserve:
        """The reserve is that of all paths through the year, and the risk that of its first exit.

        Neither is found from the other, so the reconciliation is free to fail.
        """
        own, periods = self.state, self.periods
        reserves, amounts, on_top = self._solved(flows)
        risk = self.states.released_by_a_move(amounts, own)
        if (claim := amounts.get(Due.ON_EXIT, _NOTHING)[own]) is not None:
            risk += claim * self.exit_values["death"]
        closing = reserves[1:, own]
        if periods.last_of_table.any():
            closing = np.where(periods.last_of_table, risk * periods.growth, closing)
        opening = np.ascontiguousarray(reserves[:-1, own])
        return Reserve(opening, np.ascontiguousarray(closing), risk, on_top)

    def exit_share(self, cause: str) -> Floats | float:
        return self.states.death_shares[self.state]

    def values_after(
        self, flows: Mapping[Leg, list[Flow]], reserves: Reserves, positions: Ints, gone: Ints
    ) -> dict[Leg, Floats]:
        if self.states.within:
            return {leg: self._thiele(own, positions, gone) for leg, own in flows.items()}
        # With moves at the year's end, each state is a life with two causes of exit.
        rest, values = RestOfYear(self, positions, gone), {}
        moving = rest.pick(1 - self.exit_share("death")) * rest.on_exit()
        for leg, own in flows.items():
            closings = self._solved(own)[0][1:]
            values[leg] = rest.value(map(self.booked, own), closings[:, self.state])
            released = closings[:, 1 - self.state]
            lump_sums = self._amounts(own).get(Due.WITH_ANNUITY, _NOTHING)[1 - self.state]
            if self.conventions.pays_on_survival and lump_sums is not None:
                released = released + lump_sums * self.periods.length
            values[leg] += moving * rest.pick(released)
            if self.reserve_cover is not None:
                values[leg] += rest.on_death(self.reserve_cover * closings[:, ACTIVE])
        return values

    def _thiele(self, flows: Iterable[Flow], positions: Ints, months: Ints) -> Floats:
        """Thiele's reserve for this state, where moves take effect immediately."""
        place = self.states.place.take(positions)
        value = np.zeros(np.broadcast_shapes(place.shape, months.shape))
        for due, by_state in self._solved(flows)[1].items():
            units, factor = self._after_months[due]
            for state, amount in enumerate(by_state):
                if amount is not None:
                    paid = np.broadcast_to(amount * factor, self.periods.q.shape).take(positions)
                    value += units[months, self.state, state, place] * paid
        return value

    @cached_property
    def _after_months(self) -> dict[Due, tuple[Floats, Floats | float]]:
        years = self.states.within
        assert years, "with moves at the year's end, each state is a life with two causes of exit"
        return {
            due: (years.after_months(payment), _apportioned(self.conventions, due, self.periods))
            for due, payment in _payments(self.conventions).items()
        }

    def _solved(self, flows: Iterable[Flow]) -> tuple[Floats, AmountsByState, Floats | None]:
        """Both reserves, by anniversary, state and cell; and all that each year pays or leaves.

        The last is what death pays on top under `plus_reserve`: the active reserve, in both states.
        """
        states, timeline, amounts = self.states, self.timeline, self._amounts(flows)
        at_start = [amounts.pop(due) for due in (Due.AT_ONCE, Due.YEARLY) if due in amounts]
        matures = amounts.pop(Due.AT_MATURITY, _NOTHING)
        values = np.stack([states.whole(amounts, state) for state in STATES], axis=1)
        reserves = np.zeros((len(values) + 1, *values.shape[1:]))
        last_year = np.minimum(timeline.term_years, timeline.rows) - 1
        for state in STATES:
            if (due := total(each[state] for each in at_start)) is not None:
                values[:, state] += due * (self.periods.months > 0)
            if (final := matures[state]) is not None:
                reserves[-1, state] = np.take_along_axis(final, last_year[None], axis=0)[0]
        from_active, from_disabled = self._carries
        for year in reversed(range(len(values))):
            active, disabled = reserves[year + 1]
            reserves[year] = values[year] + from_active[year] * active
            reserves[year] += from_disabled[year] * disabled
        amounts[_CLOSING] = [reserves[1:, state] for state in STATES]
        if self.reserve_cover is None:
            return reserves, amounts, None
        on_top = self.reserve_cover * reserves[1:, ACTIVE]
        claims = amounts.get(Due.ON_EXIT, _NOTHING)
        amounts[Due.ON_EXIT] = [total([claim, on_top]) for claim in claims]
        return reserves, amounts, on_top * ~self.periods.last_of_table

    @cached_property
    def _carries(self) -> list[Floats]:
        """The worth of each closing reserve by year, the state at the year's start, and cell."""
        states = self.states

        def by_year(unit: Floats) -> Floats:
            return np.moveaxis(unit.take(states.place, axis=-1), 0, 1)

        carries = [by_year(states.worth[_CLOSING].whole[:, state]) for state in STATES]
        if self.reserve_cover is not None:
            dying = by_year(states.worth[Due.ON_EXIT].whole.sum(axis=1))
            carries[ACTIVE] = carries[ACTIVE] + self.reserve_cover[:, None] * dying
        return carries

    def _amounts(self, flows: Iterable[Flow]) -> AmountsByState:
        amounts: AmountsByState = {}
        for flow in flows:
            by_state = amounts.setdefault(flow.due, [None, None])
            for state in STATES:
                if self._is_paid(flow, state):
                    other = None if state == self.state else flow.in_other_state
                    there = flow if other is None else replace(flow, amounts=other)
                    by_state[state] = total([by_state[state], self.mean_claim(there)])
        return amounts

    def _is_paid(self, flow: Flow, state: int) -> bool:
        if state == ACTIVE:
            return flow.due is not Due.WHILE_DISABLED
        return not (flow.due is Due.WITH_PREMIUM and self.conventions.waives_premiums)


@dataclass(frozen=True, eq=False)
class Exits:
    """The ways out of both states, up to the end of the table that they share."""

    deaths: list[Periods]
    moves: dict[Move, Periods]
    periods: list[Periods]
    """Each state's years up to its first exit."""
    death_shares: list[Floats]
    """Death's share of each state's first exits, where they are two causes of a single life."""
    problems: Problems

    @classmethod
    def of(
        cls, decrements: Decrements, insured: Insured, active: Periods, term_months: Ints
    ) -> "Exits":
        """`active` is the insured's years under the basis's mortality alone."""
        rates = decrements.disability
        assert rates, "only a product with disability has states"
        lives = {insured: active}
        if rates.mortality is not insured.mortality:
            own = replace(insured, mortality=rates.mortality)
            lives[own] = own.periods(term_months, 0.0)
        deaths = [active, [*lives.values()][-1]]
        moves = {}
        for move, table in [
            ((ACTIVE, DISABLED), rates.incidence),
            ((DISABLED, ACTIVE), rates.recovery),
        ]:
            if table:
                moving = _unrated(insured, table)
                lives[moving] = moves[move] = moving.periods(term_months, 0.0)

        by_state = [
            _first_exit(death, moves.get((state, 1 - state)), decrements, rates.immediately)
            for state, death in enumerate(deaths)
        ]
        months = np.minimum(*(periods.months for periods, _ in by_state))
        last = np.logical_or(*(periods.last_of_table for periods, _ in by_state)) & (months > 0)

        def ended(periods: Periods, in_last_year: float) -> Periods:
            q = np.where(last, in_last_year, periods.q * (months > 0))
            return replace(periods, months=months, q=q, last_of_table=last)

        problems: Problems = {}
        for life, periods in lives.items():
            needed = (months > 0) & ~(last & (periods in moves.values()))
            problems = life.problems(periods.missing & needed, term_months) | problems
        for periods, _ in by_state:
            for cell in np.flatnonzero(((periods.survival.q > 1 + 1e-12) & last).any(axis=0)):
                if term_months[cell] < 12 * LIFELONG:
                    age = insured.life.issue_age[cell] + last[:, cell].argmax()
                    problems[int(cell)] = f"at age {age}, the dependent rates add up to more than 1"
        closed = {each: ended(each, 1.0) for each in deaths}
        return cls(
            [closed[each] for each in deaths],
            {move: ended(each, 0.0) for move, each in moves.items()},
            [ended(periods, 1.0) for periods, _ in by_state],
            [np.where(last, 1.0, share) for _, share in by_state],
            problems,
        )

    def in_state(
        self, disabled: bool, conventions: Conventions, timeline: Timeline, interest: Interest
    ) -> InState:
        periods = [replace(each, interest=interest) for each in self.periods]
        if conventions.moves_immediately:
            years = StateYears(periods[ACTIVE], self.deaths, self.moves)
            worth = _moving_immediately(conventions, years)
            states = States(periods, self.deaths, worth, years.place, self.death_shares, years)
        else:
            worth = _moving_at_year_end(conventions, periods, self.death_shares)
            place = np.arange(periods[ACTIVE].q.size).reshape(periods[ACTIVE].q.shape)
            states = States(periods, self.deaths, worth, place, self.death_shares)
        return InState(conventions, timeline, periods[disabled], states=states, state=int(disabled))


def _unrated(insured: Insured, rates: Mortality) -> Insured:
    life = insured.life
    nothing = np.zeros(len(life.issue_age))
    life = life._replace(
        age_shift=np.zeros_like(life.age_shift), extra_force=nothing, q_multiple=nothing + 1
    )
    return replace(insured, mortality=rates, life=life)


def _first_exit(
    death: Periods, move: Periods | None, decrements: Decrements, immediately: bool
) -> tuple[Periods, Floats]:
    """A state's years until death or a move, and death's share of the two."""
    if move is None:
        return death, np.ones(death.q.shape)
    # A table's last year has no move, and dependent rates would add up to more than 1 in it.
    moving = replace(move.survival, q=np.nan_to_num(move.survival.q) * ~death.last_of_table)
    causes: dict[str, Survival] = {"death": death.survival, "move": moving}
    either, shares = combined_exits(causes, decrements.dependent and not immediately)
    periods = Periods.of(either, np.minimum(death.months, move.months), 0.0, death.lead)
    if immediately:
        # In a short period too, each force is the one that gives its own rate.
        periods = replace(periods, q=death.q + move.q * (1 - death.q))
    return periods, shares["death"]


def _streams(conventions: Conventions) -> dict[Due, Instalments]:
    streams = {
        Due.WITH_PREMIUM: conventions.premium,
        Due.WITH_ANNUITY: conventions.annuity,
        Due.WHILE_DISABLED: conventions.disability_annuity,
    }
    return {due: each for due, each in streams.items() if each}


def _payments(conventions: Conventions) -> dict[Due, Payment]:
    """Each kind of payment, on the days that the tariff values it on."""
    found = {_CLOSING: Payment("closing")}
    for due, paid in _streams(conventions).items():
        found[due] = Payment("stream", paid.parts, paid.arrears and paid.parts != timing.CONTINUOUS)
    if isinstance(claim := conventions.exits.get("death"), LumpSum):
        found[Due.ON_EXIT] = Payment("claim", claim.parts)
    return found


def _apportioned(conventions: Conventions, due: Due, periods: Periods) -> Floats | float:
    """What turns a continuous stream into a complete or an apportionable one."""
    paid = _streams(conventions).get(due)
    if paid and paid.valued_as in ("complete", "apportionable"):
        return timing.apportioned(periods.interest, paid.frequency, paid.arrears)
    return 1.0


def _moving_immediately(conventions: Conventions, years: StateYears) -> dict[Due, Worth]:
    wanted = _payments(conventions)
    found, worth = years.worth(list(dict.fromkeys(wanted.values()))), {}
    for due, payment in wanted.items():
        factor = np.ones(found[payment].staying.shape[-1])
        factor[years.place] = _apportioned(conventions, due, years.periods)
        worth[due] = Worth._make(each * factor for each in found[payment])
    return worth


def _moving_at_year_end(
    conventions: Conventions, periods: list[Periods], death_shares: list[Floats]
) -> dict[Due, Worth]:
    """Each state is a life with two causes of exit. A move pays nothing until the year ends."""
    staying = {
        due: [stream(each, paid) for each in periods] for due, paid in _streams(conventions).items()
    }
    staying[_CLOSING] = [each.endowment for each in periods]
    pairs = list(zip(periods, death_shares, strict=True))
    if isinstance(claim := conventions.exits.get("death"), LumpSum):
        staying[Due.ON_EXIT] = [share * timing.claim_value(each, *claim) for each, share in pairs]
    worth = {}
    for due, by_state in staying.items():
        own = np.stack(by_state).reshape(len(STATES), -1)
        moved = np.zeros((len(STATES), *own.shape))
        if due is _CLOSING or (due is Due.WITH_ANNUITY and conventions.pays_on_survival):
            for state, (each, share) in enumerate(pairs):
                paid = 1.0 if due is _CLOSING else each.length
                moved[state, 1 - state] = (each.discount * each.q * (1 - share) * paid).ravel()
        worth[due] = Worth(np.eye(len(STATES))[..., None] * own + moved, own, moved)
    return worth
