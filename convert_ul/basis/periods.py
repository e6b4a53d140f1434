"""A status from year to year: who is still there, and what a payment then is worth now.

Arrays have a row per policy year and a column per rate cell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.mortality import Exposure, Hazard, Mortality
from convert_ul.caching import cached_property

LEAST_SURVIVAL = 1e-6
"""A year with less survival than this counts as the last of its table."""

LENGTHS = np.arange(13) / 12
"""A period's length in years, by its number of months."""

Interest = Floats | float
"""A yearly rate: one for all periods, or an array that broadcasts against them."""


class ByLength(NamedTuple):
    """Figures that depend only on a period's interest and length are worked out once for each."""

    rate: Interest
    """The one rate, or the distinct ones on an axis before those of lengths and payments."""
    which: Ints | None
    months: Ints

    @classmethod
    def of(cls, interest: Interest, months: Ints) -> "ByLength":
        if not isinstance(interest, np.ndarray):
            return cls(interest, None, months)
        distinct = np.unique(interest)
        return cls(distinct[:, None, None], np.searchsorted(distinct, interest), months)

    def summed(self, terms: Floats) -> Floats:
        """For each period, the sum over the payments of `terms`, which may have read `rate`."""
        table: Floats = terms.sum(axis=-1)
        return table[self.months] if table.ndim == 1 else table[self.which, self.months]


@dataclass(frozen=True, eq=False)
class Survival:
    q: Floats
    """The rate of exit over each whole year; NaN where the basis has none."""
    forces: Callable[[], tuple[Floats, Floats]]
    """The force at each year's start and end. Few tariffs need it, so it is worked out on call."""
    hazard: Hazard | None
    """None for a table with no law."""


def survival_of(mortality: Mortality, at: Exposure) -> Survival:
    curve = mortality.curve

    def forces() -> tuple[Floats, Floats]:
        if curve:
            return curve.force(at), curve.force(at.later(1))
        return forces_between(*(mortality.q(at.later(years)) for years in (-1, 0, 1)))

    return Survival(mortality.q(at), forces, curve.hazard(at) if curve else None)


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

    A last year may be short. Years after the end have no months, no exits and no interest, so
    they change nothing, and cells of different terms can share an array.
    """

    interest: Interest
    months: Ints
    q: Floats
    """The chance of exit within the period."""
    last_of_table: Bools
    missing: Bools
    """Periods that need a rate which the basis does not have."""
    survival: Survival

    @classmethod
    def of(cls, survival: Survival, months: Ints, interest: Interest) -> "Periods":
        nobody_survives = (survival.q > 1 - LEAST_SURVIVAL) & (months == 12)
        reached = np.ones_like(nobody_survives)
        reached[1:] = ~np.logical_or.accumulate(nobody_survives[:-1], axis=0)
        months = months * reached
        last_of_table = nobody_survives & reached
        unknown = np.isnan(survival.q)
        q = survival.q * LENGTHS[months]
        q[unknown] = 0.0
        q[last_of_table] = 1.0
        return cls(interest, months, q, last_of_table, unknown & (months > 0), survival)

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
        discounts: Floats = (1 + self.interest) ** -LENGTHS
        return discounts[self.months]

    @cached_property
    def by_length(self) -> ByLength:
        return ByLength.of(self.interest, self.months)

    def interest_at(self, positions: Ints) -> Interest:
        """The rates at `positions`, which count along the rows. A single rate stays single."""
        if not isinstance(self.interest, np.ndarray):
            return self.interest
        rates = np.broadcast_to(self.interest, self.q.shape)
        return rates[np.unravel_index(positions, rates.shape)]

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
