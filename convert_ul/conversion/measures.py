"""What converting a batch measures, by name, with an element for each of its rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from convert_ul.arrays import Bools, Floats, Ints


class Measures:
    """Each block fills in its own rows. An amount that none gives is NaN, and a flag is false."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._columns: dict[str, NDArray[Any]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def put(self, rows: Ints, **columns: NDArray[Any]) -> None:
        for name, values in columns.items():
            if name not in self._columns:
                # Of two threads that come at once, `setdefault` lets one array win.
                blank = False if values.dtype == bool else np.nan
                self._columns.setdefault(name, np.full(self._size, blank))
            self._columns[name][rows] = values

    def add(self, rows: Ints, **columns: Floats) -> None:
        so_far = {name: np.nan_to_num(self.amount(name)[rows]) for name in columns}
        self.put(rows, **{name: so_far[name] + values for name, values in columns.items()})

    def clear(self, where: Bools) -> None:
        """A policy may be rejected after some of its measures are in."""
        if len(rows := np.flatnonzero(where)):
            for column in self._columns.values():
                column[rows] = False if column.dtype == bool else np.nan

    def amount(self, name: str) -> Floats:
        return self._columns.get(name, np.broadcast_to(np.nan, self._size))

    def flag(self, name: str) -> Bools:
        return self._columns.get(name, np.broadcast_to(False, self._size))
