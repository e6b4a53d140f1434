"""Charge options: how an amount of 1, due at the year's end, is taken month by month."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from convert_ul.account.models import Months
from convert_ul.account.years import MONTH
from convert_ul.arrays import Floats, Ints, sum_of_rows


def _annual_end(months: Months) -> Floats:
    shares: Floats = 1.0 * (months.years.months - 1 == MONTH)
    return shares


def _annual_start(months: Months) -> Floats:
    return np.where(MONTH == 0, months.discount[12], 0.0)


def _level(months: Months) -> Floats:
    share = months.discount[12] / sum_of_rows(months.years.within(months.discount[1:]))
    return months.years.within(np.broadcast_to(share, months.q.shape))


def _level_start(months: Months) -> Floats:
    return _level_start_from(months, np.zeros_like(months.years.months))


def _linear(months: Months) -> Floats:
    return months.years.within((MONTH + 1 - MONTH * months.growth) / months.years.months)


def _natural(months: Months) -> Floats:
    """Each month pays for its own deaths, whose claims wait for the year's end."""
    years = months.years
    has_deaths = years.q > 0
    per_death = (1 - years.q) / np.where(has_deaths, years.q, 1.0)
    left = np.maximum((12 if years.whole else years.months) - 1 - MONTH, 0)
    shares: Floats = months.compensation * per_death * years.discount_over(left)
    return shares if has_deaths.all() else np.where(has_deaths, shares, _level(months))


def _still_to_earn(months: Months, from_month: Ints) -> Floats:
    """The part of the year's amount, by value, that `level` takes from a month on."""
    worth = months.years.within(months.discount[1:])
    return sum_of_rows(worth * (from_month <= MONTH)) / sum_of_rows(worth)


def _annual_end_from(months: Months, from_month: Ints) -> Floats:
    return _annual_end(months) * _still_to_earn(months, from_month)


def _annual_start_from(months: Months, from_month: Ints) -> Floats:
    value = months.discount[12] * _still_to_earn(months, from_month)
    return np.where(from_month == MONTH, value / months.discount[:12], 0.0)


def _level_start_from(months: Months, from_month: Ints) -> Floats:
    due = months.years.within(np.where(from_month <= MONTH, 1.0, 0.0))
    worth = sum_of_rows(due * months.discount[:12])
    value = months.discount[12] * _still_to_earn(months, from_month)
    shares: Floats = due * (value / np.where(worth > 0, worth, 1.0))
    return shares


@dataclass(frozen=True)
class Charge:
    shares: Callable[[Months], Floats]
    risk_shares: Callable[[Months], Floats] | None = None
    """The risk charge's own shares, where it is spread differently from the rest."""
    at_start: bool = False
    magnifies: bool = False
    """Whether its entries grow as 1/p² at the highest ages, and not just as 1/p."""
    shares_from: Callable[[Months, Ints], Floats] | None = None
    """The rest of `level`'s charges at this one's times, for after a change that settles a year."""
    follows_line: bool = False
    """Whether the correction is worked out month by month, and not spread."""

    @property
    def settles(self) -> bool:
        """Whether a change first brings the account to its balance under `level`."""
        return self.shares_from is not None


CHARGES = {
    "annual-end": Charge(_annual_end, shares_from=_annual_end_from),
    "annual-start": Charge(_annual_start, at_start=True, shares_from=_annual_start_from),
    "level": Charge(_level),
    "linear": Charge(_linear, magnifies=True),
    "natural": Charge(_level, risk_shares=_natural),
    "level-start": Charge(_level_start, at_start=True, shares_from=_level_start_from),
    "straight-line": Charge(_linear, magnifies=True, follows_line=True),
}
DEFAULT_CHARGE = "level"
