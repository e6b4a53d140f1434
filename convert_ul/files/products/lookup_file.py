"""Read the table of a formula: a row for each figure, or for two keys a grid."""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from convert_ul.errors import InputError, suggestion
from convert_ul.files.grid import MAX_GRID_BYTES, read_grid
from convert_ul.files.mortality.numbers import is_empty, is_number, read_numbers
from convert_ul.files.signatures import file_format
from convert_ul.files.text import read_bytes
from convert_ul.formula.keys import TRUTHS, folded, is_spreadsheet_error, thousands_doubt
from convert_ul.formula.lookup import Lookup, label_of
from convert_ul.formula.slips import bare
from convert_ul.wording import counted

NumberedRow = tuple[int, list[str]]
"""A filled row's line and cells."""
Figures = dict[tuple[str, ...], tuple[str, str]]
"""The text and the place of each figure, by its keys."""

_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class _Entry(NamedTuple):
    keys: list[str]
    figure: str
    place: str


class _Layout(NamedTuple):
    headers: tuple[str, ...]
    """Those of the keys; none if the file does not name them."""
    entries: Iterable[_Entry]


def read_lookup(
    path: Path, name: str, key_count: int, column: str | None = None, sheet: str | None = None
) -> Lookup:
    """Return the table in a file, which messages call `name`. `column` heads its figures."""
    rows, data = _rows(path, sheet), read_bytes(path, limit=MAX_GRID_BYTES)
    is_workbook = file_format(data, str(path)) != "text"
    if column is not None:
        rows = _with_column(path, rows, key_count, column)
    if is_workbook:
        rows = _with_merged_keys(rows, key_count)
    layout = _layout(path, rows, key_count) if column is None else _long(*rows)
    figures = _figures(path, layout.entries)
    unsettled = _unsettled(path, figures)
    # A fourth decimal makes the point a decimal one, as it is in the product file.
    decimals = {
        keys: (re.sub(r"\.\d+", r"\g<0>0", text), at) for keys, (text, at) in unsettled.items()
    }
    cells = read_numbers(figures | decimals, str(path))
    if not cells:
        raise InputError(f"{path}: the table holds no figure.")
    values = {keys: cell.value for keys, cell in cells.items()}
    if is_workbook:
        # A stored number never ends in a zero after its point, so these cells are text.
        doubted = [cell for cell in unsettled.values() if cell[0].endswith("0")]
    else:
        has_commas = b";" not in data and b"\t" not in data
        doubted = [] if has_commas and max(values.values()) < 10 else [*unsettled.values()]
    doubts = [
        f"in {name}, {place}, {thousands_doubt(text)}"
        for text, place in doubted[:1]
        if _EITHER_MARK.fullmatch(text)
    ]
    return Lookup(name, values, layout.headers, doubts)


def _figures(path: Path, entries: Iterable[_Entry]) -> Figures:
    figures: Figures = {}
    for written, figure, place in entries:
        if not all(written):
            if is_empty(figure):
                continue  # a note under the table
            raise InputError(f"{path}, {place}: a key is empty. Write every key on every row.")
        if error := next(filter(is_spreadsheet_error, written), None):
            raise InputError(f"{path}, {place}: the key '{error}' is a spreadsheet's error.")
        if (keys := tuple(map(_plain, written))) in figures:
            raise InputError(
                f"{path}, {place}: {', '.join(written)} already has a figure, "
                f"on {figures[keys][1]}."
            )
        figures[keys] = figure, place
    return figures


def _plain(key: str) -> str:
    """Return one spelling of each key: 45.0 is 45, and 2,5 is 2.5."""
    key = re.sub(r"^(\d+),(\d{1,2}|\d{4,})(?= ?[%‰]?$)|^(0),(\d+)", r"\1\3.\2\4", folded(key))
    return re.sub(r"^(\d+)\.0{1,2}$", r"\1", key)


def _rows(path: Path, sheet: str | None) -> list[NumberedRow]:
    """Return the filled rows from the header on, without the columns that are empty."""
    try:
        grid = read_grid(path, sheet)
    except InputError as error:
        ours = 'sheet="…" in table()'
        raise InputError(re.sub(r"--sheet, or `sheet`[^)]*", ours, error.problems[0])) from None
    if not (rows := [(line, row) for line, row in enumerate(grid, 1) if any(row)]):
        raise InputError(f"{path}: the file is empty.")
    # A title fills one cell, where even a grid's header, with its corner empty, fills two.
    titles = list(takewhile(lambda row: sum(map(bool, row[1])) == 1, rows[:-1]))
    rows = rows[len(titles) :]
    filled = sorted({column for _, row in rows for column, cell in enumerate(row) if cell})
    return [(line, [row[c] if c < len(row) else "" for c in filled]) for line, row in rows]


