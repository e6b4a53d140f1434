"""Two independent lives: the joint status, the last survivor, and reversions."""

from dataclasses import dataclass

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.periods import Periods, Survival
from convert_ul.product.cells import Variant
from convert_ul.product.definition import SurvivorShares
from convert_ul.product.flows import Due, Flow
from convert_ul.product.timeline import Timeline
from convert_ul.valuation.survivorship import Survivorship, total


def on_several_lives(variant: Variant, timeline: Timeline, lives: list[Periods]) -> Survivorship:
    kind, interest = variant.product.definition.lives, lives[0].interest
    if variant.survivor is not None:
        return Survivor(variant, timeline, lives[variant.survivor], life=variant.survivor)
    if kind == "last-survivor-status":
        return Survivorship(
            variant, timeline, Periods.of(either(*lives), timeline.months, interest)
        )
    periods = Periods.of(both(*(life.survival for life in lives)), timeline.months, interest)
    if kind == "joint":
        return Survivorship(variant, timeline, periods)
    survivors = [Survivor(variant, timeline, life, life=index) for index, life in enumerate(lives)]
    return BothAlive(
        variant, timeline, periods, survivors=tuple(survivors[kind == "reversionary" :])
    )


def both(first: Survival, second: Survival) -> Survival:
    """The status that fails at the first death."""

    def forces() -> tuple[Floats, Floats]:
        (start, end), (other_start, other_end) = first.forces(), second.forces()
        return start + other_start, end + other_end

    one, other = first.hazard, second.hazard
    hazard = (lambda span: one(span) + other(span)) if one and other else None
    q = first.q + second.q * (1 - first.q)
    return Survival(np.where((first.q == 1) | (second.q == 1), 1.0, q), forces, hazard)


def either(first: Periods, second: Periods) -> Survival:
    """The blended status that fails at the last death, and does not ask who is alive."""
    lives = first, second
    yearly = [np.where(life.last_of_table, 1.0, np.nan_to_num(life.survival.q)) for life in lives]
    after = [np.cumprod(1 - q, axis=0) for q in yearly]
    before = [np.concatenate([np.ones_like(alive[:1]), alive[:-1]]) for alive in after]

    def someone(x: Floats, y: Floats) -> Floats:
        return np.maximum(x + y - x * y, np.finfo(float).tiny)

    def force(alive: list[Floats], side: int) -> Floats:
        (x, y), (force_x, force_y) = alive, (life.survival.forces()[side] for life in lives)
        return (x * (1 - y) * force_x + y * (1 - x) * force_y) / someone(x, y)

    def hazard(span: Floats | float) -> Floats:
        x, y = (
            alive * life.law_survival()(span) for alive, life in zip(before, lives, strict=True)
        )
        return -np.log(someone(x, y) / someone(*before))

    return Survival(
        1 - (after[0] + after[1] - after[0] * after[1]) / someone(*before),
        lambda: (force(before, 0), force(after, 1)),
        hazard if first.survival.hazard and second.survival.hazard else None,
    )


@dataclass(frozen=True, eq=False)
class Survivor(Survivorship):
    """The single life that is left after the first death, with its share of each flow."""

    life: int = 0

    def booked(self, flow: Flow) -> Flow:
        definition = self.variant.product.definition
        if flow.due is Due.WITH_PREMIUM:
            stops = definition.lives == "reversionary" or definition.premiums.until == "first-death"
            return flow.times(0.0) if stops else flow
        if flow.due is Due.WITH_ANNUITY and definition.benefits.annuity:
            share = definition.benefits.annuity.survivor_share
            if isinstance(share, SurvivorShares):
                share = (share.first, share.second)[self.life]
            return flow.times(np.where(self.guaranteed, 1.0, share))
        return flow


@dataclass(frozen=True, eq=False)
class BothAlive(Survivorship):
    """The account while both live. The first death releases the value of what then remains."""

    survivors: tuple[Survivor, ...] = ()

    def booked(self, flow: Flow) -> Flow:
        reversion = self.variant.product.definition.lives == "reversionary"
        return flow.times(0.0) if reversion and flow.due is Due.WITH_ANNUITY else flow

    def released(self, flow: Flow) -> Floats | None:
        # A survivor's single-life value, less the part of it that falls while both live.
        joint = super().released
        parts = [joint(self.booked(flow))]
        for survivor in self.survivors:
            alone, share = survivor.reserve([flow]), survivor.booked(flow)
            together = total(
                [self.paid(share), joint(share), self.periods.endowment * alone.closing]
            )
            parts.append(alone.opening - (0.0 if together is None else together))
        released = total(parts)
        return None if released is None else released * (self.periods.months > 0)

    def benefit_on_death(self, flow: Flow) -> Floats | None:
        return self._per_exit(self.released(flow))
