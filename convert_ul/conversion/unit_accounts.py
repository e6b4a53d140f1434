"""A contract's accounts per unit of each leg, for what needs a balance and no ledger."""

import numpy as np

from convert_ul.account.years import Item
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.options import Method
from convert_ul.product.cells import Leg
from convert_ul.valuation.contract import Contract
from convert_ul.valuation.yearly import CellYears


def needed(contract: Contract, cell: Ints, month: Ints, method: Method) -> dict[Leg, Floats]:
    """Per unit of each leg: the next anniversary's reserve, rolled back to `month` from issue."""
    year = month // 12
    at, place = CellYears(contract, cell, year).distinct()
    element = (month - 12 * year) * len(at.year) + place
    return {leg: values.take(element) for leg, values in needed_monthly(at, method).items()}


def needed_monthly(at: CellYears, method: Method) -> dict[Leg, Floats]:
    """The same at the start of every month of these years."""
    form = method.form(at)
    discount, values = form.discount, {}
    for leg, amounts in at.per_unit(Leg).items():
        # Discounted to the year's start: the closing reserve, less what is still to be posted.
        at_start, at_end = form.totals(amounts)
        needs = at_start * discount[:12] + at_end * discount[1:]
        later = amounts[Item.CLOSING_RESERVE] * discount[12]
        for posted in needs[::-1]:
            later = np.subtract(later, posted, out=posted)
        values[leg] = (needs / discount[:12]).astype(float, copy=False)
    return values
