"""A table of figures by one or more keys."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.errors import InputError
from convert_ul.formula.keys import Keys
from convert_ul.formula.value import Value

_LARGEST_FULL_ARRAY = 2_000_000


class Lookup:
    def __init__(self, name: str, figures: Mapping[tuple[str, ...], float]) -> None:
        self.name = name
        columns = list(zip(*figures, strict=True))
        self.keys = [Keys(list(dict.fromkeys(column))) for column in columns]
        # Each key has a spare first place, for the values that match nothing.
        self._shape = [len(keys.words) + 1 for keys in self.keys]
        size = math.prod(self._shape)
        if size >= 2**62:
            raise InputError(f"{name}: the table has too many different keys.")
        rows: Ints = np.zeros(len(figures), dtype=np.int64)
        for keys, column, length in zip(self.keys, columns, self._shape, strict=True):
            places = {word: place for place, word in enumerate(keys.words, 1)}
            rows = rows * length + np.array([places[word] for word in column], dtype=np.int64)
        values = np.array(list(figures.values()), dtype=float)
        self.largest = float(np.abs(values).max())
        if size <= _LARGEST_FULL_ARRAY:
            self._rows = None
            self._figures = np.full(size, np.nan)
            self._figures[rows] = values
        else:
            self._rows = np.append(np.sort(rows), size)
            self._figures = np.append(values[np.argsort(rows)], np.nan)

    def check(self, given: Sequence[Value | None]) -> Value:
        """Fails for a key that no row has. The keys that are not yet known are None."""
        checked = Value.of(0.0)
        for keys, value in zip(self.keys, given, strict=True):
            if value:
                absent = keys.places(value.data) < 0
                checked = checked.failing(absent, f"{self.name} has no figure for", value.data)
        return checked

    def find(self, given: Sequence[Value]) -> Value:
        row = np.zeros((), dtype=np.int64)
        for keys, value, length in zip(self.keys, given, self._shape, strict=True):
            row = row * length + (keys.places(value.data) + 1)
        if self._rows is None:
            figures = np.asarray(self._figures[row])
        else:
            nearest = np.searchsorted(self._rows, row)
            figures = np.where(self._rows[nearest] == row, self._figures[nearest], np.nan)
        missing = np.isnan(figures)
        if not missing.any():
            return Value(figures)
        return Value(np.where(missing, 0.0, figures)).failing(
            missing, f"{self.name} has no figure for", *(value.data for value in given)
        )
