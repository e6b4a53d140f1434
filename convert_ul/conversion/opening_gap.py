"""Under `--open-at reserve`: the gap by which accounts open, and what is later left of it."""

from typing import NamedTuple

import numpy as np

from convert_ul.account.conventional import straight_line
from convert_ul.account.run_off import left_of_gap, run_off
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.options import Method
from convert_ul.product.cells import Weights
from convert_ul.valuation.contract import Contract
from convert_ul.valuation.yearly import CellYears


class OpeningGap(NamedTuple):
    """Unrounded, for the policy year of the conversion, with a column for each policy."""

    reserve: Floats
    """The conventional reserve that the account opens at."""
    entries: Floats
    """The `run_off` entry at each month's end."""
    left: Floats
    """What the account still holds of the gap at each month's start."""

    @classmethod
    def of(
        cls, contract: Contract, cell: Ints, start: Ints, weights: Weights, method: Method
    ) -> "OpeningGap":
        at, gone = CellYears(contract, cell, start // 12), start % 12
        form, amounts = method.form(at), at.amounts(weights)
        reserve = straight_line(form.years, amounts, gone)
        gap = reserve - form.path(amounts)[gone, np.arange(len(gone))]
        entries = run_off(form.years, form.discount, gap, gone)
        left = left_of_gap(entries, form.discount, gone)
        return cls(reserve, entries.astype(float, copy=False), left.astype(float, copy=False))


def reopens(block: Block, method: Method) -> bool:
    """On an anniversary there is no gap, and a change has booked what was left of it."""
    opens_at_reserve = method.options.open_at == "reserve"
    return opens_at_reserve and block.opening is None and bool(block.month.any())


def opening_gap(block: Block, method: Method) -> OpeningGap:
    return OpeningGap.of(block.contract, block.cell, block.start, block.weights, method)
