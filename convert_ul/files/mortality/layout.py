"""Find the titles, headers and rows of the tables on a sheet."""

from itertools import pairwise

from convert_ul.errors import InputError
from convert_ul.files.grid import check_size
from convert_ul.files.mortality import ages, headers
from convert_ul.files.mortality.ages import Grid
from convert_ul.files.mortality.numbers import is_empty, is_number
from convert_ul.files.mortality.table import PlainColumn, PlainTable

MAX_COLUMNS = 2000
MAX_TABLES = 2000
_MAX_HEADER_ROWS = 4


def find_tables(
    grid: Grid, source: str, age_column: str | None, *, workbook: bool, open_below: bool
) -> list[PlainTable]:
    """The tables of a sheet. Each runs from a header over the ages to the next such header."""
    width = max(map(len, grid), default=0)
    if width > MAX_COLUMNS:
        raise InputError(f"{source}: there are more than {MAX_COLUMNS:,} columns.")
    check_size(source, len(grid), len(grid) * width)
    spans, places = _headers_and_ages(grid, source, age_column)
    if len(spans) > MAX_TABLES:
        raise InputError(f"{source}: there are more than {MAX_TABLES:,} tables.")
    starts = [0, *(_start_of_titles(grid, *pair) for pair in pairwise(spans)), len(grid)]
    return [
        PlainTable(source, *_parts(grid, source, start, span, end, places), workbook, open_below)
        for span, (start, end) in zip(spans, pairwise(starts), strict=True)
    ]


def _headers_and_ages(grid: Grid, source: str, named: str | None) -> tuple[list[range], list[int]]:
    """Each table's header rows, and the columns of ages where their headers do not show them."""
    spans: list[range] = []
    for index in range(len(grid) if named is None else 0):
        if (not spans or index >= spans[-1].stop) and (span := _header_rows(grid, index)):
            spans.append(span)
    if spans:
        return spans, []
    places = ages.evident_places(grid) if named is None else ages.named_places(grid, named, source)
    if not places:
        raise InputError(f"{source}: no column of ages was found. {ages.advice(grid)}")
    return ages.header_spans(grid, places[0]), places


def _header_rows(grid: Grid, index: int) -> range | None:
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


def _start_of_titles(grid: Grid, before: range, span: range) -> int:
    start = span.start
    while start > before.stop and not any(map(is_number, grid[start - 1])):
        start -= 1
    return start


def _parts(
    grid: Grid, source: str, start: int, span: range, end: int, age_places: list[int]
) -> tuple[list[str], list[PlainColumn], dict[int, list[str]]]:
    """A table's titles, columns and rows."""
    top = span.start
    # A row just above, with text away from the first column, heads groups of columns.
    if top > start and any(grid[top - 1][1:]):
        top -= 1
    header_rows = [row for row in grid[top : span.stop] if any(row)]
    width = max(map(len, header_rows), default=len(grid[span.stop]))
    width = max(width, *(place + 1 for place in age_places), 0)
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
    columns = []
    for index, parts in enumerate(_names([_padded(row, width) for row in header_rows or [[]]])):
        is_age = index in age_places if age_places else headers.heads_ages(parts)
        columns.append(PlainColumn(index, parts, above[0][index] if above else "", is_age))
    if not any(column.is_age for column in columns):
        raise InputError(f"{source}, line {span.stop}: this is neither a header nor a row of ages.")
    return titles, columns, rows


def _names(header_rows: Grid) -> list[tuple[str, ...]]:
    """Each column's headers. An upper one also stands over the lower ones to its right."""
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
