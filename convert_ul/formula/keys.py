"""Find values among keys that a person wrote, such as a table's or a list of classes."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import date

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.formula.value import Array, Kind, Text

TRUTHS = dict.fromkeys(["true", "yes", "y", "1"], True)
TRUTHS |= dict.fromkeys(["false", "no", "n", "0"], False)

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,3}))? ?([%‰]?)", re.ASCII)
_PLACES = {"": 0, "%": 2, "‰": 3}
# A key that was computed, such as 0.03 + 0.005, may be a last digit off the one that was written.
_NEAR = 1e-13


def folded(word: str) -> str:
    """One spelling for all that look alike: in any case, spacing or encoding of an accent."""
    return unicodedata.normalize("NFC", " ".join(word.split()).casefold())


def number_in(word: str) -> float | None:
    """The number that a word is, which may be written per cent or per mille."""
    if not (match := _NUMBER.fullmatch(word.strip())):
        return None
    number = float(f"{match[1]}e{int(match[2] or 0) - _PLACES[match[3]]}")
    return number if math.isfinite(number) else None


def day_in(word: str) -> int | None:
    """The days from 1970 to a date that is written as 1994-07-01."""
    if not (match := re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", word.strip(), re.ASCII)):
        return None
    try:
        return (date(*map(int, match.groups())) - date(1970, 1, 1)).days
    except ValueError:
        return None


class Keys:
    """Text matches in any case. Failing that, 1.0 matches 1, and true matches yes."""

    def __init__(self, words: Sequence[str]) -> None:
        self.words = words
        self._by_word = {folded(word): place for place, word in enumerate(words)}
        self._by_number: dict[float, int] = {}
        for place, number in enumerate(map(number_in, words)):
            if number is not None:
                # Of 01 and 1, a number cannot say which it means.
                self._by_number[number] = -1 if number in self._by_number else place
        truths = [TRUTHS.get(folded(word)) for word in words]
        are_truths = None not in truths and len(set(truths)) == len(truths)
        self._by_truth = {truth: place for place, truth in enumerate(truths) if are_truths}

    @property
    def kind(self) -> Kind:
        return "number" if len(self._by_number) == len(self.words) else "text"

    @property
    def are_truths(self) -> bool:
        return bool(self._by_truth)

    def place_of(self, word: str) -> int:
        if (word := folded(word)) in self._by_word:
            return self._by_word[word]
        if (number := number_in(word)) is not None and number in self._by_number:
            return self._by_number[number]
        return self._by_truth.get(TRUTHS.get(word), -1)

    def places(self, data: Array | Text) -> Ints:
        """Each element's place among the keys, or -1."""
        if isinstance(data, Text):
            by_code = np.array([self.place_of(word) for word in data.words], dtype=np.int64)
            return np.asarray(by_code[data.codes])
        if data.dtype == bool:
            return np.where(data, self.place_of("true"), self.place_of("false"))
        known = {float(truth or 0): place for truth, place in self._by_truth.items()}
        known |= self._by_number
        numbers = np.array([*sorted(known), np.inf])
        places = np.array([*(known[number] for number in numbers[:-1]), -1])
        slack = np.append(_NEAR * np.abs(numbers[:-1]), 0)
        nearest = np.searchsorted((numbers + slack)[:-1], data)
        return np.where(data >= (numbers - slack)[nearest], places[nearest], -1)
