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
    open_ended: bool = False
    """Whether it ends with q = 1 for an open group of ages, such as `85 and over`."""
    doubts: tuple[str, ...] = ()
    """Warnings that the file may not mean what it was read as."""


@dataclass(frozen=True, eq=False)
class YearTable:
    """Values by age and year: death rates, or yearly rates of improvement."""

    source: str
    first_age: int
    first_year: int | None
    """None where the values depend on age alone, and so have a single column."""
    values: Floats
    by_birth: bool = False
    """Whether the years are years of birth. Otherwise they are calendar years."""
    open_ended: bool = False
    """Whether it ends with q = 1 for an open group of ages, such as `85 and over`."""
    doubts: tuple[str, ...] = ()
    """Warnings that the file may not mean what it was read as."""
