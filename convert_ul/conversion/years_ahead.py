"""The cell years that a stretch's policies have ahead of them, and searches along those years."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints, spans
from convert_ul.caching import cached_property
from convert_ul.conversion.stretch import Bonuses, Stretch
from convert_ul.product.cells import Leg, PerUnit, Weights, scaled
from convert_ul.valuation.yearly import CellYears

NEGATIVE = -0.005
"""An amount below this shows as negative in cents."""


@dataclass(frozen=True, eq=False)
class YearsAhead:
    """Each year of each cell that some policy of a stretch has still to run, once."""

    stretch: Stretch
    at: CellYears
    first: Ints
    """For each policy, where its current year stands in `at`."""
    after: Ints
    _cell_starts: Ints
    _owner: Ints

    @classmethod
    def of(cls, stretch: Stretch) -> "YearsAhead":
        starts = np.flatnonzero(np.diff(stretch.terms.cell, prepend=-1))
        earliest = np.minimum.reduceat(stretch.year, starts)
        last = np.maximum.reduceat(stretch.year + stretch.year_count, starts)
        counts = last - earliest
        owner, year = spans(earliest, counts)
        at = CellYears(stretch.terms.valuation, stretch.terms.cell[starts][owner], year)
        policy_counts = np.diff(starts, append=len(stretch))
        after = np.repeat(np.cumsum(counts), policy_counts)
        first = after - np.repeat(counts + earliest, policy_counts) + stretch.year
        return cls(stretch, at, first, after, starts, owner)

    def any_after_this_year(self, marked: Bools) -> Bools:
        seen = np.cumsum(marked)
        return seen[self.after - 1] > seen[self.first]

    def largest(self, yearly: PerUnit) -> Floats:
        """Each policy's largest absolute value, taking one year of them all at a time."""
        left = self.after - self.first
        order = np.argsort((-left).astype(np.int16), kind="stable")
        position = self.first[order]
        weights = {leg: self.stretch.terms.weights[leg][order] for leg in yearly}
        largest, bonuses = np.zeros(len(order)), self._growing
        still_running = len(order) - np.cumsum(np.bincount(left))[:-1]
        for ahead, count in enumerate(still_running.tolist()):
            now = position[:count]
            if bonuses:
                running = order[:count]
                weights[Leg.BONUS] = bonuses.held_in(running, self.stretch.year[running] + ahead)
            value, *others = (
                unit[ahead:].take(now, mode="clip") * weights[leg][:count]
                for leg, unit in yearly.items()
            )
            for other in others:
                value += other
            np.maximum(largest[:count], np.abs(value, out=value), out=largest[:count])
        largest[order] = largest.copy()
        return largest

    def with_fees_paid(self, values: PerUnit) -> PerUnit:
        """The same values, with the premium that pays the per-policy expenses moved to their leg.

        The two nearly cancel, which bounds that take one leg at a time would otherwise not see.
        """
        if self._fee is None:
            return values
        paid = self._fee[self.at.cell] * values[Leg.PREMIUM]
        return values | {Leg.POLICY: values[Leg.POLICY] + paid}

    def ever_negative(
        self, least: PerUnit, greatest: PerUnit, monthly: Callable[[Ints], PerUnit]
    ) -> Bools:
        """Whether each policy's value falls below zero in any month to come.

        `least` and `greatest` are by year, and `monthly` gives the months of chosen years; all
        come from values `with_fees_paid`. Bounds over a whole cell settle most years, and closer
        bounds most of the rest. What they leave open is worked out policy by policy.
        """
        every = np.arange(len(self._owner))
        low, high = self._bounds(least, greatest, every)
        certain, possible = self._judged(low, high, every)
        unsure = np.flatnonzero(possible & ~certain)
        months = monthly(unsure)
        low, high = self._bounds(months, months, unsure)
        certain[unsure], possible[unsure] = self._judged(low.min(axis=0), high.min(axis=0), unsure)
        negative = self.any_after_this_year(certain)

        seen = np.concatenate([[0], np.cumsum(possible)])
        policy, index = spans(seen[self.first], (seen[self.after] - seen[self.first]) * ~negative)
        if len(policy):
            years = np.flatnonzero(possible)
            months = monthly(years)
            from_month = np.where(years[index] == self.first[policy], self.stretch.gone[policy], 0)
            weights = {leg: self._weights[leg][policy] for leg in months}
            if self._growing:
                weights[Leg.BONUS] = self._growing.held_in(policy, self.at.year[years[index]])
            for month in range(12):
                value = scaled({leg: unit[month][index] for leg, unit in months.items()}, weights)
                negative[policy[(value < NEGATIVE) & (month >= from_month)]] = True
        return negative

    def _bounds(self, least: PerUnit, greatest: PerUnit, years: Ints) -> tuple[Floats, Floats]:
        """Bounds on the value per unit of sum insured, for any policy of each year's cell."""
        low, high = least[Leg.SUM], greatest[Leg.SUM]
        for leg in least.keys() - {Leg.SUM}:
            ends = [least[leg]] if least is greatest else [least[leg], greatest[leg]]
            corners = [
                end * bound[self._owner[years]] for end in ends for bound in self._ranges[leg]
            ]
            low, high = low + reduce(np.minimum, corners), high + reduce(np.maximum, corners)
        return low, high

    def _judged(self, low: Floats, high: Floats, years: Ints) -> tuple[Bools, Bools]:
        """Whether each year is negative for all of its cell, and whether it may be for some."""
        least_sum, greatest_sum = (bound[self._owner[years]] for bound in self._ranges[Leg.SUM])
        return high * least_sum < 2 * NEGATIVE, low * greatest_sum < NEGATIVE / 2

    @property
    def _growing(self) -> Bonuses | None:
        """The bonuses, where they change a weight from year to year."""
        bonuses = self.stretch.bonuses
        return bonuses if bonuses and bonuses.adds_to_sum else None

    @cached_property
    def _fee(self) -> Floats | None:
        """Each cell's yearly premium that pays the per-policy expenses."""
        reserves = self.stretch.terms.valuation.reserves
        if not {Leg.POLICY, Leg.PREMIUM} <= reserves.keys():
            return None
        income = -reserves[Leg.PREMIUM].opening[0]
        fee: Floats = reserves[Leg.POLICY].opening[0] / np.where(income > 0.1, income, np.inf)
        return fee

    @cached_property
    def _weights(self) -> Weights:
        """The weights that go with values `with_fees_paid`."""
        weights = self.stretch.terms.weights
        if self._fee is None:
            return weights
        fees = self._fee[self.stretch.terms.cell] * weights[Leg.POLICY]
        return weights | {Leg.PREMIUM: weights[Leg.PREMIUM] - fees}

    @cached_property
    def _ranges(self) -> dict[Leg, list[Floats]]:
        """Each cell's range of the sum insured, and of each other weight per unit of it."""
        weights = self._weights
        ratios = {
            leg: weight if leg is Leg.SUM else weight / weights[Leg.SUM]
            for leg, weight in weights.items()
            if leg in self.stretch.terms.valuation.reserves
        }
        ends = {leg: (ratio, ratio) for leg, ratio in ratios.items()}
        if bonuses := self._growing:
            ends[Leg.BONUS] = bonuses.least / weights[Leg.SUM], bonuses.most / weights[Leg.SUM]
        starts = self._cell_starts
        return {
            leg: [np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)]
            for leg, (low, high) in ends.items()
        }
