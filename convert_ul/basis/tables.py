"""Rates as a file gives them, indexed by age. An empty cell is NaN, never zero."""

from dataclasses import dataclass

from convert_ul.arrays import Floats


@dataclass(frozen=True, eq=False)
class RateTable:
    """Yearly rates by age, aggregate or select-and-ultimate."""

    source: str
    first_age: int
    q: Floats
    """Ultimate rates from `first_age` on. They stop at the first rate of 1, if there is one."""
    select: Floats | None = None
    """Select rates by issue age from `first_select_age`, then by completed years from 0."""
    first_select_age: int = 0
    lives: Floats | None = None
    """The l column from `first_age` on, where that is what the file holds."""


@dataclass(frozen=True, eq=False)
class YearTable:
    """Values by age and calendar year: death rates, or yearly rates of improvement."""

    source: str
    first_age: int
    first_year: int | None
    """None where the values depend on age alone, and so have a single column."""
    values: Floats
