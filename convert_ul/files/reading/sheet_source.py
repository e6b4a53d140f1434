"""Records from a sheet of a workbook."""

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.chunks import (
    NO_TEXT,
    Source,
    joined,
    quoted,
    stored,
    trimmed,
    wanted_cells,
)
from convert_ul.files.reading.headers import MAX_TITLE_LINES, Header, HeaderMatcher
from convert_ul.files.workbook import UNCALCULATED, Sheet, open_sheet


def sheet_source(data: bytes, matcher: HeaderMatcher, title: str | None) -> Source:
    sheet = open_sheet(data, matcher.name, title, matcher.is_complete)
    if sheet.text.is_empty():
        raise InputError(f"{matcher.name}: sheet '{sheet.title}' is empty.")
    cells = sheet.text.select(trimmed(pl.all()))
    top = [[cell or "" for cell in row] for row in cells.head(MAX_TITLE_LINES + 1).iter_rows()]

    def promise(index: int) -> tuple[int, ...]:
        row = top[index]
        return (1,) if matcher.is_complete(row) else (0, matcher.likeness(row), sum(map(bool, row)))

    start = max(range(len(top)), key=promise)
    header = matcher.match(top[start], top[:start])
    rows = cells.with_columns(line=pl.int_range(1, cells.height + 1), problem=NO_TEXT)
    chunk = _with_stored_values(wanted_cells(rows[start + 1 :], header), sheet, header)
    warnings = [
        f"{matcher.name}: sheet '{other}' is not read; only '{sheet.title}' has the headers."
        for other in sheet.passed_over
    ]
    return Source(
        header, lambda _: iter([chunk]), warnings, serial_dates=not sheet.counts_from_1904
    )


def _with_stored_values(chunk: pl.DataFrame, sheet: Sheet, header: Header) -> pl.DataFrame:
    problems = []
    for column, place in header.places.items():
        cell = pl.col(column.name)
        if column.kind == "number":
            numbers = pl.lit(sheet.numbers(place).gather(chunk["line"] - 1))
            chunk = chunk.with_columns(
                pl.when(cell.is_not_null()).then(numbers).alias(stored(column.name)),
                pl.when(numbers.is_null()).then(cell),
            )
        if errors := sheet.errors.get(place):
            failed = pl.col("line").is_in([row + 1 for row in errors])
            if column.lenient:
                if column.kind != "number":  # a number keeps the error as its unread text
                    chunk = chunk.with_columns(pl.when(~failed).then(cell))
                continue
            cause = (
                pl.when(cell == UNCALCULATED)
                .then(pl.lit("is a formula with no saved result"))
                .otherwise(quoted(cell) + " is a spreadsheet error")
            )
            problems.append((column.name, failed, column.name + " " + cause))
    if not problems:
        return chunk
    return chunk.with_columns(
        *(pl.when(~failed).then(name) for name, failed, _ in problems),
        problem=joined(pl.col("problem"), *(pl.when(bad).then(why) for _, bad, why in problems)),
    )
