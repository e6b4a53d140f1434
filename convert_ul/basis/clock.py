"""The one place where months from issue become policy years, and back."""

from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints

SHAPES = 12 * 13
"""How many shapes a period can have. See `shape_of`."""
MONTHS_GONE = np.arange(13)[:, None]
"""A year's start and each of its months' ends, as the first axis of an array."""


class Clock(NamedTuple):
    """Policy years, counted from 0. Each has twelve months, but the first may be short.

    It knows nothing of the term's end, which may cut the last year short.
    """

    first: Ints | None = None
    """The months in each first period. None where they all have twelve."""

    @classmethod
    def of(cls, first: Ints) -> "Clock":
        # A column that no product sets is one value, broadcast.
        return cls(None if np.all((first if first.strides[0] else first[:1]) == 12) else first)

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

    def lead(self, year: Ints) -> Ints | None:
        """The months by which each policy year would begin before the issue, were it whole."""
        return None if self.first is None else 12 - self.length(year)

    def months_by_year(self, term_months: Ints, years: int) -> Ints:
        """The months that each of the first so many policy years has, with a row for each."""
        year = np.arange(years)[:, None]
        months: Ints = np.clip(term_months - self.month(year), 0, self.length(year))
        return months


def shape_of(months: Ints, lead: Ints | None) -> Ints:
    """A number for each period that says when its instalments fall due.

    They count back from the anniversary, so in a short first period they depend on its `lead` as
    well as on its length. With no lead, the number is the length.
    """
    return months if lead is None else months + 13 * lead


def months_covered(gone: Ints, frequency: int, months: Ints, lead: Ints | None) -> Ints:
    """The months of a period that are covered by the instalments which its first `gone` touch."""
    step, before = 12 // frequency, 0 if lead is None else lead
    whole: Ints = (-(-(gone + before) // step) * step - before) * (gone > 0)
    return np.minimum(whole, months)


def instalment_edges(frequency: int) -> Ints:
    """The months at which a period's instalments begin and end, by shape. Some cover nothing."""
    lead, months = np.divmod(np.arange(SHAPES)[:, None], 13)
    edges: Ints = np.clip(np.arange(0, 13, 12 // frequency) - lead, 0, months)
    return edges
