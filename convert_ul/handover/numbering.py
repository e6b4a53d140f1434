"""Give equal things one number across all batches, so that each is written once."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.product.cells import Variant

MOST_REMEMBERED = 500_000
"""Past this, memory comes first: a thing seen long ago is written again, under a new number."""


class Numbering:
    def __init__(self) -> None:
        self._count = 0
        self._variants: dict[Variant, int] = {}
        self._numbers: dict[bytes, int] = {}

    def of(self, variant: Variant, columns: Iterable[Ints | Floats | Bools]) -> tuple[Ints, Ints]:
        """Each element's number, from 1, and the elements that are the first to have theirs."""
        if len(self._numbers) > MOST_REMEMBERED:
            self._numbers.clear()
        own = self._variants.setdefault(variant, len(self._variants))
        keys: list[bytes] = row_keys(np.column_stack(np.broadcast_arrays(own, *columns))).tolist()
        numbers, new = [], []
        for place, key in enumerate(keys):
            if key not in self._numbers:
                self._numbers[key] = self.fresh()
                new.append(place)
            numbers.append(self._numbers[key])
        return np.array(numbers, dtype=np.int64), np.array(new, dtype=np.int64)

    def fresh(self) -> int:
        """A number that nothing has yet."""
        self._count += 1
        return self._count


def row_keys(table: Ints | Floats) -> NDArray[np.void]:
    """Each row as one value, which can be hashed or sorted."""
    rows = np.ascontiguousarray(table, float)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
