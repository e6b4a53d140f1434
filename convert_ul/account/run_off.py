"""An account that opens at the conventional reserve gives the gap back by the anniversary."""

import numpy as np

from convert_ul.account.years import MONTH, Years
from convert_ul.arrays import Floats, Ints, sum_of_rows


def run_off(years: Years, discount: Floats, gap: Floats, from_month: Ints) -> Floats:
    """Level entries at the remaining months' ends, which cancel a gap added after `from_month`.

    `discount` is the account's own D(m), in thirteen rows.
    """
    due = years.within(np.where(from_month <= MONTH, 1.0, 0.0))
    worth = sum_of_rows(due * discount[1:])
    then = np.take_along_axis(discount, from_month[None], axis=0)[0]
    entries: Floats = due * (-gap * then / np.where(worth > 0, worth, 1.0))
    return entries


def left_of_gap(entries: Floats, discount: Floats, from_month: Ints) -> Floats:
    """The present value, at each month's start, of what run-off entries have still to take."""
    to_come = np.cumsum((entries * discount[1:])[::-1], axis=0)[::-1]
    return np.where(from_month <= MONTH, -to_come / discount[:12], 0.0)
