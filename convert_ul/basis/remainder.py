"""What is left of a policy year after some of its months, to a status that has lasted so far."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.clock import MONTHS_GONE, months_covered
from convert_ul.basis.periods import Periods
from convert_ul.basis.timing import CONTINUOUS
from convert_ul.caching import cached_property

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True, eq=False)
class Remainder:
    """Values after 0 to 12 months, with a row for each, and a column for each period.

    They stand before that day's payment in advance, and after one in arrears.
    """

    periods: Periods
    """The chosen periods, in a flat run."""
    approximation: str

    @property
    def closing(self) -> Floats:
        """1 at the period's end, to a survivor."""
        return self.periods.endowment * self._per_survivor

    def stream(self, frequency: float, arrears: bool, *, certain: bool = False) -> Floats:
        """1 a year while the status lasts, or whoever is alive if it is `certain`."""
        if frequency == CONTINUOUS:
            monthly = self._through_each_month(certain=certain)
        else:
            paid = months_covered(
                MONTHS_GONE, int(frequency), self.periods.months, self.periods.lead
            )
            worth = self._discount if certain else self._discount * self._alive
            # An instalment is valued in the first month that it covers, or in the last.
            monthly = np.diff(paid, axis=0) / 12 * worth[:12]
            if arrears:
                ended = np.maximum.accumulate(np.where(paid == MONTHS_GONE, paid, 0), axis=0)
                monthly = np.diff(ended, axis=0) / 12 * worth[1:]
        return _from_each_month(monthly) * (1 / self._discount if certain else self._per_survivor)

    def claim(self, parts: float) -> Floats:
        """1 paid at the end of the part of the year in which the status fails."""
        return _from_each_month(self._claims(parts)) * self._per_survivor

    def claims_by_month(self, parts: float) -> Iterator[Floats]:
        """The value of 1 on an exit in the rest of the year, split by the exit's month."""
        for month, claim in enumerate(self._claims(parts)):
            yield claim * (month >= MONTHS_GONE) * self._per_survivor

    def _claims(self, parts: float) -> Floats:
        if parts == CONTINUOUS:
            force = np.log1p(self.periods.interest)
            worth = self._discount * self._alive
            return -np.diff(worth, axis=0) - force * self._through_each_month(certain=False)
        due = months_covered(MONTHS_GONE[1:], int(parts), self.periods.months, self.periods.lead)
        return -np.diff(self._alive, axis=0) * (1 + self.periods.interest) ** (-due / 12)

    def _through_each_month(self, *, certain: bool) -> Floats:
        """The value at the period's start of a continuous 1 a year in each of its months."""
        periods, worth = self.periods, np.zeros((12, len(self.periods.q)))
        surviving = periods.surviving(self.approximation)
        for month in range(periods.months.max(initial=0)):
            for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                time = (month + (node + 1) / 2) / 12
                alive = 1.0 if certain else surviving(time)
                worth[month] += weight / 24 * (1 + periods.interest) ** -time * alive
        return worth * (periods.months > MONTHS_GONE[:12])

    @cached_property
    def _discount(self) -> Floats:
        return (1 + self.periods.interest) ** (-np.minimum(MONTHS_GONE, self.periods.months) / 12)

    @cached_property
    def _alive(self) -> Floats:
        surviving = self.periods.surviving(self.approximation)
        alive = np.stack([surviving(month / 12) for month in range(13)])
        return np.where(self.periods.months > MONTHS_GONE, alive, 1 - self.periods.q)

    @cached_property
    def _per_survivor(self) -> Floats:
        """Turns a value at the period's start into one for a survivor on each day."""
        worth = self._discount * self._alive
        return 1 / np.where(worth > 0, worth, np.inf)


def _from_each_month(monthly: Floats) -> Floats:
    return np.pad(np.cumsum(monthly[::-1], axis=0)[::-1], ((0, 1), (0, 0)))
