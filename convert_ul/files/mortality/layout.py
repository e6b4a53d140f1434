"""Find the titles, headers and rows of the tables on a sheet."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

from convert_ul.errors import InputError
from convert_ul.files.mortality import headers
from convert_ul.files.mortality.contents import AGES, Cell
from convert_ul.files.mortality.numbers import (
    Key,
    has_sign,
    is_empty,
    is_number,
    read_numbers,
    whole_number,
)

Rows = list[list[str]]

MAX_COLUMNS = 2000
_MAX_HEADER_ROWS = 4
_OPEN_ENDED = re.compile(r"\s*(?:\+|(?:and|or|&) (?:over|older|above)|und (?:mehr|älter))$", re.I)
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum|summe|insgesamt", re.I)


@dataclass(frozen=True)
class Column:
    index: int
    parts: tuple[str, ...]
    """Its headers from the top down, those that span several columns included."""
    title: str
    """The titles above it."""

    @property
    def name(self) -> str:
        return " ".join(self.parts)

    @property
    def header(self) -> str:
        return self.parts[-1] if self.parts else ""

    @property
    def letter(self) -> str:
        letters, number = "", self.index + 1
        while number:
            number, remainder = divmod(number - 1, 26)
            letters = chr(ord("A") + remainder) + letters
        return letters

    @property
    def is_age(self) -> bool:
        return headers.is_age(self.header) or headers.is_age(self.name)

    def __str__(self) -> str:
        return f"{self.letter} '{self.name}'"


@dataclass(frozen=True)
class Table:
    source: str
    titles: list[str]
    columns: list[Column]
    rows: dict[int, list[str]]
    """By line number, each as long as `columns`."""
    workbook: bool

    def texts(self, column: Column) -> Iterator[str]:
        return (row[column.index] for row in self.rows.values())

    def age_column(self, column: Column) -> Column:
        """The nearest to its left, since tables side by side each have their own."""
        ages = [other for other in self.columns if other.is_age]
        return next((age for age in reversed(ages) if age.index < column.index), ages[0])

    def aged_rows(self, column: Column, ages: Column) -> Iterator[tuple[int, int, list[str]]]:
        """Line, age and cells of each row, passing over notes and totals."""
        for line, row in self.rows.items():
            label = row[ages.index]
            age = _age(label)
            if age is not None:
                yield line, age, row
            elif is_number(row[column.index]) and not any(map(_TOTAL.fullmatch, row)):
                raise InputError(
                    f"{self.source}, line {line}: the age '{label}' is not a whole number from 0 "
                    f"to {AGES[-1]}. The table needs a row for every single age."
                )

    def by_age(self, column: Column, ages: Column | None = None) -> dict[int, tuple[str, str]]:
        texts: dict[int, tuple[str, str]] = {}
        for line, age, row in self.aged_rows(column, ages or self.age_column(column)):
            self.add(texts, age, f"age {age}", line, row, column)
        return texts

    def add(
        self,
        texts: dict[Key, tuple[str, str]],
        key: Key,
        label: str,
        line: int,
        row: list[str],
        column: Column,
    ) -> None:
        """Note a cell's text and place under its key, which must be new."""
        if key in texts:
            raise InputError(
                f"{self.source}, line {line}: {label} appears twice; it is also on "
                f"{texts[key][1]}. Give each table its own column, or its own header row."
            )
        texts[key] = row[column.index], f"line {line}, column {column.letter}"

    def numbers(
        self, texts: Mapping[Key, tuple[str, str]], column: Column, *, counts: bool
    ) -> dict[Key, Cell]:
        """The values, in the unit that the column's header or title gives. `counts` have none."""
        near = (text for row in self.rows.values() for text in row)
        in_header = 0 if counts else headers.power(column.name)
        power = 0 if counts else in_header or headers.power(" ".join(self.titles))
        cells = read_numbers(texts, self.source, power=power, near=near)
        # A title may be about another column, and a workbook stores a cell that shows 1% as 0.01.
        doubtful = power and (not in_header or (self.workbook and power == 2))
        if (
            doubtful
            and not any(has_sign(text) for text, _ in texts.values())
            and all(abs(cell.value) <= 10.0**-power for cell in cells.values())
        ):
            raise InputError(
                f"{self.source}, column {column}: the {'header' if in_header else 'title'} says "
                f"per {10**power}, but no value is above 1, so they may be plain rates. If so, "
                "remove that unit; if not, save as CSV with the unit in the column's header."
            )
        return cells


