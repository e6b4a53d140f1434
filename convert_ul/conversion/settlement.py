"""Settle the part of a year that is gone, so that a change is priced on charges as earned."""

import numpy as np

from convert_ul.account.years import MONTH
from convert_ul.arrays import Floats, sum_of_rows
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.opening_gap import reopens
from convert_ul.conversion.options import Method
from convert_ul.valuation.yearly import CellYears

SETTLED = ("expenses", "risk_charge", "correction")


def settlement(now: Moment) -> dict[str, Floats]:
    """By ledger entry, what brings the account to its balance under `Method.as_earned`."""
    if not now.gone.any():
        return {}
    settled = _to_level(now) if now.method.settles else {}
    if reopens(now.block, now.method):
        settled["run_off"] = now.method.options.book(-now.gap_left)
    return settled


def _to_level(now: Moment) -> dict[str, Floats]:
    block, method, gone = now.block, now.method, now.gone
    at = CellYears(block.contract, now.cell, now.year)
    amounts = at.amounts(now.weights)
    # An earlier change in the same year has settled the months before it.
    since = np.maximum(block.start[now.policy] - 12 * now.year, 0) * (block.opening is not None)
    unsettled = (since <= MONTH) & (gone > MONTH)

    def taken(under: Method) -> dict[str, Floats]:
        schedule = under.schedule(at)
        discount, (at_start, at_end) = schedule.months.discount, schedule.postings(amounts, since)
        then = discount[gone, np.arange(len(gone))]
        values = {
            entry: at_start.get(entry, 0.0) * discount[:12] + at_end.get(entry, 0.0) * discount[1:]
            for entry in SETTLED
        }
        return {entry: sum_of_rows(value * unsettled) / then for entry, value in values.items()}

    earned, booked = taken(method.as_earned), taken(method)
    return {entry: method.options.book(earned[entry] - booked[entry]) for entry in SETTLED}
