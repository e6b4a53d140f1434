"""Several independent lives: the joint status, the last survivor, and reversions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.basis.mortality import Hazard
from convert_ul.basis.periods import Periods, Survival
from convert_ul.product.cells import Alive, Leg
from convert_ul.product.conventions import Conventions
from convert_ul.product.flows import Due, Flow
from convert_ul.product.timeline import Timeline
from convert_ul.valuation.prospective import RestOfYear
from convert_ul.valuation.survivorship import Reserves, Survivorship, total


def on_several_lives(
    conventions: Conventions, timeline: Timeline, lives: list[Periods], alive: Alive
) -> Survivorship:
    def while_all_live(chosen: Alive) -> Periods:
        if len(chosen) == 1:
            return lives[chosen[0]]
        joint = reduce(both, (lives[each].survival for each in chosen))
        return Periods.of(joint, timeline.months, lives[0].interest, timeline.lead)

    if conventions.lives == "last-survivor-status":
        periods = Periods.of(anyone(lives), timeline.months, lives[0].interest, timeline.lead)
        return Survivorship(conventions, timeline, periods)
    if conventions.lives == "joint":
        return Survivorship(conventions, timeline, while_all_live(alive))
    fewer = {
        chosen: Survivorship(conventions, timeline, while_all_live(chosen))
        for chosen in subsets(alive)
        if chosen != alive
    }
    return SomeAlive(conventions, timeline, while_all_live(alive), alive=alive, fewer=fewer)


def both(first: Survival, second: Survival) -> Survival:
    """The status that fails at the first death."""

    def forces() -> tuple[Floats, Floats]:
        (start, end), (other_start, other_end) = first.forces(), second.forces()
        return start + other_start, end + other_end

    def added(one: Hazard | None, other: Hazard | None) -> Hazard | None:
        return (lambda span: one(span) + other(span)) if one and other else None

    def hazard_at(positions: Ints) -> Hazard:
        hazard = added(first.take(positions).hazard, second.take(positions).hazard)
        assert hazard, "only a law has a hazard"
        return hazard

    q = np.where((first.q == 1) | (second.q == 1), 1.0, first.q + second.q * (1 - first.q))
    return Survival(q, forces, added(first.hazard, second.hazard), first.exact, hazard_at)


def anyone(lives: Sequence[Periods]) -> Survival:
    """The blended status that fails at the last death, and does not ask who is alive."""
    yearly = [np.where(life.last_of_table, 1.0, np.nan_to_num(life.survival.q)) for life in lives]
    exact, lead = lives[0].survival.exact, lives[0].lead
    # At whole ages, a short first period has only its share of the year's deaths.
    share = 1.0 if exact or lead is None else 1 - lead / 12
    reached = (np.cumprod(1 - q * share, axis=0) for q in yearly)
    before = [np.concatenate([np.ones_like(alive[:1]), alive[:-1]]) for alive in reached]
    after = [alive * (1 - q) for alive, q in zip(before, yearly, strict=True)]

    def either(x: Floats, y: Floats) -> Floats:
        return x + y - x * y

    def someone(alive: Sequence[Floats]) -> Floats:
        return np.maximum(reduce(either, alive), np.finfo(float).tiny)

    def force(alive: list[Floats], side: int) -> Floats:
        dying_last = [
            alive[own]
            * (1 - reduce(either, alive[:own] + alive[own + 1 :]))
            * life.survival.forces()[side]
            for own, life in enumerate(lives)
        ]
        return reduce(np.add, dying_last) / someone(alive)

    def hazard(span: Floats | float) -> Floats:
        then = [each * life.law_survival()(span) for each, life in zip(before, lives, strict=True)]
        return -np.log(someone(then) / someone(before))

    return Survival(
        1 - reduce(either, after) / someone(before),
        lambda: (force(before, 0), force(after, 1)),
        hazard if all(life.survival.hazard for life in lives) else None,
        exact,
    )


@dataclass(frozen=True, eq=False)
class SomeAlive(Survivorship):
    """The account while just these lives are left. A death releases the value of what remains.

    A flow whose share depends on who is alive is a sum of flows on joint statuses, by inclusion
    and exclusion: that on the last of two survivors is x + y - joint.
    """

    alive: Alive = ()
    fewer: dict[Alive, Survivorship] = field(default_factory=dict)
    """The joint status of each smaller set of them."""

    @property
    def outlives_a_death(self) -> bool:
        return bool(self.fewer)

    def booked(self, flow: Flow) -> Flow:
        return flow.times(self._share(flow, self.alive))

    def released(self, flow: Flow) -> Floats | None:
        joint = super().released
        parts = [joint(self.booked(flow))]
        for others, own in self._on_fewer(flow):
            # The value on fewer lives, less the part of it that falls while all of these live.
            alone = others.reserve([own])
            together = [self.paid(own), joint(own), self.periods.endowment * alone.closing]
            parts.append(alone.opening - sum(each for each in together if each is not None))
        released = total(parts)
        return None if released is None else released * (self.periods.months > 0)

    def values_after(
        self, flows: Mapping[Leg, list[Flow]], reserves: Reserves, positions: Ints, gone: Ints
    ) -> dict[Leg, Floats]:
        values = super().values_after(flows, reserves, positions, gone)
        together = RestOfYear(self, positions, gone)
        rest = {others: RestOfYear(others, positions, gone) for others in self.fewer.values()}
        for leg, own_flows in flows.items():
            for others, own in (pair for flow in own_flows for pair in self._on_fewer(flow)):
                closing = others.reserve([own]).closing
                values[leg] += rest[others].value([own], closing) - together.value([own], closing)
        return values

    def _on_fewer(self, flow: Flow) -> Iterator[tuple[Survivorship, Flow]]:
        """The statuses of fewer lives on which a flow also rests, each with its part of it."""
        for chosen, others in self.fewer.items():
            weight = sum(
                (-1) ** (len(chosen) - len(some)) * self._share(flow, some)
                for some in subsets(chosen)
            )
            if np.any(weight):
                yield others, flow.times(weight)

    def benefit_on_death(self, flow: Flow) -> Floats | None:
        if self.fewer:
            return self._per_exit(self.released(flow))
        return super().benefit_on_death(self.booked(flow) if flow.due is Due.ON_EXIT else flow)

    def _share(self, flow: Flow, alive: Alive) -> Floats | float:
        """How much of a flow is paid while just these lives are left."""
        conventions = self.conventions
        everyone = len(conventions.survivor_shares)
        if conventions.lives == "reversionary":
            if everyone - 1 not in alive:
                return 0.0
            paying = len(alive) > (everyone - 1 if conventions.premiums_end_at_first_death else 1)
            annuity = float(len(alive) == 1)
        else:
            # The claim of the last death comes after any death that stops the premiums.
            before_any_death = len(alive) == everyone and flow.due is not Due.ON_EXIT
            paying = before_any_death or not conventions.premiums_end_at_first_death
            shares = [conventions.survivor_shares[life] for life in alive]
            annuity = 1.0 if len(alive) == everyone else max(shares)
        if (flow.due is Due.WITH_PREMIUM or flow.needs_premiums) and not paying:
            return 0.0
        return np.where(self.guaranteed, 1.0, annuity) if flow.due is Due.WITH_ANNUITY else 1.0


def subsets(lives: Alive) -> Iterator[Alive]:
    """All but the empty one."""
    for size in range(1, len(lives) + 1):
        yield from combinations(lives, size)
