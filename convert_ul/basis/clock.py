"""The one place where months from issue become policy years, and back."""

from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints


class Clock(NamedTuple):
    """Policy years, counted from 0. Each has twelve months, but the first may be short.

    It knows nothing of the term's end, which may cut the last year short.
    """

    first: Ints | None = None
    """The months in each first period. None where they all have twelve."""

    def take(self, chosen: Ints | Bools | slice) -> "Clock":
        return self if self.first is None else Clock(self.first[chosen])

    def year(self, month: Ints) -> Ints:
        """The anniversaries that have been reached after so many months from issue."""
        return month // 12 if self.first is None else (month + 12 - self.first) // 12

    def split(self, month: Ints) -> tuple[Ints, Ints]:
        """The policy year that a month from issue begins or lies in, and its months gone."""
        year = self.year(month)
        return year, month - self.month(year)

    def month(self, year: Ints) -> Ints:
        """The months from issue to the start of a policy year."""
        return 12 * year if self.first is None else np.maximum(12 * year - 12 + self.first, 0)

    def years_begun(self, month: Ints) -> Ints:
        """How many policy years the first so many months touch."""
        return (self.year(month - 1) + 1) * (month > 0)

    def length(self, year: Ints) -> Ints:
        """The months from a policy year's start to the next anniversary."""
        return np.array(12) if self.first is None else np.where(year == 0, self.first, 12)
