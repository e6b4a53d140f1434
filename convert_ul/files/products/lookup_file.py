"""Read the table of a formula: a row for each figure, or for two keys a grid."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from convert_ul.errors import InputError
from convert_ul.files.grid import read_grid
from convert_ul.files.mortality.numbers import is_number, read_numbers
from convert_ul.formula.keys import folded
from convert_ul.formula.lookup import Lookup
from convert_ul.wording import counted

Rows = dict[int, list[str]]
"""The filled rows, by line."""
Entry = tuple[list[str], str, str]
"""Keys, figure and place."""

_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_lookup(path: Path, name: str, key_count: int) -> Lookup:
    texts: dict[tuple[str, ...], tuple[str, str]] = {}
    for written, figure, place in _entries(path, _rows(path), key_count):
        if not all(written):
            raise InputError(f"{path}, {place}: a key is empty.")
        keys = tuple(map(_plain, written))
        if keys in texts:
            raise InputError(
                f"{path}, {place}: {', '.join(written)} already has a figure, on {texts[keys][1]}."
            )
        texts[keys] = figure, place
    cells = read_numbers(_with_clear_mark(path, texts), str(path))
    if not cells:
        raise InputError(f"{path}: the table holds no figure.")
    return Lookup(name, {keys: cell.value for keys, cell in cells.items()})


def _plain(key: str) -> str:
    """One spelling of each key: 45.0 is 45, and 2,5 is 2.5."""
    key = re.sub(r"^(\d+),(\d{1,2}|\d{4,})(?= ?[%‰]?$)", r"\1.\2", folded(key))
    return re.sub(r"^(\d+)\.0{1,2}$", r"\1", key)


def _rows(path: Path) -> Rows:
    rows = {line: row for line, row in enumerate(read_grid(path), 1) if any(row)}
    # A title fills one cell, where even a grid's header, with its corner empty, fills two.
    for line in list(takewhile(lambda line: sum(map(bool, rows[line])) == 1, rows))[
        : len(rows) - 1
    ]:
        del rows[line]
    filled = sorted({column for row in rows.values() for column, cell in enumerate(row) if cell})
    if not rows:
        raise InputError(f"{path}: the file is empty.")
    return {line: [row[c] if c < len(row) else "" for c in filled] for line, row in rows.items()}


def _entries(path: Path, rows: Rows, key_count: int) -> Iterator[Entry]:
    (_, header), *body = rows.items()
    if key_count == 2 and len(header) > 3:
        if is_number(header[0]):
            raise InputError(f"{path}: a grid needs a first row that holds its second keys.")
        if _repeats_first_key(body) and not any(map(is_number, header[1:])):
            raise InputError(
                f"{path}: the formula gives 2 keys, so the table needs 3 columns with the figure "
                f"last, but it has {len(header)}. It is no grid, since its first column repeats."
            )
        return _grid(header, body)
    if len(header) != key_count + 1:
        raise InputError(
            f"{path}: the formula gives {counted(key_count, 'key')}, so the table needs "
            f"{key_count + 1} columns with the figure last, but it has {len(header)}."
        )
    if key_count == 2 and not (_repeats_first_key(body) or is_number(header[0])):
        return _narrow(header, body)
    return _long(list(rows.items()) if is_number(header[-1]) else body)


def _repeats_first_key(body: list[tuple[int, list[str]]]) -> bool:
    return len({_plain(row[0]) for _, row in body}) < len(body)


def _narrow(header: list[str], body: list[tuple[int, list[str]]]) -> Iterator[Entry]:
    """Three columns whose first never repeats may be a grid, as in age, M, F."""
    seconds = [row[1] for _, row in body]
    if all(map(is_number, header[1:])):
        yield from _grid(header, body)
    elif is_number(header[-1]):
        yield from _long([(1, header), *body])
    elif any(cell and not is_number(cell) for cell in seconds):
        yield from _long(body)
    else:
        # As a grid its second keys are words, and row by row they are numbers, so both can hold.
        yield from _grid(header, body)
        if all(map(is_number, seconds)):
            yield from _long(body)


def _long(body: list[tuple[int, list[str]]]) -> Iterator[Entry]:
    return ((row[:-1], row[-1], f"line {line}") for line, row in body)


def _grid(header: list[str], body: list[tuple[int, list[str]]]) -> Iterator[Entry]:
    for line, (first, *figures) in body:
        for second, figure in zip(header[1:], figures, strict=True):
            yield [first, second], figure, f"line {line}, column '{second}'"


def _with_clear_mark(
    path: Path, texts: dict[tuple[str, ...], tuple[str, str]]
) -> dict[tuple[str, ...], tuple[str, str]]:
    """If no figure shows the decimal mark, a point is one, as in the product file."""
    marked = {keys: cell for keys, cell in texts.items() if re.search(r"\d[.,]|[.,]\d", cell[0])}
    if not all(_EITHER_MARK.fullmatch(text.rstrip(" %‰")) for text, _ in marked.values()):
        return texts
    for text, place in marked.values():
        if "," in text:
            raise InputError(
                f"{path}, {place}: '{text}' may have a decimal comma or a thousands separator. "
                "Remove the separators, or write one of the numbers with a fourth decimal."
            )
    return texts | {
        keys: (re.sub(r"\.\d+", r"\g<0>0", text), place) for keys, (text, place) in marked.items()
    }
