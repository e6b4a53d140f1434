"""What a word stands for, and how values are found among the keys that a person wrote."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.formula.value import Array, Kind, Text

TRUTHS = dict.fromkeys(["true", "yes", "y", "1"], True)
TRUTHS |= dict.fromkeys(["false", "no", "n", "0"], False)
SEXES = {"m": "M", "male": "M", "f": "F", "female": "F"}

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,3}))? ?([%‰]?)", re.ASCII)
_PLACES = {"": 0, "%": 2, "‰": 3}
_SPREADSHEET_ERROR = re.compile(
    r"#(N/[ABD]|NV|I/T|GETTING_DATA|[¡¿]?[^\W\d][\w/. ]*[!?]|#{2,})|Err:\d{3}", re.IGNORECASE
)


def folded(word: str) -> str:
    """Return one spelling for all that look alike: in any case, spacing or form of an accent."""
    return unicodedata.normalize("NFC", " ".join(word.split()).casefold())


def number_in(word: str) -> float | None:
    """Return the number that a word is, which may be written per cent or per mille."""
    if not (match := _NUMBER.fullmatch(word.strip())):
        return None
    number = float(f"{match[1]}e{int(match[2] or 0) - _PLACES[match[3]]}")
    return number if math.isfinite(number) else None


def numbers_in(text: Text) -> list[float | None]:
    """Return the number of each word, as its file was read where that is known."""
    return [*map(number_in, text.words)] if text.numbers is None else list(text.numbers)


def day_in(word: str) -> int | None:
    """Return the days from 1970 to a date that is written as 1994-07-01."""
    if not (match := re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", word.strip(), re.ASCII)):
        return None
    try:
        return (date(*map(int, match.groups())) - date(1970, 1, 1)).days
    except ValueError:
        return None


def truth_in(word: str, *, initials: bool = True) -> bool | None:
    """Return the truth that a word stands for. T and F count only with `initials`."""
    if (number := number_in(word)) is not None:
        return {1.0: True, 0.0: False}.get(number)
    word = folded(word)
    return word == "t" if initials and word in ("t", "f") else TRUTHS.get(word)


def is_spreadsheet_error(word: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(word.strip()))


def may_have_thousands(written: str) -> bool:
    """Return whether a number such as 12.500 is as likely to have a thousands point as decimals.

    A figure such as 1.035 is an ordinary factor, but nobody ends decimals with two zeros.
    """
    return bool(re.fullmatch(r"-?([1-9]\d\d?\.\d{3}|[1-9]\.\d00)", written))


def thousands_doubt(written: str) -> str:
    """Return the warning for a number whose point may separate thousands."""
    return (
        f"'{written}' is read with a decimal point, as {float(written):g}. If the point separates "
        f"thousands, write {written.replace('.', '')}. If it does not, write {written}0."
    )


def slack(number: Array) -> Array:
    """Return how far another number may be from this one and still count as equal.

    That is 12 digits, but never so much that two long whole numbers, such as ids, become one.
    """
    found: Array = np.minimum(1e-12 * np.abs(number), 2.0**-10)
    return found


class Keys:
    """The keys of a table or a `by`.

    Text matches in any case. Failing that, 1.0 matches 1, true matches yes, and M matches male.
    """

    def __init__(self, words: Sequence[str], aliases: Mapping[float, str] | None = None) -> None:
        """`aliases` are further numbers that stand for a key, as 10 does for 'Term 10'."""
        self.words = words
        self._by_word = {folded(word): place for place, word in enumerate(words)}
        plain: dict[float, int] = {}
        for place, number in enumerate(map(number_in, words)):
            if number is not None:
                # Of 01 and 1, a number cannot say which it means.
                plain[number] = -1 if number in plain else place
        self.kind: Kind = "number" if len(plain) == len(words) else "text"
        others = {number: self._by_word[folded(word)] for number, word in (aliases or {}).items()}
        self._by_number = others | plain
        self._by_sex = {
            SEXES[word]: place for word, place in self._by_word.items() if word in SEXES
        }
        is_pair = {*map(folded, words)} == {"t", "f"}
        truths = {truth_in(word, initials=is_pair): place for place, word in enumerate(words)}
        self._by_truth = truths if None not in truths and len(truths) == len(words) else {}
        # Beside a single key N, a cell F is more likely another class than a no.
        self._takes_initials = len(words) > 1 or len(words[0]) > 1

    @property
    def has_numbers(self) -> bool:
        return bool(self._by_number)

    def places(self, data: Array | Text) -> Ints:
        """Return each element's place among the keys, or -1."""
        if isinstance(data, Text):
            by_code = [*map(self._place_of, data.words, numbers_in(data))]
            return np.asarray(np.array(by_code, dtype=np.int64)[data.codes])
        if data.dtype == bool:
            return np.where(data, self._place_of("true", None), self._place_of("false", None))
        known = {float(bool(truth)): place for truth, place in self._by_truth.items()}
        known |= self._by_number
        numbers = np.array([*sorted(known), np.inf])
        places = np.array([*(known[number] for number in numbers[:-1]), -1])
        nearest = np.searchsorted((numbers + slack(numbers))[:-1], data)
        return np.where(data >= (numbers - slack(numbers))[nearest], places[nearest], -1)

    def _place_of(self, word: str, number: float | None) -> int:
        word = folded(word)
        by_number = -1 if number is None else self._by_number.get(number, -1)
        # A scale or a decimal comma can make a cell another number than it looks.
        if by_number >= 0 and number != number_in(word):
            return by_number
        if word in self._by_word:
            return self._by_word[word]
        if number in self._by_number:
            return by_number
        if word in SEXES and self._by_sex:
            return self._by_sex.get(SEXES[word], -1)
        return self._by_truth.get(truth_in(word, initials=self._takes_initials), -1)
