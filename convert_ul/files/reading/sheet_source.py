"""Records from a sheet of a workbook."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from convert_ul.arrays import Ints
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
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.files.reading.headers import MAX_TITLE_LINES, SAMPLE_ROWS, Header, HeaderMatcher
from convert_ul.files.workbook import Sheet, open_sheet
from convert_ul.files.workbook.outline import UNCALCULATED

_EXACT_DIGITS = 15


def sheet_source(data: bytes, matcher: HeaderMatcher, title: str | None) -> Source:
    sheet = open_sheet(data, matcher.name, title, matcher.is_complete)
    if sheet.text.is_empty():
        raise InputError(f"{matcher.name}: sheet '{sheet.title}' is empty.")
    cells = sheet.text.select(trimmed(pl.all()))
    first_rows = cells.head(MAX_TITLE_LINES + 1 + SAMPLE_ROWS).iter_rows()
    top = [[cell or "" for cell in row] for row in first_rows]

    def promise(index: int) -> tuple[int, ...]:
        row = top[index]
        return (1,) if matcher.is_complete(row) else (0, matcher.likeness(row), sum(map(bool, row)))

    start = max(range(min(len(top), MAX_TITLE_LINES + 1)), key=promise)
    header = matcher.match(top[start], top[:start], top[start + 1 :])
    rows = cells.with_columns(line=sheet.lines, problem=NO_TEXT)
    chunk = _with_stored_values(
        wanted_cells(rows[start + 1 :], header), sheet, header, start, matcher.options
    )
    rounded = (f"{matcher.name}, {each}" for each in _rounded_ids(sheet, header))
    warnings = [*sheet.warnings, *rounded]
    return Source(
        header, lambda _: iter([chunk]), warnings, serial_dates=not sheet.counts_from_1904
    )


def _with_stored_values(
    chunk: pl.DataFrame, sheet: Sheet, header: Header, header_row: int, options: ReadOptions
) -> pl.DataFrame:
    problems = []
    rows = np.searchsorted(sheet.lines.to_numpy(), chunk["line"].to_numpy())
    for column, place in header.places.items():
        is_number, cell = column.kind == "number", pl.col(column.name)
        shown = _shown(sheet, place, rows, header_row, is_number)
        errors = shown["failed"] & ~shown["text"].is_in(options.markers(column))
        chunk = chunk.with_columns(
            pl.when(shown["merged"])
            .then(trimmed(pl.lit(shown["text"])))
            .otherwise(cell)
            .alias(column.name)
        )
        if is_number:
            numbers = pl.when(~shown["failed"]).then(shown["number"])
            chunk = chunk.with_columns(
                pl.when(cell.is_not_null()).then(numbers).alias(stored(column.name)),
                pl.when(numbers.is_null()).then(cell),
            )
        if column.tentative:
            errors &= shown["text"] == UNCALCULATED
        failed = pl.lit(errors)
        if not errors.any() or (column.lenient and is_number) or column.copied:
            continue  # the error stays as the cell's text
        if not column.lenient:
            cause = (
                pl.when(cell == UNCALCULATED)
                .then(pl.lit("is a formula with no saved result"))
                .otherwise(quoted(cell) + " is a spreadsheet error")
            )
            problems.append(
                chunk.select(pl.when(failed).then(column.title + " " + cause)).to_series()
            )
        chunk = chunk.with_columns(pl.when(~failed).then(cell))
    if not problems:
        return chunk
    return chunk.with_columns(problem=joined(pl.col("problem"), *map(pl.lit, problems)))


def _shown(sheet: Sheet, place: int, rows: Ints, header_row: int, is_number: bool) -> pl.DataFrame:
    """A column's cells in these rows. All cells of a merged range show its first one."""
    from_rows, from_columns = rows.copy(), np.full(len(rows), place)
    for top, bottom, left, right in sheet.outline.merged:
        if left <= place <= right and top > header_row:
            covered = slice(*np.searchsorted(rows, [top, bottom + 1]))
            from_rows[covered], from_columns[covered] = top, left
    shown = pl.DataFrame()
    for column in {place, *np.unique(from_columns).tolist()}:
        found = pl.DataFrame({"text": sheet.text.to_series(column).gather(from_rows)}).with_columns(
            number=sheet.numbers(column).gather(from_rows) if is_number else None,
            failed=pl.Series(np.isin(from_rows, list(sheet.outline.errors.get(column, {})))),
        )
        chosen = pl.Series(from_columns == column)
        shown = (
            pl.DataFrame(each.zip_with(chosen, shown[each.name]) for each in found)
            if shown.width
            else found
        )
    return shown.with_columns(merged=pl.Series((from_rows != rows) | (from_columns != place)))


def _rounded_ids(sheet: Sheet, header: Header) -> Iterator[str]:
    for column, place in header.places.items():
        if (
            column.kind != "text"
            or not (sheet.text.to_series(place).str.len_bytes() > _EXACT_DIGITS).any()
        ):
            continue
        if len(rows := (sheet.numbers(place) >= 10**_EXACT_DIGITS).arg_true()):
            yield (
                f"line {sheet.lines[rows[0]]}: {column.title} is stored as a number, of which "
                f"a workbook keeps {_EXACT_DIGITS} digits, and it has more. "
                "Take the ids from the original extract."
            )
