"""The corrections that keep the account on the conventional reserve's straight line.

Each is the monthly step of a path that is known beforehand. Whatever the model, the steps
accumulate to the path's end, so the anniversaries are kept.
"""

import numpy as np

from convert_ul.account.models import Months
from convert_ul.account.years import Amounts, Item, Stream, paid_after
from convert_ul.arrays import Floats
from convert_ul.basis.clock import MONTHS_GONE


def stream_correction(months: Months, stream: Stream) -> Floats:
    """The correction at each month's end for a stream that credits the account with 1 a year."""
    years = months.years
    paid = paid_after(stream.frequency, stream.arrears)[:, years.shape]
    added = paid - MONTHS_GONE / 12 + MONTHS_GONE / years.months * (stream.value / years.endowment)
    instalment = years.instalments(stream)
    if stream.arrears:
        return years.within(added[1:] - added[:-1] * months.growth - instalment)
    return years.within(added[1:] - (added[:-1] + instalment) * months.growth)


def last_year_shares(months: Months) -> Floats:
    """The monthly entries that make the interest on 1 simple, in a table's last year.

    In other years the model does that. The shares accumulate to nothing, so they cannot hide a
    difference.
    """
    years, force = months.years, np.log1p(months.years.interest) / 12
    earned = np.where(years.months == 12, years.interest, np.expm1(force * years.months))
    ahead = MONTHS_GONE * earned / years.months - np.expm1(force * MONTHS_GONE)
    shares = years.within(ahead[1:] - ahead[:-1] * months.growth)
    return np.where(years.last_of_table, shares, 0.0)


def last_year_correction(months: Months, amounts: Amounts) -> Floats:
    """A table's last year has no later reserve, so it opens at the value of its own terms."""
    invested = amounts[Item.OPENING_RESERVE] + amounts.get(Item.ACQUISITION, 0.0)
    return invested * last_year_shares(months)
