"""Columns that a key takes as money, though every cell looks like a rate."""

import numpy as np

from convert_ul.conversion import Stretch
from convert_ul.product.money import columns_as_money


class RatesAsMoney:
    def __init__(self) -> None:
        # Worker threads only ever append to this, which needs no lock.
        self._largest: list[tuple[tuple[str, str, str], float]] = []

    def watch(self, stretch: Stretch) -> None:
        product = stretch.product
        for key, column in columns_as_money(product):
            cells = stretch.policies.facts[column, "number"].take(stretch.rows).value(column).array
            self._largest.append(((product.name, key, column), float(np.abs(cells).max())))

    def found(self) -> list[tuple[str, str, str]]:
        """The product, the key and the column."""
        largest = dict(sorted(self._largest))
        return [place for place, cell in largest.items() if 0 < cell < 1]
