"""Valuing cash flows on one life, or on anything else with a single rate of exit."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis import timing
from convert_ul.basis.clock import months_covered
from convert_ul.basis.periods import Periods, rolled_back
from convert_ul.caching import cached_property
from convert_ul.product.cells import Leg
from convert_ul.product.conventions import Conventions, Instalments, LumpSum
from convert_ul.product.flows import Due, Flow
from convert_ul.product.timeline import Timeline
from convert_ul.valuation.prospective import RestOfYear


class Reserve(NamedTuple):
    """The value of some flows, by policy year and cell."""

    opening: Floats
    closing: Floats
    """The next year's opening; in a table's last year, what the exit pays at the year's end."""
    risk: Floats | None
    """The value at the year's start of what an exit pays or releases, if anything."""
    on_top: Floats | None = None
    """The part of the death benefit that is a reserve, under `plus_reserve`."""


Reserves = dict[Leg, Reserve]


@dataclass(frozen=True, eq=False)
class Survivorship:
    conventions: Conventions
    timeline: Timeline
    periods: Periods
    other_exits: dict[str, Floats] = field(default_factory=dict)
    """The value of 1 on each of several causes of exit, in place of the one on death."""
    exit_shares: dict[str, Floats] = field(default_factory=dict)
    """Each cause's share of the exits, where there are several."""

    @property
    def outlives_a_death(self) -> bool:
        """Whether the policy goes on, in another state, after the exit that ends this one."""
        return False

    @property
    def deaths(self) -> Periods:
        """The years whose `q` a cost of insurance is charged on. It leaves out any disablement."""
        return self.periods

    def in_state(self, disabled: bool) -> "Survivorship":
        """The same years, for a life that is active or disabled."""
        assert not disabled, "only a product with disability has that state"
        return self

    @cached_property
    def premium_value(self) -> Floats:
        return stream(self.periods, self.conventions.premium)

    @cached_property
    def annuity_value(self) -> Floats:
        assert self.conventions.annuity, "only an annuity has flows that are due with one"
        value = stream(self.periods, self.conventions.annuity)
        if not self.conventions.guaranteed_years:
            return value
        return np.where(self.guaranteed & (self.periods.months > 0), self._certain_value, value)

    def annuity_value_for(self, benefits: Iterable[Flow]) -> Floats:
        """The value of 1 a year of the annuity that the account pays for these benefits."""
        return self.annuity_value

    @cached_property
    def exit_values(self) -> dict[str, Floats]:
        return self.other_exits or {
            cause: timing.claim_value(self.periods, *paid)
            for cause, paid in self.conventions.exits.items()
            if isinstance(paid, LumpSum)
        }

    def exit_share(self, cause: str) -> Floats | float:
        """The share of the exits that has this cause."""
        return self.exit_shares.get(cause, 1.0)

    @cached_property
    def guaranteed(self) -> Bools:
        in_payment = self.timeline.year - self.timeline.deferral
        return (in_payment >= 0) & (in_payment < self.conventions.guaranteed_years)

    def booked(self, flow: Flow) -> Flow:
        """The part of a flow that passes through the account until the exit."""
        return flow

    def paid(self, flow: Flow) -> Floats | None:
        """The value at each year's start of what that year pays until the exit."""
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
            return self.mean_claim(flow) * self.exit_values[flow.cause]
        if flow.due is Due.WITH_ANNUITY and self.guaranteed.any():
            return self.periods.discount * self.periods.q * self.still_guaranteed(flow)
        return None

    def still_guaranteed(self, flow: Flow) -> Floats:
        """The value at each year's end of the annuity that a death in that year leaves to pay."""
        discount = (1 + self.periods.interest) ** -(self.timeline.months / 12)
        certain = rolled_back(flow.amounts * self._certain_value * self.guaranteed, discount)
        return certain[1:] * self.guaranteed

    def values_after(
        self, flows: Mapping[Leg, list[Flow]], reserves: Reserves, positions: Ints, gone: Ints
    ) -> dict[Leg, Floats]:
        """Each leg's prospective reserve after `gone` months of the years at `positions`.

        It stands before that day's payments in advance, and after those in arrears. What is due
        at the year's start is spent.
        """
        rest = RestOfYear(self, positions, gone)
        return {
            leg: rest.value(map(self.booked, own), reserves[leg].closing)
            + rest.on_death(self._reserve_on_death(own))
            for leg, own in flows.items()
        }

    def _reserve_on_death(self, flows: list[Flow]) -> Floats | None:
        """What death pays on top, under `plus_reserve`, in a table's last year too."""
        if self.reserve_cover is None:
            return None
        return self.reserve_cover * self._rolled_back(flows)[0][1:]

    def mean_claim(self, flow: Flow) -> Floats:
        """The level amount that is worth as much as a claim which differs by the month of exit.

        Exits are taken to be uniform over the year.
        """
        if flow.by_month is None:
            return flow.amounts
        paid, months = self.conventions.exits[flow.cause], self.periods.months
        assert isinstance(paid, LumpSum), "only a lump sum differs by month"
        # Payment at once discounts every month alike against payment at the month's end.
        month = np.arange(12)[:, None, None]
        delay = months_covered(month + 1, int(min(paid.parts, 12)), months, self.periods.lead) / 12
        weights = (1 + self.periods.interest) ** -delay * (month < np.maximum(months, 1))
        mean: Floats = flow.amounts * (flow.by_month * weights).sum(axis=0) / weights.sum(axis=0)
        return mean

    def benefit_on_death(self, flow: Flow) -> Floats | None:
        """What one death pays or releases of a flow."""
        if flow.due is Due.ON_EXIT:
            return self.mean_claim(flow) if flow.cause == "death" else None
        return self._per_exit(self.released(flow))

    def benefit_on_exit(self, flow: Flow) -> Floats | None:
        """A flow's part of what an exit costs, as a mean over several causes by their chances."""
        if flow.due is Due.ON_EXIT and isinstance(self.conventions.exits[flow.cause], LumpSum):
            return self.mean_claim(flow) * self.exit_shares[flow.cause]
        return self._per_exit(self.released(flow))

    def reserve(self, flows: Iterable[Flow]) -> Reserve:
        """V(t) = what the year pays + what its exits release + E·V(t+1)."""
        periods, (reserve, risk) = self.periods, self._rolled_back(list(flows))
        closing, on_top = reserve[1:], None
        if self.reserve_cover is not None:
            on_top = self.reserve_cover * closing * ~periods.last_of_table
            risk = total([risk, self.reserve_cover * self.exit_values["death"] * closing])
        if periods.last_of_table.any():
            on_exit = 0.0 if risk is None else risk * periods.growth
            closing = np.where(periods.last_of_table, on_exit, closing)
        return Reserve(reserve[:-1], closing, risk, on_top)

    def _rolled_back(self, flows: list[Flow]) -> tuple[Floats, Floats | None]:
        """The reserve on every anniversary, and the value of what each year's exits release."""
        periods = self.periods
        risk = total(self.released(flow) for flow in flows)
        booked = [self.booked(flow) for flow in flows]
        values = total([risk, *map(self.paid, booked)])
        last_year = np.minimum(self.timeline.term_years, self.timeline.rows) - 1
        final = total(
            np.take_along_axis(flow.amounts, last_year[None], axis=0)[0]
            for flow in booked
            if flow.due is Due.AT_MATURITY
        )
        reserve = rolled_back(
            np.broadcast_to(0.0, periods.q.shape) if values is None else values,
            self._carry,
            0.0 if final is None else final,
        )
        return reserve, risk

    @cached_property
    def reserve_cover(self) -> Floats | None:
        """1 in the years when death pays the reserve on top."""
        during = self.conventions.reserve_on_death
        return self.timeline.covers(during) if during else None

    @cached_property
    def _carry(self) -> Floats:
        if self.reserve_cover is None:
            return self.periods.endowment
        return self.periods.endowment + self.reserve_cover * self.exit_values["death"]

    @cached_property
    def _certain_value(self) -> Floats:
        assert self.conventions.annuity, "only an annuity has a guarantee"
        annuity, months, lead = self.conventions.annuity, self.timeline.months, self.timeline.lead
        parts = annuity.certain_parts
        return timing.certain_value(self.periods.interest, months, parts, annuity.arrears, lead)

    def _per_exit(self, value: Floats | None) -> Floats | None:
        chance = self.periods.discount * self.periods.q
        return None if value is None else value / np.where(chance > 0, chance, math.inf)


def stream(periods: Periods, instalments: Instalments) -> Floats:
    """ä, as the tariff values instalments."""
    frequency, arrears, valued_as, approximation = instalments
    if valued_as == "annual" or (valued_as, frequency) == ("instalments", 1):
        return periods.length * periods.endowment if arrears else periods.length
    if valued_as == "instalments":
        return timing.stream_value(periods, frequency, arrears, approximation)
    continuous = timing.stream_value(periods, timing.CONTINUOUS, False, approximation)
    if valued_as == "continuous":
        return continuous
    return continuous * timing.apportioned(periods.interest, frequency, arrears)


def total(parts: Iterable[Floats | None]) -> Floats | None:
    """The sum of the parts that exist, or None if none does."""
    present = [part for part in parts if part is not None]
    return sum(present[1:], start=present[0]) if present else None
