"""A status from year to year: who is still there, and what a payment then is worth now.

Arrays have a row per policy year and a column per rate cell.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints, alike, picked
from convert_ul.basis.clock import SHAPES, shape_of
from convert_ul.basis.exact_ages import exact_hazard, exact_q
from convert_ul.basis.mortality import Curve, Exposure, Hazard, Mortality, rated
from convert_ul.caching import cached_property

LEAST_SURVIVAL = 1e-6
"""A year with less survival than this counts as the last of its table."""

LENGTHS = np.arange(SHAPES) % 13 / 12
"""A period's length in years, by its shape or by its number of months."""

Interest = Floats | float
"""A yearly rate: one for all periods, or an array that broadcasts against them."""


class ByLength(NamedTuple):
    """Figures that depend only on a period's interest and length are worked out once for each."""

    rate: Interest
    """The one rate, or the distinct ones on an axis before those of lengths and payments."""
    which: Ints | None
    shape: Ints
    shapes: int
    """How many shapes the tables must hold. With no short first period, thirteen are enough."""

    @classmethod
    def of(cls, interest: Interest, months: Ints, lead: Ints | None = None) -> "ByLength":
        shape, count = shape_of(months, lead), 13 if lead is None else SHAPES
        if not isinstance(interest, np.ndarray):
            return cls(interest, None, shape, count)
        distinct = np.unique(interest)
        return cls(distinct[:, None, None], np.searchsorted(distinct, interest), shape, count)

    def summed(self, terms: Floats) -> Floats:
        """Each period's sum of `terms` over its payments. They may have read `rate`."""
        table: Floats = terms.sum(axis=-1)
        return table[self.shape] if table.ndim == 1 else table[self.which, self.shape]


@dataclass(frozen=True, eq=False)
class Survival:
    q: Floats
    """The rate of exit over each whole year; NaN where the basis has none."""
    forces: Callable[[], tuple[Floats, Floats]]
    """The force at each year's start and end. Few tariffs need it, so it is worked out on call."""
    hazard: Hazard | None
    """None for a table with no law."""
    exact: bool = False
    """Whether ages are exact, so that the `q` of a short period is that period's own."""
    hazard_at: Callable[[Ints], Hazard] | None = None
    """The hazard at some positions alone, where that is quicker than reading it for all."""

    def take(self, positions: Ints) -> "Survival":
        """The years at `positions`, which count along the rows."""

        def forces() -> tuple[Floats, Floats]:
            start, end = self.forces()
            return start.take(positions), end.take(positions)

        def from_all(span: Floats | float) -> Floats:
            assert self.hazard, "only a law has a hazard"
            spans = np.zeros(self.q.shape)
            spans.put(positions, span)
            return self.hazard(spans).take(positions)

        hazard = self.hazard and (self.hazard_at(positions) if self.hazard_at else from_all)
        return Survival(self.q.take(positions), forces, hazard, self.exact)


def survival_of(
    mortality: Mortality,
    at: Exposure,
    extra_force: Floats | float = 0.0,
    q_multiple: Floats | float = 1.0,
) -> Survival:
    """The survival of lives with these ratings."""
    own, exact = rated(mortality, extra_force, q_multiple), at.span is not None
    curve = own.curve

    def q(at: Exposure) -> Floats:
        if not exact:
            return own.q(at)
        by_law = np.asarray(mortality.is_law & (extra_force == 0) & (q_multiple == 1))
        return exact_q(own, at, mortality.curve, by_law)

    def forces() -> tuple[Floats, Floats]:
        if curve:
            return curve.force(at), curve.force(at.later(1))
        whole = replace(at, span=np.array(12)) if exact else at
        return forces_between(*(q(whole.later(years)) for years in (-1, 0, 1)))

    def hazard_of(curve: Curve | None, at: Exposure) -> Hazard:
        assert curve, "only a law has a hazard"
        return exact_hazard(curve, at) if exact else curve.hazard(at)

    def hazard_at(positions: Ints) -> Hazard:
        rating = (picked(each, at.age.shape, positions) for each in (extra_force, q_multiple))
        return hazard_of(rated(mortality, *rating).curve, at.take(positions))

    if not curve:
        return Survival(q(at), forces, None, exact)
    # Few tariffs read the law within the year, so that too waits for a call.
    everywhere = cache(lambda: hazard_of(curve, at))
    return Survival(q(at), forces, lambda span: everywhere()(span), exact, hazard_at)


def forces_between(before: Floats, during: Floats, after: Floats) -> tuple[Floats, Floats]:
    """A table's force at a whole age: the mean of -ln p on both sides, or the one that exists."""
    with np.errstate(divide="ignore"):
        hazards = -np.log1p(-np.stack([before, during, after]))
    exists = np.isfinite(hazards)
    hazards = np.where(exists, hazards, 0.0)
    means = (hazards[:-1] + hazards[1:]) / np.maximum(exists[:-1] + 1.0 * exists[1:], 1)
    return means[0], means[1]


