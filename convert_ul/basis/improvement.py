"""Mortality that changes with the calendar year, read along a cohort."""

from dataclasses import replace

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.basis.mortality import Exposure, Mortality, look_up, with_rates
from convert_ul.basis.tables import YearTable


def from_year_table(table: YearTable) -> Mortality:
    """The mortality of a table by age and calendar year, or by age and year of birth."""
    first_year, (ages, years) = table.first_year or 0, table.values.shape

    def q(at: Exposure) -> Floats:
        year = _year(at) - at.age if table.by_birth else _year(at)
        return look_up(table.values, at.age - table.first_age, year - first_year)

    # A generation keeps to its column, so each may end at an age of its own.
    certain = table.values == 1
    closed = bool(np.all(certain.any(axis=0) if table.by_birth else certain[-1]))
    born = f" (born {first_year} to {first_year + years - 1})" * table.by_birth
    return Mortality(
        table.source + born,
        table.first_age,
        table.first_age + ages - 1,
        closed,
        q,
        generational=True,
        open_ended=table.open_ended,
        doubts=table.doubts,
    )


def improved(base: Mortality, scale: YearTable, base_year: int) -> Mortality:
    """The mortality whose q takes a factor of 1 - rate in each year after the base year."""
    return improved_exponentially(base, replace(scale, values=-np.log1p(-scale.values)), base_year)


def improved_exponentially(base: Mortality, scale: YearTable, base_year: int) -> Mortality:
    """The mortality whose q takes a factor of exp(-rate) in each year after the base year."""

    def adjust(at: Exposure, q: Floats) -> Floats:
        return q * np.exp(-_summed_since(base_year, scale, at))

    return replace(with_rates(base, adjust), generational=True)


FORMS = {"compound": improved, "exponential": improved_exponentially}


def trended(base: Mortality, slopes: YearTable, base_year: int) -> Mortality:
    """The mortality whose force moves by the slope for the age in each year after the base year."""

    def adjust(at: Exposure, q: Floats) -> Floats:
        moved = q - (1 - q) * np.expm1(-_summed_since(base_year, slopes, at))
        # A line that has crossed zero gives no rate; flooring it would hide that.
        return np.where(moved < 0, np.nan, moved)

    return replace(with_rates(base, adjust), generational=True)


def _summed_since(base_year: int, table: YearTable, at: Exposure) -> Floats:
    """The table's values over the years after `base_year`, up to and including the exposure's.

    The first and last ages and years hold on outward, as published scales intend.
    """
    ages, years = table.values.shape
    row = np.clip(at.age - table.first_age, 0, ages - 1)
    running = np.cumsum(table.values, axis=1)

    def up_to(year: Ints | int) -> Floats:
        offset = year - (table.first_year or base_year)
        column = np.clip(offset, 0, years - 1)
        total: Floats = running[row, column] + (offset - column) * table.values[row, column]
        return total

    return up_to(_year(at)) - up_to(base_year)


def _year(at: Exposure) -> Ints:
    if at.calendar_year is None:
        raise ValueError("generational rates need a calendar year")
    return at.calendar_year
