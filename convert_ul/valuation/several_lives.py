"""Several independent lives: the joint status, the last survivor, and reversions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.periods import Periods, Survival
from convert_ul.product.cells import Alive
from convert_ul.product.conventions import Conventions
from convert_ul.product.flows import Due, Flow
from convert_ul.product.timeline import Timeline
from convert_ul.valuation.survivorship import Survivorship, total


def on_several_lives(
    conventions: Conventions, timeline: Timeline, lives: list[Periods], alive: Alive
) -> Survivorship:
    def while_all_live(chosen: Alive) -> Periods:
        if len(chosen) == 1:
            return lives[chosen[0]]
        joint = reduce(both, (lives[each].survival for each in chosen))
        return Periods.of(joint, timeline.months, lives[0].interest)

    if conventions.lives == "last-survivor-status":
        periods = Periods.of(anyone(lives), timeline.months, lives[0].interest)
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

    one, other = first.hazard, second.hazard
    hazard = (lambda span: one(span) + other(span)) if one and other else None
    q = first.q + second.q * (1 - first.q)
    return Survival(np.where((first.q == 1) | (second.q == 1), 1.0, q), forces, hazard)


def anyone(lives: Sequence[Periods]) -> Survival:
    """The blended status that fails at the last death, and does not ask who is alive."""
    yearly = [np.where(life.last_of_table, 1.0, np.nan_to_num(life.survival.q)) for life in lives]
    after = [np.cumprod(1 - q, axis=0) for q in yearly]
    before = [np.concatenate([np.ones_like(alive[:1]), alive[:-1]]) for alive in after]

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
        for chosen, others in self.fewer.items():
            weight = sum(
                (-1) ** (len(chosen) - len(some)) * self._share(flow, some)
                for some in subsets(chosen)
            )
            if np.any(weight):
                # The value on fewer lives, less the part of it that falls while all of these live.
                own = flow.times(weight)
                alone = others.reserve([own])
                together = [self.paid(own), joint(own), self.periods.endowment * alone.closing]
                parts.append(alone.opening - sum(each for each in together if each is not None))
        released = total(parts)
        return None if released is None else released * (self.periods.months > 0)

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
