"""Give equal things one number across all batches, so that each is written once."""

from collections.abc import Iterable

import numpy as np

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
        table = np.ascontiguousarray(np.column_stack(np.broadcast_arrays(own, *columns)), float)
        keys: list[bytes] = table.view(f"V{table.strides[0]}").ravel().tolist()
        numbers, new = [], []
        for place, key in enumerate(keys):
            if key not in self._numbers:
                self._count += 1
                self._numbers[key] = self._count
                new.append(place)
            numbers.append(self._numbers[key])
        return np.array(numbers, dtype=np.int64), np.array(new, dtype=np.int64)
