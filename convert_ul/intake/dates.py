"""Insurance months and ages. A date is a count of days from 1970, as polars and numpy keep it."""

from datetime import date
from functools import cache

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.files.reading.columns import FIRST_YEAR as FIRST_YEAR
from convert_ul.files.reading.columns import LAST_YEAR as LAST_YEAR

MONTHS_AHEAD = {"last-birthday": 0, "nearest-birthday": 6, "next-birthday": 12}
"""By age rule, the months that are added to an age before its whole years are counted."""
_YEARS_AHEAD = 400


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days


FIRST_DAY = day_number(date(FIRST_YEAR, 1, 1))
LAST_DAY = day_number(date(LAST_YEAR, 12, 31))


@cache
def _calendar() -> tuple[Ints, Ints]:
    """The first day of each month, and the month of each day. Look-ups beat date arithmetic."""
    months = np.arange(12 * (LAST_YEAR + _YEARS_AHEAD - FIRST_YEAR)) + 12 * (FIRST_YEAR - 1970)
    starts = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return starts, np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _month_of(day: Ints) -> Ints:
    return _calendar()[1].take(day - FIRST_DAY, mode="clip")


def year_of(day: Ints) -> Ints:
    return _month_of(day) // 12 + FIRST_YEAR


def month_of_year(day: Ints) -> Ints:
    """The calendar month, from 1 for January."""
    return _month_of(day) % 12 + 1


def add_months(day: Ints, months: Ints | int) -> Ints:
    """The same day of a later month, or that month's last day where it has no such day."""
    starts, month = _calendar()[0], _month_of(day)
    later = month + months
    last_day = starts.take(later + 1, mode="clip") - 1
    return np.minimum(starts.take(later, mode="clip") + day - starts[month], last_day)


def whole_months(start: Ints, end: Ints) -> Ints:
    """The months from `start` that are complete when the day `end` begins."""
    months = _month_of(end) - _month_of(start)
    return months - (add_months(start, months) > end)


def first_month_from(start: Ints, day: Ints) -> Ints:
    """The first month, counted from `start`, that begins on or after `day`."""
    return whole_months(start, day - 1) + 1


def age_at(birth: Ints, issue: Ints, rule: str) -> Ints:
    """The age in whole years."""
    if rule == "calendar-year":
        return year_of(issue) - year_of(birth)
    return (whole_months(birth, issue) + MONTHS_AHEAD.get(rule, 0)) // 12


def as_dates(days: Ints) -> np.typing.NDArray[np.datetime64]:
    return days.astype("datetime64[D]")
