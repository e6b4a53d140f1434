"""Read a small CSV, TSV or xlsx file as rows of text cells."""

import csv
import io
from pathlib import Path

from convert_ul.errors import InputError
from convert_ul.files.separators import declared_separator, likely_separator
from convert_ul.files.signatures import file_format
from convert_ul.files.text import decode, read_bytes

MAX_GRID_BYTES = 50_000_000


def read_grid(path: Path, sheet: str | None = None) -> list[list[str]]:
    """Stripped cells. Row i is line i + 1 and column 0 is column A; rows may differ in length."""
    data = read_bytes(path, limit=MAX_GRID_BYTES)
    if file_format(data, str(path)) == "xlsx":
        from convert_ul.files.workbook import open_sheet

        cells = open_sheet(data, str(path), sheet).text
        return [[(cell or "").strip() for cell in row] for row in cells.iter_rows()]
    if sheet is not None:
        raise InputError(f"{path}: sheet '{sheet}' was asked for, but this is not a workbook.")
    return _split(decode(data, str(path)), path)


def _split(text: str, path: Path) -> list[list[str]]:
    first_line, _, rest = text.partition("\n")
    separator = declared_separator(first_line)
    if separator:
        text = "\n" + rest
    else:
        separator = likely_separator(text.split("\n", 2000)[:2000])
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n") and reader.line_num == text.count("\n"):
                raise csv.Error("a quote is opened and never closed")
            rows.append([cell.strip() for cell in cells])
            # A cell with line breaks must not shift the numbers of the rows after it.
            rows.extend([] for _ in range(reader.line_num - len(rows)))
    except csv.Error as error:
        raise InputError(f"{path}, line {len(rows) + 1}: {error}.") from None
    return rows