def _with_column(
    path: Path, rows: list[NumberedRow], key_count: int, column: str
) -> list[NumberedRow]:
    """Return the rows from the one that has the header `column`, cut to the keys and that one."""
    for start, (line, cells) in enumerate(rows[:20]):
        places = [place for place, cell in enumerate(cells) if bare(cell) == bare(column)]
        if len(places) > 1:
            raise InputError(f"{path}, line {line}: several columns are headed '{column}'.")
        if places and places[0] < key_count:
            raise InputError(
                f"{path}, line {line}: the formula gives {counted(key_count, 'key')}, which must "
                f"be the leading columns, but '{column}' is among those."
            )
        if places:
            return [(line, [*row[:key_count], row[places[0]]]) for line, row in rows[start:]]
    raise InputError(
        f"{path}: no column is headed '{column}'. {suggestion(column, filter(None, rows[0][1]))}"
    )


def _with_merged_keys(rows: list[NumberedRow], key_count: int) -> list[NumberedRow]:
    """Return the rows with each leading key that is merged downwards written out."""
    # Under a header there is no key to repeat.
    written = rows[: 1 if is_number(rows[0][1][-1]) else 2]
    for line, cells in rows[len(written) :]:
        merged = len(list(takewhile(lambda cell: not cell, cells)))
        above = written[-1][1][:merged] if merged < key_count else cells[:merged]
        written.append((line, above + cells[merged:]))
    return written


def _layout(path: Path, rows: list[NumberedRow], key_count: int) -> _Layout:
    (line, header), *body = rows
    if key_count == 2 and body and not (body[0][1][0] or any(header[2:])):
        # The name of the second key stands over its values.
        (_, (_, *seconds)), *body = body
        return _Layout(tuple(header[:2]), _grid([header[0], *seconds], body).entries)
    repeats = len({_plain(row[0]) for _, row in body}) < len(body)
    if key_count == 2 and len(header) > 3:
        if is_number(header[0]):
            raise InputError(f"{path}: a grid needs a first row that holds its second keys.")
        if repeats and not any(map(is_number, header[1:])):
            raise InputError(
                f"{path}: the formula gives 2 keys, so the table needs 3 columns with the figure "
                f"last, but it has {len(header)}. It is no grid, since its first column repeats. "
                'To name the figure\'s column, add column="…".'
            )
        return _grid(header, body)
    if len(header) != key_count + 1:
        advice = ' To name the figure\'s column, add column="…".' * (len(header) > key_count)
        raise InputError(
            f"{path}: the formula gives {counted(key_count, 'key')}, so the table needs "
            f"{key_count + 1} columns with the figure last, but it has {len(header)}.{advice}"
        )
    if key_count == 2 and not (repeats or is_number(header[0])):
        # Three columns whose first never repeats may be a grid, as in age, M, F.
        seconds = [row[1] for _, row in body]
        is_yes_and_no = {TRUTHS.get(folded(each)) for each in header[1:]} == {True, False}
        are_labelled = label_of(header[1:]) and not label_of(header)
        if all(map(is_number, header[1:])) or are_labelled or is_yes_and_no:
            return _grid(header, body)
        if not is_number(header[-1]) and all(is_number(cell) for cell in seconds if cell):
            # As a grid its second keys are words, and row by row they are numbers: both can hold.
            long = _long((line, header), *body)
            has_keys = all(second or not figure for _, (_, second, figure) in body)
            entries = [*_grid(header, body).entries, *(long.entries if has_keys else ())]
            return _Layout(long.headers, entries)
    return _Layout((), _entries(rows)) if is_number(header[-1]) else _long(*rows)


def _long(header: NumberedRow, *body: NumberedRow) -> _Layout:
    return _Layout(tuple(header[1][:-1]), _entries(body))


def _entries(rows: Iterable[NumberedRow]) -> Iterator[_Entry]:
    return (_Entry(row[:-1], row[-1], f"line {line}") for line, row in rows)


def _grid(header: list[str], body: list[NumberedRow]) -> _Layout:
    side, _, top = (each.strip() for each in header[0].replace("/", "\\").partition("\\"))
    entries = (
        _Entry([first, second], figure, f"line {line}, column '{second}'")
        for line, (first, *figures) in body
        for second, figure in zip(header[1:], figures, strict=True)
    )
    return _Layout((side, top or label_of(header[1:]) or ""), entries)


def _unsettled(path: Path, figures: Figures) -> Figures:
    """Return the figures such as 1.250, unless another figure shows the decimal mark."""
    marked = {keys: cell for keys, cell in figures.items() if re.search(r"\d[.,]|[.,]\d", cell[0])}
    if not all(_EITHER_MARK.fullmatch(text.rstrip(" %‰")) for text, _ in marked.values()):
        return {}
    for text, place in marked.values():
        if "," in text:
            raise InputError(
                f"{path}, {place}: '{text}' may have a decimal comma or a thousands separator. "
                "Remove the separators, or write one of the numbers with a fourth decimal."
            )
    return marked
