"""Records from a Parquet file or a dataframe, whose columns have types of their own."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time
from typing import IO

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.chunks import CHUNK_ROWS, NO_TEXT, Shortcuts, Source, stored, trimmed
from convert_ul.files.columns import Column
from convert_ul.files.date_forms import FIRST_DATE
from convert_ul.files.headers import HeaderMatcher


def parquet_source(file: IO[bytes], matcher: HeaderMatcher) -> Source:
    with _naming_errors(matcher.name):
        return frame_source(pl.scan_parquet(file), matcher)


def frame_source(frame: pl.DataFrame | pl.LazyFrame, matcher: HeaderMatcher) -> Source:
    schema = frame.collect_schema()
    header = matcher.match([name.strip() for name in schema])
    cells = {}
    for column, place in header.places.items():
        dtype = schema.dtypes()[place]
        if dtype.is_nested() or dtype.is_object() or isinstance(dtype, pl.Duration):
            raise InputError(
                f"{matcher.name}: column '{header.cells[place]}' holds {dtype}, "
                f"which cannot be read as {column.name}."
            )
        cells |= _raw_cells(column, pl.nth(place), dtype)
    wanted = frame.lazy().select(**cells)

    def chunks(_: Shortcuts) -> Iterator[pl.DataFrame]:
        line = 1
        with _naming_errors(matcher.name):
            if isinstance(frame, pl.DataFrame):
                pieces = (piece.select(**cells) for piece in frame.iter_slices(CHUNK_ROWS))
            else:
                pieces = (piece for piece in wanted.collect_batches(chunk_size=CHUNK_ROWS))
            for piece in pieces:
                yield _numbered(piece, line)
                line += piece.height
            yield _numbered(pl.DataFrame(schema=wanted.collect_schema()), line)

    return Source(header, chunks)


def _numbered(rows: pl.DataFrame, line: int) -> pl.DataFrame:
    return rows.with_columns(line=pl.int_range(line, line + rows.height), problem=NO_TEXT)


def _raw_cells(column: Column, cell: pl.Expr, dtype: pl.DataType) -> dict[str, pl.Expr]:
    """Stored values where they are sound; otherwise text, for the usual rules to judge."""
    text = cell.cast(pl.String)
    if column.kind == "number" and dtype.is_numeric():
        # By way of its text, a 32-bit 0.1 becomes 0.1 and not 0.10000000149.
        value = (cell if dtype.is_integer() or dtype == pl.Float64 else text).cast(pl.Float64)
        sound = value.is_finite()
    elif column.kind == "date" and isinstance(dtype, pl.Date | pl.Datetime):
        value = cell.dt.date()
        sound = value.is_between(FIRST_DATE, date.max)
        if isinstance(dtype, pl.Datetime):
            sound &= cell.dt.time() == time()
    elif dtype.is_float():
        whole = (cell == cell.round()) & cell.is_finite()
        digits = cell.cast(pl.Int128, strict=False).cast(pl.String)
        return {column.name: pl.coalesce(pl.when(whole).then(digits), text)}
    elif dtype.is_decimal():
        return {column.name: text.str.replace(r"\.0*$", "")}
    else:
        return {column.name: trimmed(text)}
    return {
        column.name: pl.when(~sound).then(cell).cast(pl.String),
        stored(column.name): pl.when(sound).then(value),
    }


@contextmanager
def _naming_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: the table cannot be read ({cause}).") from None
