"""Settle the part of a year that is gone, so that a change is priced on charges as earned."""

import numpy as np

from convert_ul.account.years import MONTH
from convert_ul.arrays import Floats, Ints, sum_of_rows
from convert_ul.conversion.block import Block
from convert_ul.conversion.options import Method
from convert_ul.valuation.yearly import CellYears

SETTLED = ("expenses", "risk_charge", "correction")


def settlement(block: Block, month: Ints, method: Method) -> dict[str, Floats]:
    """By ledger entry, what brings the account at `month` to its balance under `level`."""
    year, gone = np.divmod(month, 12)
    if not (method.settles and gone.any()):
        return {}
    at = CellYears(block.contract, block.cell, year)
    amounts = at.amounts(block.weights)
    # An earlier change in the same year has settled the months before it.
    since = np.maximum(block.start - 12 * year, 0) * (block.opening is not None)
    unsettled = (since <= MONTH) & (gone > MONTH)

    def taken(under: Method) -> dict[str, Floats]:
        schedule = under.schedule(at)
        discount, (at_start, at_end) = schedule.months.discount, schedule.postings(amounts, since)
        now = discount[gone, np.arange(len(gone))]
        values = {
            entry: at_start.get(entry, 0.0) * discount[:12] + at_end.get(entry, 0.0) * discount[1:]
            for entry in SETTLED
        }
        return {entry: sum_of_rows(value * unsettled) / now for entry, value in values.items()}

    earned, booked = taken(method.as_earned), taken(method)
    return {entry: method.options.book(earned[entry] - booked[entry]) for entry in SETTLED}
