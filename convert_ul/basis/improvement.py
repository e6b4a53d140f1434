"""Mortality that changes with the calendar year, read along a cohort."""

from dataclasses import replace

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.basis.mortality import Exposure, Mortality, look_up, with_rates
from convert_ul.basis.tables import YearTable


def from_year_table(table: YearTable) -> Mortality:
    def q(at: Exposure) -> Floats:
        return look_up(table.values, at.age - table.first_age, _year(at) - (table.first_year or 0))

    last_age = table.first_age + len(table.values) - 1
    closed = bool(np.all(table.values[-1] == 1))
    return Mortality(table.source, table.first_age, last_age, closed, q, generational=True)


def improved(base: Mortality, scale: YearTable, base_year: int) -> Mortality:
    """Each year after the base year, q falls by that year's rate for the age."""
    log_factors = np.log1p(-scale.values)

    def adjust(at: Exposure, q: Floats) -> Floats:
        return q * np.exp(_summed_since(base_year, replace(scale, values=log_factors), at))

    return replace(with_rates(base, adjust), generational=True)


def trended(base: Mortality, slopes: YearTable, base_year: int) -> Mortality:
    """Each year after the base year, the force moves by the slope for the age."""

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
