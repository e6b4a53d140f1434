"""Read a small CSV, TSV, space-aligned file or workbook as rows of text cells."""

import csv
import io
from pathlib import Path

from convert_ul.errors import InputError
from convert_ul.files.aligned import aligned_width, split_aligned
from convert_ul.files.separators import declared_separator, likely_separator
from convert_ul.files.signatures import file_format
from convert_ul.files.text import decode, read_bytes

MAX_GRID_BYTES = 50_000_000
# A row or a cell takes far more memory than the one byte that can stand for it in a file.
MAX_GRID_LINES = 1_048_576
MAX_GRID_CELLS = 5_000_000

_SAMPLE_LINES = 2000
_SAMPLE_CHARACTERS = 2_000_000


def read_grid(path: Path, sheet: str | None = None) -> list[list[str]]:
    """Stripped cells. Row i is line i + 1 and column 0 is column A; rows may differ in length."""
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
    """Spreadsheets can save a million empty rows under a table."""
    last_line_end = text.find("\n", len(text.rstrip("\n\t ,;|")))
    return text if last_line_end < 0 else text[: last_line_end + 1]


def _split(text: str, source: str) -> list[list[str]]:
    lines = text.count("\n")
    sample = text[:_SAMPLE_CHARACTERS].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    if separator := declared_separator(sample[0]):
        text = "\n" + text.partition("\n")[2]
    elif width := aligned_width(sample):
        check_size(source, lines, lines * width)
        return split_aligned(text.removesuffix("\n").split("\n"), width, source)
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
