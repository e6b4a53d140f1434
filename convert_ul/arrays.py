"""The array types that the mathematics works on."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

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


def picked(values: NDArray[Any] | float, shape: tuple[int, ...], positions: Ints) -> NDArray[Any]:
    """The elements at `positions`, which count along the rows, of values that fill this shape."""
    if np.shape(values) == shape:
        return np.take(values, positions)
    return np.broadcast_to(values, shape)[np.unravel_index(positions, shape)]


def alike(columns: Iterable[NDArray[Any]]) -> tuple[Ints, Ints]:
    """One element for each kind that the columns tell apart, and the kind of every element."""
    keys = np.stack(list(columns))
    keys = keys[(keys != keys[:, :1]).any(axis=1) | (np.arange(len(keys)) == 0)]
    order = np.lexsort(keys)
    first = np.ones(len(order), dtype=bool)
    first[1:] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)
    kind = np.empty(len(order), dtype=np.int64)
    kind[order] = np.cumsum(first) - 1
    return order[first], kind
