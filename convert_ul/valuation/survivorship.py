"""Valuing cash flows on one status: a life, or anything else with a single rate of exit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats
from convert_ul.basis import timing
from convert_ul.basis.periods import Periods, rolled_back
from convert_ul.caching import cached_property
from convert_ul.product.cells import Variant
from convert_ul.product.definition import Claim
from convert_ul.product.flows import Due, Flow
from convert_ul.product.timeline import Timeline

_CLAIMS_A_YEAR = {
    "year-end": 1,
    "half-year-end": 2,
    "quarter-end": 4,
    "month-end": 12,
    "immediately": timing.CONTINUOUS,
}


class Reserve(NamedTuple):
    """The value of some flows, by policy year and cell."""

    opening: Floats
    closing: Floats
    """The next year's opening; in a table's last year, what the exit pays at the year's end."""
    risk: Floats | None
    """The value at the year's start of what an exit pays or releases, if anything."""


@dataclass(frozen=True, eq=False)
class Survivorship:
    variant: Variant
    timeline: Timeline
    periods: Periods
    other_exits: dict[str, Floats] = field(default_factory=dict)
    """With several causes of exit: the value of 1 on each, in place of the one on death."""
    exit_shares: dict[str, Floats] = field(default_factory=dict)
    """With several causes of exit: each one's share of them."""

    @cached_property
    def premium_value(self) -> Floats:
        variant, premiums = self.variant, self.variant.product.definition.premiums
        valued_as = "annual" if variant.single_premium else premiums.valued_as
        return stream(self.periods, variant.frequency, False, valued_as, premiums.approximation)

    @cached_property
    def annuity_value(self) -> Floats:
        annuity = self.variant.product.definition.benefits.annuity
        assert annuity, "only a product with an annuity has flows that are due with one"
        value = stream(
            self.periods,
            self.variant.annuity_frequency,
            annuity.timing == "arrears",
            annuity.valued_as,
            annuity.approximation,
        )
        if not annuity.guaranteed:
            return value
        return np.where(self.guaranteed & (self.periods.months > 0), self._certain_value, value)

    @cached_property
    def exit_values(self) -> dict[str, Floats]:
        claims = self.variant.product.definition.claims
        return self.other_exits or {cause: claim(self.periods, claims[cause]) for cause in claims}

    @cached_property
    def guaranteed(self) -> Bools:
        annuity = self.variant.product.definition.benefits.annuity
        in_payment = self.timeline.year - self.timeline.deferral
        return (in_payment >= 0) & (in_payment < (annuity.guaranteed if annuity else 0))

    def booked(self, flow: Flow) -> Flow:
        """The part of a flow that passes through the account while the status lasts."""
        return flow

    def paid(self, flow: Flow) -> Floats | None:
        """The value at each year's start of what that year pays while the status lasts."""
        if flow.due is Due.WITH_PREMIUM:
            return flow.amounts * self.premium_value
        if flow.due is Due.WITH_ANNUITY:
            return flow.amounts * self.annuity_value
        if flow.due in (Due.AT_ONCE, Due.YEARLY):
            return flow.amounts * (self.periods.months > 0)
        return None

    def released(self, flow: Flow) -> Floats | None:
        """The value at each year's start of what an exit in that year pays or leaves to pay."""
        if flow.due is Due.ON_EXIT:
            return flow.amounts * self.exit_values[flow.cause]
        if flow.due is Due.WITH_ANNUITY and self.guaranteed.any():
            discount = (1 + self.periods.interest) ** -(self.timeline.months / 12)
            certain = rolled_back(flow.amounts * self._certain_value * self.guaranteed, discount)
            return self.periods.discount * self.periods.q * certain[1:] * self.guaranteed
        return None

    def benefit_on_death(self, flow: Flow) -> Floats | None:
        """The same, as the amount that one death costs."""
        if flow.due is Due.ON_EXIT:
            return flow.amounts if flow.cause == "death" else None
        return self._per_exit(self.released(flow))

    def reserve(self, flows: Iterable[Flow]) -> Reserve:
        """V(t) = what the year pays + what its exits release + E·V(t+1)."""
        flows, periods = list(flows), self.periods
        risk = total(self.released(flow) for flow in flows)
        values = total([risk, *(self.paid(self.booked(flow)) for flow in flows)])
        last_year = np.minimum(self.timeline.term_years, self.timeline.rows) - 1
        final = total(
            np.take_along_axis(flow.amounts, last_year[None], axis=0)[0]
            for flow in flows
            if flow.due is Due.AT_MATURITY
        )
        reserve = rolled_back(
            np.broadcast_to(0.0, periods.q.shape) if values is None else values,
            self._carry,
            0.0 if final is None else final,
        )
        closing = reserve[1:]
        if self.reserve_cover is not None:
            risk = total([risk, self.reserve_cover * self.exit_values["death"] * closing])
        if periods.last_of_table.any():
            on_exit = 0.0 if risk is None else risk * (1 + periods.interest)
            closing = np.where(periods.last_of_table, on_exit, closing)
        return Reserve(reserve[:-1], closing, risk)

    @cached_property
    def reserve_cover(self) -> Floats | None:
        """1 in the years when death pays the reserve on top."""
        death = self.variant.product.definition.benefits.death
        return self.timeline.covers(death.during) if death and death.plus_reserve else None

    @cached_property
    def _carry(self) -> Floats:
        if self.reserve_cover is None:
            return self.periods.endowment
        return self.periods.endowment + self.reserve_cover * self.exit_values["death"]

    @cached_property
    def _certain_value(self) -> Floats:
        annuity = self.variant.product.definition.benefits.annuity
        assert annuity, "only an annuity has a guarantee"
        frequency, arrears = self.variant.annuity_frequency, annuity.timing == "arrears"
        valued = {"annual": 1, "continuous": timing.CONTINUOUS}.get(annuity.valued_as, frequency)
        return timing.certain_value(self.periods.interest, self.timeline.months, valued, arrears)

    def _per_exit(self, value: Floats | None) -> Floats | None:
        chance = self.periods.discount * self.periods.q
        return None if value is None else value / np.where(chance > 0, chance, math.inf)


def stream(
    periods: Periods, frequency: int, arrears: bool, valued_as: str, approximation: str
) -> Floats:
    """ä, as the tariff values instalments."""
    if valued_as == "annual" or (valued_as, frequency) == ("instalments", 1):
        return periods.length * periods.endowment if arrears else periods.length
    if valued_as == "instalments":
        return timing.stream_value(periods, frequency, arrears, approximation)
    continuous = timing.stream_value(periods, timing.CONTINUOUS, False, approximation)
    if valued_as == "continuous":
        return continuous
    return continuous * timing.apportioned(periods.interest, frequency, arrears)


def claim(periods: Periods, benefit: Claim) -> Floats:
    return timing.claim_value(periods, _CLAIMS_A_YEAR[benefit.paid], benefit.approximation)


def total(parts: Iterable[Floats | None]) -> Floats | None:
    """The sum of the parts that exist, or None if none does."""
    present = [part for part in parts if part is not None]
    return sum(present[1:], start=present[0]) if present else None