@dataclass(frozen=True, eq=False)
class Periods:
    """Policy years as the tariff values them.

    A first or a last year may be short. Years after the end have no months, no exits and no
    interest, so they change nothing, and cells of different terms can share an array.
    """

    interest: Interest
    months: Ints
    q: Floats
    """The chance of exit within the period."""
    last_of_table: Bools
    missing: Bools
    """Periods that need a rate which the basis does not have."""
    survival: Survival
    lead: Ints | None = None
    """The months that a short first period lacks before the issue. None if there is none."""

    @classmethod
    def of(
        cls, survival: Survival, months: Ints, interest: Interest, lead: Ints | None = None
    ) -> "Periods":
        whole = months > 0 if survival.exact else months == 12
        nobody_survives = (survival.q > 1 - LEAST_SURVIVAL) & whole
        reached = np.ones_like(nobody_survives)
        reached[1:] = ~np.logical_or.accumulate(nobody_survives[:-1], axis=0)
        months = months * reached
        last_of_table = nobody_survives & reached
        unknown = np.isnan(survival.q)
        q = survival.q * (months > 0 if survival.exact else LENGTHS[months])
        q[unknown] = 0.0
        q[last_of_table] = 1.0
        return cls(interest, months, q, last_of_table, unknown & (months > 0), survival, lead)

    @classmethod
    def by_age(cls, survival: Survival, interest: float, least_survival: float = 0.0) -> "Periods":
        """A whole year for each rate, whatever came before it."""
        last_of_table = survival.q >= 1 - least_survival
        q = np.where(last_of_table, 1.0, np.nan_to_num(survival.q))
        months = np.full(q.shape, 12)
        return cls(interest, months, q, last_of_table, np.isnan(survival.q), survival)

    @cached_property
    def length(self) -> Floats:
        return LENGTHS[self.months]

    @cached_property
    def discount(self) -> Floats:
        if isinstance(self.interest, np.ndarray):
            return (1 + self.interest) ** -self.length
        discounts: Floats = (1 + self.interest) ** -LENGTHS[:13]
        return discounts[self.months]

    @cached_property
    def by_length(self) -> ByLength:
        return ByLength.of(self.interest, self.months, self.lead)

    def interest_at(self, positions: Ints) -> Interest:
        """The rates at `positions`, which count along the rows. A single rate stays single."""
        if not isinstance(self.interest, np.ndarray):
            return self.interest
        return picked(self.interest, self.q.shape, positions)

    def take(self, positions: Ints) -> "Periods":
        """The periods at `positions`, in a flat run."""
        return Periods(
            self.interest_at(positions),
            self.months.take(positions),
            self.q.take(positions),
            self.last_of_table.take(positions),
            self.missing.take(positions),
            self.survival.take(positions),
            None if self.lead is None else self.lead.take(positions),
        )

    @property
    def likeness(self) -> list[Floats | Ints]:
        """Figures in which two periods agree only if all else about them does."""
        keys: list[Floats | Ints] = [self.q, self.by_length.shape]
        if self.survival.hazard:
            keys.append(np.nan_to_num(self.survival.hazard(0.5)) * (self.months > 0))
        if isinstance(self.interest, np.ndarray):
            keys.append(np.broadcast_to(self.interest, self.q.shape))
        return keys

    def distinct_among(self, positions: Ints) -> tuple["Periods", Ints]:
        """One of each kind of the periods at `positions`, and the kind of each of those."""
        examples, kind = alike(self.take(positions).likeness)
        return self.take(positions[examples]), kind

    @cached_property
    def distinct(self) -> tuple["Periods", Ints]:
        """One period of each kind, and each one's kind. Many cells pass through the same ages."""
        examples, kind = alike(each.ravel() for each in self.likeness)
        return self.take(examples), kind.reshape(self.q.shape)

    @property
    def growth(self) -> Floats | float:
        """What 1 grows to in a table's last year, which exact ages can make short."""
        return (1 + self.interest) ** self.length if self.survival.exact else 1 + self.interest

    @cached_property
    def endowment(self) -> Floats:
        """E: the value at a period's start of 1 paid at its end to a survivor."""
        return self.discount * (1 - self.q)

    def law_survival(self) -> Callable[[Floats | float], Floats]:
        """Survival over part of each period under the law, scaled so that the whole gives p."""
        hazard = self.survival.hazard
        if hazard is None:
            raise ValueError("a table with no law has no survival within the year")
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = -np.log1p(-self.q) / hazard(self.length)
        # No scale gives p = 0 in a table's last year, so there the law stands as it is.
        scale = np.where(np.isfinite(scale), scale, 1.0)
        return lambda span: np.exp(-scale * hazard(span))

    def surviving(self, approximation: str) -> Callable[[Floats | float], Floats]:
        """Survival over part of each period: by the law, a constant force or uniform deaths."""
        if approximation == "exact":
            return self.law_survival()
        per_year = 12 / np.maximum(self.months, 1)
        if approximation != "constant-force":
            return lambda span: 1 - self.q * per_year * span
        force = -np.log1p(-self.q * ~self.last_of_table) * per_year
        return lambda span: np.exp(-force * span) - self.last_of_table * per_year * span


def rolled_back(values: Floats, carry: Floats, final: Floats | float = 0.0) -> Floats:
    """V(t) = values(t) + carry(t)·V(t+1), with one row more than `values` for the end."""
    reserve = np.empty((len(carry) + 1, *carry.shape[1:]))
    reserve[-1] = final
    if (
        reserve[-1].size == 1
        and values.shape == carry.shape
        and values.dtype == carry.dtype == float
    ):
        # For one cell, plain floats give the same digits many times faster.
        rolled = [reserve[-1].item()]
        for value, factor in zip(
            values.ravel()[::-1].tolist(), carry.ravel()[::-1].tolist(), strict=True
        ):
            rolled.append(value + factor * rolled[-1])
        return np.array(rolled[::-1]).reshape(reserve.shape)
    later = reserve[-1]
    for now, value, factor in zip(reserve[-2::-1], values[::-1], carry[::-1], strict=True):
        later = np.add(value, factor * later, out=now)
    return reserve
