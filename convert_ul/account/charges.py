"""Charge options: how an amount of 1, due at the year's end, is taken month by month."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from convert_ul.account.models import Months
from convert_ul.account.years import MONTH
from convert_ul.arrays import Floats, sum_of_rows


def _annual_end(months: Months) -> Floats:
    shares: Floats = 1.0 * (months.years.months - 1 == MONTH)
    return shares


def _annual_start(months: Months) -> Floats:
    return np.where(MONTH == 0, months.discount[12], 0.0)


def _level(months: Months) -> Floats:
    share = months.discount[12] / sum_of_rows(months.years.within(months.discount[1:]))
    return months.years.within(np.broadcast_to(share, months.q.shape))


def _linear(months: Months) -> Floats:
    return months.years.within((MONTH + 1 - MONTH * months.growth) / months.years.months)


def _natural(months: Months) -> Floats:
    """Each month pays for its own deaths, whose claims wait for the year's end."""
    years = months.years
    has_deaths = years.q > 0
    per_death = (1 - years.q) / np.where(has_deaths, years.q, 1.0)
    waiting = (1 + years.interest) ** (-np.arange(12) / 12)
    left = np.maximum((12 if years.whole else years.months) - 1 - MONTH, 0)
    shares: Floats = months.compensation * per_death * waiting[left]
    return shares if has_deaths.all() else np.where(has_deaths, shares, _level(months))


@dataclass(frozen=True)
class Charge:
    shares: Callable[[Months], Floats]
    risk_shares: Callable[[Months], Floats] | None = None
    """Where the risk charge is spread differently from the rest."""
    at_start: bool = False
    magnifies: bool = False
    """Whether its entries grow as 1/p² at the highest ages, and not just as 1/p."""


CHARGES = {
    "annual-end": Charge(_annual_end),
    "annual-start": Charge(_annual_start, at_start=True),
    "level": Charge(_level),
    "linear": Charge(_linear, magnifies=True),
    "natural": Charge(_level, risk_shares=_natural),
}
DEFAULT_CHARGE = "level"
