"""The array types that the mathematics works on."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def sum_of_rows(rows: Floats) -> Floats:
    """Added in order. numpy's order varies with the shape, and with it the last digit."""
    total: Floats = reduce(np.add, rows)
    return total


def spans(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Runs of `count` numbers from `first`, end to end: whose run each is in, and the numbers."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner]