def find_tables(grid: Rows, source: str, *, workbook: bool) -> list[Table]:
    """Each table starts at a header that names the age, and runs to the next such header."""
    if max(map(len, grid), default=0) > MAX_COLUMNS:
        raise InputError(f"{source}: there are more than {MAX_COLUMNS:,} columns.")
    spans: list[range] = []
    for index in range(len(grid)):
        if (not spans or index >= spans[-1].stop) and (span := _header_rows(grid, index)):
            spans.append(span)
    if not spans and any("1x1)" in text for row in grid[:1] for text in row):
        raise InputError(
            f"{source}: this is a file of the Human Mortality Database. "
            "`fit` makes a table from its deaths and exposures."
        )
    if not spans:
        raise InputError(
            f"{source}: no column of ages was found. It needs a header such as 'age' or 'x', "
            "with whole numbers under it."
        )
    starts = [0, *(_start_of_titles(grid, *pair) for pair in pairwise(spans)), len(grid)]
    return [
        _table(grid, source, start, span, end, workbook)
        for span, (start, end) in zip(spans, pairwise(starts), strict=True)
    ]


def _age(label: str) -> int | None:
    age = whole_number(_OPEN_ENDED.sub("", label))
    return age if age is not None and age in AGES else None


def _header_rows(grid: Rows, index: int) -> range | None:
    """The rows from this one to the first row of numbers, if this one heads a column of ages."""
    for place, text in enumerate(grid[index]):
        if text[:1].isdigit() or not text or not headers.is_age(text):
            continue
        for below in range(index + 1, len(grid)):
            row = grid[below]
            label = row[place] if place < len(row) else ""
            # A first age that is unreadable must be reported, and not pass for a header.
            if any(map(str.isdigit, label)) and not headers.is_age(label):
                return range(index, below)
            if sum(map(any, grid[index : below + 1])) > _MAX_HEADER_ROWS or below > index + 20:
                break
    return None


def _start_of_titles(grid: Rows, before: range, span: range) -> int:
    start = span.start
    while start > before.stop and not any(map(is_number, grid[start - 1])):
        start -= 1
    return start


def _table(grid: Rows, source: str, start: int, span: range, end: int, workbook: bool) -> Table:
    top = span.start
    # A row just above, with text away from the first column, heads groups of columns.
    if top > start and any(grid[top - 1][1:]):
        top -= 1
    header_rows = [row for row in grid[top : span.stop] if any(row)]
    width = max(map(len, header_rows))
    rows = {}
    for line, row in enumerate(grid[span.stop : end], span.stop + 1):
        if any(map(is_number, row[width:])) and any(map(is_number, row[:width])):
            raise InputError(
                f"{source}, line {line}: the row has more cells than the header. If numbers have "
                "decimal commas, put them in quotes or separate the cells with semicolons."
            )
        if not all(map(is_empty, row)):
            rows[line] = _padded(row, width)
    titles = [text for row in grid[start : span.start] for text in row if text]
    above = [_spread(_padded(row, width)) for row in grid[start:top] if any(row)]
    columns = [
        Column(index, parts, above[0][index] if above else "")
        for index, parts in enumerate(_names([_padded(row, width) for row in header_rows]))
    ]
    if not any(column.is_age for column in columns):
        raise InputError(f"{source}, line {span.stop}: this is neither a header nor a row of ages.")
    return Table(source, titles, columns, rows, workbook)


def _names(header_rows: Rows) -> list[tuple[str, ...]]:
    """A header in an upper row also stands over the columns to its right that have a lower one."""
    names: list[tuple[str, ...]] = []
    left = [""] * len(header_rows)
    for cells in zip(*header_rows, strict=True):
        own = next((level for level, text in enumerate(cells) if text), 0)
        is_age = any(map(headers.is_age, cells))
        inherited = [text if not is_age and not headers.is_age(text) else "" for text in left[:own]]
        left = [*inherited, *cells[own:]]
        parts = [" ".join(text.split()) for text in left if text]
        names.append(tuple(text for text in parts if headers.is_age(text) or not is_age))
    return names


def _padded(row: list[str], width: int) -> list[str]:
    return (row + [""] * width)[:width]


def _spread(row: list[str]) -> list[str]:
    spread: list[str] = []
    for text in row:
        spread.append(text or (spread[-1] if spread else ""))
    return spread
