"""The book's contractual reserves in the years after conversion, added up as blocks pass."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from convert_ul.account.years import Item
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.grouping import spans
from convert_ul.tables.batch import Batch
from convert_ul.tables.totals import Totals
from convert_ul.valuation.yearly import CellYears


class _Anniversaries(NamedTuple):
    """Of policies with changes, an element for each."""

    product: str
    row: Ints
    year: Ints
    reserve: Floats


class RunOff:
    """Year k holds each policy's reserve on its k-th anniversary after conversion.

    Nobody dies or lapses, and a policy drops out on the day that its term ends.
    """

    def __init__(self) -> None:
        # Worker threads only ever append to these, which needs no lock.
        self._by_block: list[tuple[str, Floats]] = []
        self._changing: list[_Anniversaries] = []

    def watch(self, block: Block) -> None:
        product = block.contract.variant.product.name
        if block.opening is None and (block.stop == block.contract.months[block.cell]).all():
            self._by_block.append((product, _by_cell(block)))
            return
        first, after = -(-block.start // 12), -(-block.stop // 12)
        policy, year = spans(first, after - first)
        weights = {leg: weight[policy] for leg, weight in block.weights.items()}
        amounts = CellYears(block.contract, block.cell[policy], year).amounts(weights)
        self._changing.append(
            _Anniversaries(product, block.rows[policy], year, amounts[Item.OPENING_RESERVE])
        )

    def add(self, batch: Batch) -> None:
        """A block that starts at a change does not know when it was converted. Its batch does."""
        for product, row, year, reserve in self._changing:
            ahead = year - batch.policies.elapsed[row] // 12
            self._by_block.append((product, np.bincount(ahead, reserve).astype(float)))
        self._changing.clear()

    def by_product(self, totals: Totals) -> dict[str, Floats]:
        """From the reserve at conversion, which is the control total, to a last year of zero."""
        by_block = defaultdict(list)
        for product, reserves in self._by_block:
            by_block[product].append(reserves)
        years = 1 + max((len(reserves) for _, reserves in self._by_block), default=0)
        converted = totals.converted_by_product().select("product", "conventional_reserve")
        return {
            product: np.concatenate([[now], _added(by_block[product], years)[1:]])
            for product, now in converted.rows()
        }


def whole_book(reserves: Mapping[str, Floats]) -> Floats:
    total: Floats = np.sum(list(reserves.values()), axis=0)
    return total


def largest_at_conversion(reserves: Mapping[str, Floats], count: int) -> list[str]:
    return sorted(reserves, key=lambda name: -abs(reserves[name][0]))[:count]


def leading(reserves: Mapping[str, Floats], most: int) -> tuple[list[str], dict[str, Floats]]:
    """The products that peak highest, and the others. Those count as one of the `most`."""
    names = sorted(reserves, key=lambda name: -np.abs(reserves[name]).max())
    own = most if len(names) <= most else most - 1
    return names[:own], {name: reserves[name] for name in names[own:]}


def _by_cell(block: Block) -> Floats:
    """Policies of one cell and one current year share every later reserve per unit."""
    contract = block.contract
    shape = int(block.stop.max() + 11) // 12, len(contract.cells)
    place = block.year * shape[1] + block.cell

    def gathered(weight: Floats | None) -> Floats:
        return np.bincount(place, weight, shape[0] * shape[1]).reshape(shape).astype(float)

    # Cells whose policies were all rejected may hold anything, NaN included.
    reached = np.cumsum(gathered(None), axis=0) > 0
    in_force = reached & (12 * np.arange(shape[0])[:, None] < contract.months)
    now_and_then = np.zeros((shape[0], shape[0]))
    for leg in filter(block.weights.__contains__, contract.reserves):
        per_unit = np.where(in_force, contract.reserves[leg].opening[: shape[0]], 0.0)
        now_and_then += gathered(block.weights[leg]) @ per_unit.T
    now, then = np.triu_indices(shape[0])
    by_year = np.bincount(then - now, now_and_then[now, then]).astype(float)
    return by_year[: block.year_count.max()]


def _added(by_block: Iterable[Floats], years: int) -> Floats:
    """Sorted first, so that the order in which threads finish cannot change a cent."""
    padded = [np.pad(reserves, (0, years - len(reserves))) for reserves in by_block]
    total: Floats = np.sort(padded, axis=0).sum(axis=0)
    return total
