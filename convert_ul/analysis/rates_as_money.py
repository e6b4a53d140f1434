"""Columns that a key takes as money, though every cell looks like a rate."""

import numpy as np

from convert_ul.conversion.block import Block
from convert_ul.product.money import columns_as_money


class RatesAsMoney:
    def __init__(self) -> None:
        self._largest: dict[tuple[str, str, str], float] = {}

    def watch(self, block: Block) -> None:
        product = block.contract.variant.product
        for key, column in columns_as_money(product):
            cells = block.policies.facts[column, "number"].take(block.rows).value(column).array
            place = product.name, key, column
            self._largest[place] = np.abs(cells).max(initial=self._largest.get(place, 0.0))

    def found(self) -> list[tuple[str, str, str]]:
        """The product, the key and the column."""
        return sorted(place for place, cell in self._largest.items() if 0 < cell < 1)
