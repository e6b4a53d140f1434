"""Read the labels of ages, and find a column of them that has no header that we know."""

import re
from collections.abc import Iterator

from convert_ul.errors import InputError
from convert_ul.files.mortality import headers
from convert_ul.files.mortality.contents import AGES
from convert_ul.files.mortality.numbers import is_number, whole_number

Grid = list[list[str]]

_UNIT = r"(?: ?(?:years?|yrs?\.?|jahre?|ans?|años?|anos?|ann[io]|jaar|år|vuotta|vuosi))?"
_OVER = (
    r"(?P<over> ?(?:\+|(?:and|or|&) (?:over|older|above|more)|und (?:mehr|älter)"
    r"|(?:et|ou) plus|[yo] más))"
)
_UNDER = r"(?P<under> (?:and|or|&) (?:under|younger|below))"
_LABEL = re.compile(
    rf"(?:(?P<up_to>≤|<=)|(?P<onward>≥|>=))? ?(?P<age>[\d.,]+){_UNIT}(?:{_OVER}|{_UNDER})?{_UNIT}"
)
_FIRST_YEAR = re.compile(rf"(?:under|less than|below|unter|<) ?1{_UNIT}|y_lt1")
_EUROSTAT = re.compile(r"y(?P<onward>_ge)?(?P<age>[0-9]{1,3})")
_INTERVAL = re.compile(rf"(?P<age>[0-9]{{1,3}}) ?(?:[-–—]|to) ?(?P<end>[0-9]{{1,3}}){_UNIT}")
# No column of durations or of row numbers has an open end and runs so high.
_PLAINLY_AN_AGE = 60
_COLUMNS_TRIED = 30


def age_of(label: str, *, open_below: bool = True) -> int | None:
    """The age in a label such as `60 years`, `60+` or `Y60`, and with `open_below` in `≤ 60`."""
    match = _match(label)
    if not match or (not open_below and (match["up_to"] or match["under"])):
        return None
    age = whole_number(match["age"])
    return age if age is not None and age in AGES else None


def is_open_above(label: str) -> bool:
    """Whether the label is that of an age and all above it, as `85+` and `Y_GE85` are."""
    match = _match(label)
    return bool(match and (match["onward"] or match["over"]))


def is_interval(label: str) -> bool:
    """Whether a label is like `60-61`, which is one year of age only if 61 starts the next row."""
    return _INTERVAL.fullmatch(_tidy(label)) is not None


def letter_of(index: int) -> str:
    letters, number = "", index + 1
    while number:
        number, remainder = divmod(number - 1, 26)
        letters = chr(ord("A") + remainder) + letters
    return letters


def named_places(grid: Grid, wanted: str, source: str) -> list[int]:
    """The columns of ages that have this header, or failing that the one with this letter."""
    name = headers.plain(wanted)
    headed: dict[int, int] = {}
    for index, row in enumerate(grid):
        for place, text in enumerate(row):
            if text and place not in headed and headers.plain(text) == name:
                headed[place] = index
    places = [place for place, index in headed.items() if _has_ages(grid[index + 1 :], place)]
    lettered = [place for place in range(_width(grid)) if letter_of(place).lower() == name]
    places = places or [place for place in lettered if _has_ages(grid, place)]
    for place in () if places else [*lettered, *headed]:
        cells = enumerate(("".join(row[place : place + 1]) for row in grid), 1)
        if figures := [(line, text) for line, text in cells if re.search("[0-9]", text)]:
            line, text = figures[len(figures) // 2]
            raise InputError(
                f"{source}: column {letter_of(place)} holds no single ages from 0 to {AGES[-1]}, "
                f"but such as '{text[:40]}' on line {line}. {advice(grid)}"
            )
    if not places:
        raise InputError(
            f"{source}: no column of ages is headed or lettered '{wanted}'. {advice(grid)}"
        )
    return sorted(places)


def evident_places(grid: Grid) -> list[int]:
    """The first column, if its labels can only be ages, as those from `≤ 20` to `110` are."""
    labels = [label for _, label in _labels(grid, 0)]
    ends = filter(None, map(_match, labels[:1] + labels[-1:]))
    is_open = any(end[word] for end in ends for word in ("up_to", "onward", "over", "under"))
    run = _run(grid, 0)
    return [0] if is_open and len(run) == len(labels) and run[-1] >= _PLAINLY_AN_AGE else []


def advice(grid: Grid) -> str:
    """What to do about a file whose ages were not found, with the column that may hold them."""
    runs = {place: _run(grid, place) for place in range(min(_width(grid), _COLUMNS_TRIED))}
    for place, run in runs.items():
        if len(run) > 1:
            return (
                f"Column {letter_of(place)} counts from {run[0]} to {run[-1]}. If those are the "
                f"ages, say so with `age_column: {letter_of(place)}`."
            )
    return (
        "It needs whole numbers under a header such as 'age' or 'x', or under the header or "
        "letter that `age_column` gives."
    )


def header_spans(grid: Grid, place: int) -> list[range]:
    """The header rows of each table whose ages are in this column. A table may have none."""
    spans: list[range] = []
    last_age = len(AGES)
    for index, label in _labels(grid, place):
        age = age_of(label) or 0
        if age < last_age:
            span = _header_above(grid, index, place)
            # Ages that start again under no header are more rows of the same table.
            if span or not spans:
                spans.append(span)
        last_age = age
    return spans


def _header_above(grid: Grid, first: int, place: int) -> range:
    """The rows back to the nearest that has text beside this column, unless it is figures."""
    for index in range(first - 1, -1, -1):
        row = grid[index]
        label, beside = "".join(row[place : place + 1]), row[:place] + row[place + 1 :]
        if age_of(label) is not None or index <= first - 20:
            break
        # A first age that is unreadable must be reported, and not pass for a header.
        if any(is_number(text) and not _could_head(text) for text in beside):
            first = index
        elif any(beside):
            return range(index, first)
    return range(first, first)


def _could_head(number: str) -> bool:
    """Whether a number is a year or a duration, which head columns as rates and counts do not."""
    return bool(headers.calendar_year(number)) or whole_number(number) in AGES


def _match(label: str) -> re.Match[str] | None:
    text = _tidy(label)
    if _FIRST_YEAR.fullmatch(text):
        text = "0"
    elif code := _EUROSTAT.fullmatch(text):
        text = code["age"] + "+" * bool(code["onward"])
    elif (span := _INTERVAL.fullmatch(text)) and int(span["end"]) == int(span["age"]) + 1:
        text = span["age"]
    return _LABEL.fullmatch(text)


def _tidy(label: str) -> str:
    return " ".join(label[:40].lower().split())


def _labels(grid: Grid, place: int) -> Iterator[tuple[int, str]]:
    for index, row in enumerate(grid):
        if place < len(row) and age_of(row[place]) is not None:
            yield index, row[place]


def _has_ages(grid: Grid, place: int) -> bool:
    return any(_labels(grid, place))


def _run(grid: Grid, place: int) -> list[int]:
    """The column's first ages, for as long as they count up by one."""
    run: list[int] = []
    for _, label in _labels(grid, place):
        age = age_of(label) or 0
        if run and age != run[-1] + 1:
            break
        run.append(age)
    return run


def _width(grid: Grid) -> int:
    return max(map(len, grid), default=0)
