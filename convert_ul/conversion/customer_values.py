"""What a customer can take or keep: the surrender value and the paid-up sum."""

import numpy as np

from convert_ul.account.roll import Movements
from convert_ul.account.years import Item
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.options import Method
from convert_ul.conversion.settlement import settlement
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.product.product import Product
from convert_ul.product.timeline import by_year
from convert_ul.valuation.contract import Contract
from convert_ul.valuation.yearly import CellYears


def surrender_value(product: Product, account: Floats, month: Ints) -> Floats:
    return by_year(product.definition.surrender.factor, month // 12) * np.maximum(account, 0.0)


def needed(contract: Contract, cell: Ints, month: Ints, method: Method) -> dict[Leg, Floats]:
    """Per unit of each leg: the next anniversary's reserve, rolled back to `month` from issue."""
    cell_count = len(contract.cells)
    position = month // 12 * cell_count + cell
    used = np.bincount(position) > 0
    year, used_cell = np.divmod(np.flatnonzero(used), cell_count)
    at = CellYears(contract, used_cell, year)
    schedule = method.schedule(at)
    element = month % 12 * len(year) + (np.cumsum(used) - 1)[position]
    discount, values = schedule.months.discount, {}
    for leg, amounts in at.per_unit(Leg).items():
        # Discounted to the year's start: the closing reserve, less what is still to be posted.
        moves = Movements.of(schedule.months, *schedule.postings(amounts))
        needs = moves.at_start * discount[:12] + moves.at_end * discount[1:]
        later = amounts[Item.CLOSING_RESERVE] * discount[12]
        for posted in needs[::-1]:
            later = np.subtract(later, posted, out=posted)
        values[leg] = (needs / discount[:12]).take(element).astype(float, copy=False)
    return values


def refundable_premiums(block: Block, month: Ints) -> Floats:
    """Per unit of premium, what has been paid by `month` and would be refunded on death."""
    issued = block.issued
    if Leg.REFUND not in issued.reserves:
        return np.zeros(len(block))
    return issued.cash.refundable_due(block.cell, month)


def paid_up_weights(block: Block, month: Ints, value: Floats, needs: dict[Leg, Floats]) -> Weights:
    """The paid-up contract that `value` buys at `month`, where one unit of it `needs` so much."""
    weights = block.weights
    refund = weights[Leg.PREMIUM] * refundable_premiums(block, month) + weights.get(Leg.REFUND, 0.0)
    kept = weights | {Leg.SUM: np.zeros(len(block)), Leg.REFUND: refund}
    unit_cost = np.where(needs[Leg.SUM] > 0, needs[Leg.SUM], np.inf)
    return kept | {Leg.SUM: np.maximum(value - scaled(needs, kept), 0.0) / unit_cost}


def paid_up_sum(block: Block, account: Floats, method: Method) -> Floats:
    """A policy with no premium left to stop keeps its sum."""
    sums = block.weights[Leg.SUM].copy()
    if block.paying.any():
        paying = block if block.paying.all() else block.take(block.paying)
        settled = account[block.paying] + sum(settlement(paying, paying.start, method).values())
        value = surrender_value(block.contract.variant.product, settled, paying.start)
        needs = needed(block.contract.paid_up, paying.cell, paying.start, method.as_earned)
        sums[block.paying] = paid_up_weights(paying, paying.start, value, needs)[Leg.SUM]
    return sums
