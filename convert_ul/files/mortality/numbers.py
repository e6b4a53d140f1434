"""Read the numbers of a table, with the decimal mark settled for a whole column."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import dropwhile
from operator import not_
from typing import TypeVar

from convert_ul.errors import InputError
from convert_ul.files.mortality.contents import TableValue

Key = TypeVar("Key")

_EMPTY = {"", ".", "..", "...", "…", "-", "--", "–", "—", ":", "na", "n/a"}
_SIGNS = {"%": 2, "‰": 3}
_SPACE_IN_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_WHOLE = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?")


def _form(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|\d{{1,30}})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d\d?\d?)?", re.A)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


def whole_number(text: str) -> int | None:
    match = _WHOLE.fullmatch(text.strip())
    return int(match[1]) if match else None


def is_empty(text: str) -> bool:
    return text.strip().lower() in _EMPTY


def is_number(text: str) -> bool:
    return bool(_marks(text))


def has_sign(text: str) -> bool:
    """Whether the cell ends in % or ‰."""
    return text[-1:] in _SIGNS


def read_numbers(
    texts: Mapping[Key, tuple[str, str]], source: str, *, power: int = 0, near: Iterable[str] = ()
) -> dict[Key, TableValue]:
    """Each (text, place) that is filled, divided by 10 ** power unless it has its own sign.

    `near` is the rest of the table, which may show the decimal mark where these cells do not.
    """
    filled = {key: (text, place) for key, (text, place) in texts.items() if not is_empty(text)}
    mark = _decimal_mark(list(filled.values()), source, power, near)
    signed = any(has_sign(text) for text, _ in filled.values())
    cells = {}
    for key, (text, place) in filled.items():
        value = _value(text, mark, power)
        if signed and value and not power and not has_sign(text):
            raise InputError(f"{source}, {place}: '{text}' lacks the % or ‰ of the other cells.")
        cells[key] = TableValue(value, place)
    return cells


def read_counts(texts: Mapping[Key, tuple[str, str]], source: str) -> dict[Key, float]:
    """Deaths or exposures, with NaN where a cell is empty. Their size settles no decimal mark."""
    filled = [(text, place) for text, place in texts.values() if not is_empty(text)]
    marks = _possible_marks(filled, source)
    marked = [(text, place) for text, place in filled if re.search("[.,]", text)]
    # Three decimals in every cell are decimals. In some cells only, they could be thousands.
    if len(marks) > 1 and marked and (len(marked) < len(filled) or "," in marked[0][0]):
        raise _ambiguous(source, *marked[0])
    mark = "." if "." in marks else ","
    counts = {}
    for key, (text, place) in texts.items():
        counts[key] = math.nan if is_empty(text) else _value(text, mark, 0)
        if has_sign(text) or counts[key] < 0 or counts[key] >= 1e12:
            raise InputError(f"{source}, {place}: '{text}' is not a count of zero or more.")
    return counts


def _ambiguous(source: str, text: str, place: str) -> InputError:
    return InputError(
        f"{source}, {place}: '{text}' may have a decimal mark or a thousands separator. "
        "Remove the separators, or write one of the numbers with a fourth decimal."
    )


def _possible_marks(cells: list[tuple[str, str]], source: str) -> set[str]:
    possible = set(_FORMS)
    for text, place in cells:
        marks = _marks(text)
        if not marks & possible:
            cause = "has another decimal mark than the cells before" if marks else "is not a number"
            raise InputError(f"{source}, {place}: '{text[:40]}' {cause}.")
        possible &= marks
    return possible


def _decimal_mark(
    cells: list[tuple[str, str]], source: str, power: int, near: Iterable[str]
) -> str:
    possible = _possible_marks(cells, source)
    if len(possible) == 1:
        return possible.pop()
    # Only whole numbers and such as 1.250 are left. Rates stay within 1, and survivors fall.
    read = {mark: [_value(text, mark, power) for text, _ in cells] for mark in _FORMS}
    if read["."] == read[","]:
        return "."
    rates = [mark for mark, values in read.items() if max(values) <= 1]
    started = {mark: list(dropwhile(not_, values)) for mark, values in read.items()}
    falling = [mark for mark, values in started.items() if values == sorted(values, reverse=True)]
    if len(plausible := rates or falling) == 1:
        return plausible[0]
    shown = next((marks.pop() for marks in map(_marks, near) if len(marks) == 1), None)
    if shown is None and rates:
        raise _ambiguous(source, *next(cell for cell in cells if re.search("[.,]", cell[0])))
    # Survivors that fall either way differ only in their radix.
    return shown or "."


def _marks(text: str) -> set[str]:
    """The decimal marks under which the text is a number."""
    digits = _digits(text)
    return {mark for mark, form in _FORMS.items() if form.fullmatch(digits)}


def _digits(text: str) -> str:
    bare = text[:-1] if has_sign(text) else text
    return _SPACE_IN_THOUSANDS.sub("", bare.strip()).replace("−", "-")


def _value(text: str, mark: str, power: int) -> float:
    digits = _digits(text).replace("," if mark == "." else ".", "").replace(",", ".")
    # Shifting in decimal makes 4.267‰ the very same float as 0.004267.
    return float(Decimal(digits).scaleb(-_SIGNS.get(text[-1], power)))
