"""A table of figures by one or more keys."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.errors import InputError
from convert_ul.formula.keys import Keys, folded, number_in
from convert_ul.formula.value import Value

_LARGEST_FULL_ARRAY = 2_000_000
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]00?)?")
_LABELLED = re.compile(
    r"(?P<before>(?:[^\W\d]|[ =:])*?)[ _=:]*(?P<number>\d+(?:\.\d+)?)"
    r"[ _-]?(?P<after>(?:y|yrs?|years?|pay|jahre?|ans?)(?:[ -](?:term|pay))?|)"
)
_BOUND = re.compile(r"\b(from|to|over|under|above|below|than|max|min|least|most|ab|bis)\b")


class Lookup:
    """A table that a formula reads with `table`."""

    def __init__(
        self,
        name: str,
        figures: Mapping[tuple[str, ...], float],
        headers: tuple[str, ...] = (),
        doubts: Sequence[str] = (),
    ) -> None:
        """`headers` are those of the keys, where the file has any. `doubts` are its warnings."""
        self.name, self.headers, self.doubts = name, headers, doubts
        columns = list(zip(*figures, strict=True))
        distinct = [list(dict.fromkeys(column)) for column in columns]
        self.keys = [Keys(words, _aliases(words)) for words in distinct]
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
        """Return a value that fails for a key that no row has. An unknown key is None."""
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


def label_of(words: Sequence[str]) -> str | None:
    """Return the label that all these keys put on a number, as in 'Term 10' and 'Term 15'.

    A label such as 'over' makes a band of its number, and so is none.
    """
    found = [_LABELLED.fullmatch(folded(word)) for word in words]
    # The last letter is all that tells '1 year' from '2 years'.
    labels = {each and (each["before"] or each["after"].removesuffix("s")) for each in found}
    label = labels.pop() if len(labels) == 1 else None
    return label if label and not _BOUND.search(label) else None


def _aliases(words: list[str]) -> dict[float, str]:
    """Return the numbers that keys such as '100,000' and 'Term 10' stand for."""
    readings: list[tuple[float, str]] = []
    for word in filter(_GROUPED.fullmatch, words):
        # 1,250 may be either number, and a formula will ask for only one of them.
        readings.append((float(re.sub(r"[.,]00?$|\D", "", word)), word))
        if (decimal := number_in(word.replace(",", "."))) is not None:
            readings.append((decimal, word))
    labelled = [word for word in words if _LABELLED.fullmatch(folded(word))]
    if label_of(labelled):
        readings += [(float(re.sub(r"[^\d.]", "", word)), word) for word in labelled]
    aliases = dict(readings)
    shared = {number for number, word in readings if aliases[number] != word}
    return {number: word for number, word in aliases.items() if number not in shared}
