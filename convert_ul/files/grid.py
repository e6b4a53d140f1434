"""Read a small CSV, TSV, space-aligned file or workbook as rows of text cells."""

import csv
import io
import re
from collections import Counter
from pathlib import Path

from convert_ul.errors import InputError
from convert_ul.files.separators import declared_separator, likely_separator
from convert_ul.files.signatures import file_format
from convert_ul.files.text import decode, read_bytes

MAX_GRID_BYTES = 50_000_000
# A row or a cell takes far more memory than the one byte that can stand for it in a file.
MAX_GRID_LINES = 1_048_576
MAX_GRID_CELLS = 5_000_000

_SAMPLE_LINES = 2000
_SAMPLE_CHARACTERS = 2_000_000
_FIGURE = re.compile(r"[-+−<≤]?[.\d][-+.,\deE%‰]*")
# A comma between digits may be a decimal mark. Any other separator shows a delimited line.
_SEPARATOR = re.compile(r'[;|"\t]|(?<!\d),|,(?!\d)')


def read_grid(path: Path, sheet: str | None = None) -> list[list[str]]:
    """A file's stripped cells, by row.

    Row i is line i + 1 and column 0 is column A. Rows may differ in length.
    """
    data = read_bytes(path, limit=MAX_GRID_BYTES)
    if file_format(data, str(path)) == "xlsx":
        from convert_ul.files.workbook import open_sheet

        opened = open_sheet(data, str(path), sheet)
        check_size(str(path), opened.text.height, opened.text.height * opened.text.width)
        rows: list[list[str]] = []
        for line, cells in zip(opened.lines, opened.text.iter_rows(), strict=True):
            rows.extend([] for _ in range(line - 1 - len(rows)))
            rows.append([(cell or "").strip() for cell in cells])
        return rows
    if sheet is not None:
        raise InputError(f"{path}: sheet '{sheet}' was asked for, but this is not a workbook.")
    return _split(_without_empty_end(decode(data, str(path))), str(path))


def check_size(source: str, lines: int, cells: int) -> None:
    for count, limit, unit in (lines, MAX_GRID_LINES, "lines"), (cells, MAX_GRID_CELLS, "cells"):
        if count > limit:
            raise InputError(
                f"{source}: there are {count:,} {unit}, empty ones included, and a table may "
                f"have {limit:,}. Remove what is not part of it."
            )


def _without_empty_end(text: str) -> str:
    """The text without the empty rows, up to a million, that a spreadsheet saves under a table."""
    last_line_end = text.find("\n", len(text.rstrip("\n\t ,;|")))
    return text if last_line_end < 0 else text[: last_line_end + 1]


def _split(text: str, source: str) -> list[list[str]]:
    lines = text.count("\n")
    sample = text[:_SAMPLE_CHARACTERS].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    if separator := declared_separator(sample[0]):
        text = "\n" + text.partition("\n")[2]
    elif width := _aligned_width(sample):
        check_size(source, lines, lines * width)
        return _split_aligned(text.removesuffix("\n").split("\n"), width, source)
    else:
        separator = likely_separator(sample)
    check_size(source, lines, lines + text.count(separator))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n") and reader.line_num == lines:
                raise csv.Error("a quote is opened and never closed")
            rows.append([cell.strip() for cell in cells])
            # A cell with line breaks must not shift the numbers of the rows after it.
            rows.extend([] for _ in range(reader.line_num - len(rows)))
    except csv.Error as error:
        raise InputError(f"{source}, line {len(rows) + 1}: {error}.") from None
    return rows


def _aligned_width(sample: list[str]) -> int | None:
    """The number of columns, if most lines with digits are the same number of figures and words."""
    lines = [line.strip() for line in sample if line.strip()]
    rows = [line for line in lines if not _SEPARATOR.search(line) and _is_figures(line.split())]
    if not rows:
        return None
    width, count = Counter(len(row.split()) for row in rows).most_common(1)[0]
    # `60,99 500` is two cells of a CSV file if its header, just above, has a comma too.
    if "," in rows[0] and "," in lines[max(lines.index(rows[0]) - 1, 0)]:
        return None
    return width if 2 * count > sum(any(map(str.isdigit, line)) for line in lines) else None


def _split_aligned(lines: list[str], width: int, source: str) -> list[list[str]]:
    """The cells of space-aligned lines. A title or a note stays whole, as its row's first cell."""
    split = [line.split(maxsplit=width) for line in lines]
    first = next((i for i, row in enumerate(split) if len(row) == width and _is_figures(row)), None)
    if first is None:
        raise InputError(f"{source}: the lines are too long for a table.")
    header = first
    # The header may be figures too, such as years or durations, and is then already found.
    if _FIGURE.fullmatch(split[first][0]) or not all(word.isdigit() for word in split[first][1:]):
        above = (index for index in range(first - 1, -1, -1) if len(split[index]) == width)
        header = next(above, first)
    for index, words in enumerate(split):
        if index < header or len(words) != width:
            if index > header and _is_row(words):
                count = len(words) if len(words) < width else "more"
                raise InputError(
                    f"{source}, line {index + 1}: there are {count} cells, and other lines have "
                    f"{width}. Where spaces set the columns apart, write an empty cell as '.', "
                    "and put no spaces within numbers."
                )
            split[index] = [lines[index].strip()] if words else []
    return split


def _is_figures(words: list[str]) -> bool:
    return sum(bool(_FIGURE.fullmatch(word)) for word in words) >= 2


def _is_row(words: list[str]) -> bool:
    """Whether a line is mostly figures, unlike a title or a note that has some."""
    return _is_figures(words) and 2 * sum(bool(_FIGURE.match(word)) for word in words) > len(words)
