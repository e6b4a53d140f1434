"""Which of our columns an unused one may be, judged by its header and by its cells."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import polars as pl

from convert_ul.files.reading.advice import blank_values, entry_lines, is_marker, scalar
from convert_ul.files.reading.columns import Column, header_key
from convert_ul.files.reading.date_forms import date_readings
from convert_ul.files.reading.number_forms import number_readings

_SPELLINGS = {
    "dt": "date",
    **dict.fromkeys(["month", "mth", "mths", "mos"], "months"),
    **dict.fromkeys(["yr", "yrs"], "years"),
}
# Any other word beside our name may be a unit or another thing: premium_mth, premium_mode.
_IDLE_WORDS = {
    *("1", "of", "at", "the", "policy", "pol", "insured", "no", "nr", "number", "amount", "amt"),
    *("code", "name", "annual", "yearly", "eur", "usd", "gbp", "chf"),
}
_TOO_GENERAL = {"date", "year", "years", "months", "value", "force"}
_STATUS = re.compile(
    r"(in)?active|in.?force|dead|death|died|deceased|surrender(ed)?|lapsed?|cancell?ed"
    r"|terminated|matured|expired",
    re.IGNORECASE,
)
_OTHER_STATUSES = {"marital", "civil", "smoker", "smoking", "health", "tax", "employment"}


def resembled(header: str, cells: Sequence[str], columns: Sequence[Column]) -> Column | None:
    """The column that the header is another name or spelling of, if the cells fit it too."""
    for alike in (is_known_as, _is_longer_form, _is_misspelling, _is_abbreviation):
        found = [column for column in columns if alike(header, column) and fits(cells, column)]
        if found:
            # `prem` is premium and not premium_term, but `bonus` could be either of two.
            first = min(found, key=lambda column: len(column.name))
            return first if all(each.name.startswith(first.name) for each in found) else None
    return None


def fits(cells: Sequence[str], column: Column) -> bool:
    """Whether nearly all of these cells, which are filled, could be read as the column."""
    text = pl.Series([cell for cell in cells if not is_marker(cell)], dtype=pl.String)
    if column.kind == "number":
        readings = number_readings(text, percent=column.percent, age=column.age)
        sound = readings.select(pl.any_horizontal(pl.all().is_between(*column.usual.span)))
    elif column.kind == "date":
        sound = date_readings(text).select(pl.any_horizontal(pl.all().is_not_null()))
    else:
        sound = text.str.contains(f"(?i)^(?:{column.usual.pattern})$").to_frame()
    return len(text) > 0 and sound.to_series().sum() >= 0.9 * len(text)


def looks_like_status(header: str, cells: Sequence[str]) -> bool:
    words = set(_words(header))
    if "status" in words and not words & _OTHER_STATUSES:
        return bool(cells)
    return 2 * sum(bool(_STATUS.fullmatch(cell)) for cell in cells) > len(cells)


def status_warning(header: str, cells: Sequence[str], section: str) -> str:
    codes = blank_values([cell[:40] for cell in dict.fromkeys(cells)][:8], "...")
    lines = entry_lines("in_force", f"column: {scalar(header)}, {codes}", section)
    return (
        f"column '{header}' is ignored but looks like a status, so policies that have ended may "
        "be converted as if in force. To read it as in_force, give true or false for each code in "
        f"a --mapping file: {lines}"
    )


def is_known_as(header: str, column: Column) -> bool:
    key = "".join(_words(header))
    return key in map(header_key, (column.name, *column.usual.headers))


def _is_longer_form(header: str, column: Column) -> bool:
    words, ours = set(_words(header)), set(_words(column.name))
    idle = _IDLE_WORDS | ({"years"} if ours & {"term", "age", "deferral"} else set())
    return words >= ours and words - ours <= idle and not {"1", "2"} <= words


def _is_misspelling(header: str, column: Column) -> bool:
    key, ours = header_key(header), header_key(column.name)
    return (
        abs(len(key) - len(ours)) <= 2
        and not key.startswith(ours)
        and re.findall(r"\d", key) == re.findall(r"\d", ours)
        and SequenceMatcher(None, key, ours).ratio() >= 0.84
    )


def _is_abbreviation(header: str, column: Column) -> bool:
    key, name = header_key(header), column.name
    shortened = header_key(name).startswith(key) or name.endswith("_" + "_".join(_words(header)))
    return shortened and len(key) >= 4 and key not in _TOO_GENERAL and not name[-1].isdigit()


def _words(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()
    return [_SPELLINGS.get(word, word) for word in re.findall(r"[^\W\d_]+|\d+|%", spaced)]
