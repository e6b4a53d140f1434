"""Records from a Parquet file or a dataframe, whose columns have types of their own."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, time
from typing import IO

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.chunks import (
    CHUNK_ROWS,
    NO_TEXT,
    Shortcuts,
    Source,
    numbered,
    stored,
    trimmed,
)
from convert_ul.files.reading.columns import Column
from convert_ul.files.reading.date_forms import FIRST_DATE
from convert_ul.files.reading.headers import SAMPLE_ROWS, HeaderMatcher

# polars maps a Parquet file into memory, and lets go of it only when a scan ends.
_ROWS_PER_SCAN = 10 * CHUNK_ROWS
_LAX_ZONES = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}


def parquet_source(file: IO[bytes], matcher: HeaderMatcher) -> Source:
    def pieces(cells: Mapping[str, pl.Expr]) -> Iterator[pl.DataFrame]:
        for start in range(0, height, _ROWS_PER_SCAN):
            scan = whole.slice(start, _ROWS_PER_SCAN).select(**cells)
            yield from scan.collect_batches(chunk_size=CHUNK_ROWS)

    with _naming_errors(matcher.name):
        # One scan serves all, since on Windows polars reads the file to its end to make one.
        whole = _without_extensions(pl.scan_parquet(file))
        schema = whole.collect_schema()
        height = whole.select(pl.len()).collect().item()
        first = _as_text(whole.head(SAMPLE_ROWS), schema)
    return _typed_source(schema, pieces, first, matcher)


def frame_source(frame: pl.DataFrame, matcher: HeaderMatcher) -> Source:
    frame = _without_extensions(frame.lazy()).collect()

    def pieces(cells: Mapping[str, pl.Expr]) -> Iterator[pl.DataFrame]:
        return (piece.select(**cells) for piece in frame.iter_slices(CHUNK_ROWS))

    with _naming_errors(matcher.name):
        first = _as_text(frame.head(SAMPLE_ROWS).lazy(), frame.schema)
    return _typed_source(frame.schema, pieces, first, matcher)


def _without_extensions(rows: pl.LazyFrame) -> pl.LazyFrame:
    """The rows with each column of a special type, such as JSON, in the type that it is kept in."""
    dtypes = enumerate(rows.collect_schema().dtypes())
    special = [place for place, dtype in dtypes if isinstance(dtype, pl.BaseExtension)]
    return rows.with_columns(pl.nth(place).ext.storage() for place in special) if special else rows


def _as_text(rows: pl.LazyFrame, schema: pl.Schema) -> list[list[str]]:
    cells = {
        str(place): _local(pl.nth(place), dtype).cast(pl.String)
        if _is_readable(dtype) and dtype != pl.Binary
        else NO_TEXT
        for place, dtype in enumerate(schema.dtypes())
    }
    texts = rows.select(**cells).collect(engine="in-memory")
    return [[(cell or "").strip() for cell in row] for row in texts.rows()]


def _is_readable(dtype: pl.DataType) -> bool:
    return not (dtype.is_nested() or dtype.is_object() or isinstance(dtype, pl.Duration))


def _local(cell: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """A time as its own clock shows it. polars knows zones by name, but not as +05:30."""
    if not isinstance(dtype, pl.Datetime) or not dtype.time_zone:
        return cell
    offset = re.fullmatch(r"([+-])(\d\d):?(\d\d)?", dtype.time_zone)
    if not offset:
        return cell.dt.replace_time_zone(None)
    seconds = int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    ticks = cell.to_physical() + seconds * _PER_SECOND[dtype.time_unit]
    return ticks.cast(pl.Datetime(dtype.time_unit))


def _typed_source(
    schema: pl.Schema,
    pieces: Callable[[Mapping[str, pl.Expr]], Iterator[pl.DataFrame]],
    first_rows: list[list[str]],
    matcher: HeaderMatcher,
) -> Source:
    header = matcher.match([name.strip() for name in schema], below=first_rows)
    cells: dict[str, pl.Expr] = {}
    for column, place in header.places.items():
        dtype = schema.dtypes()[place]
        if column.copied and (not _is_readable(dtype) or dtype == pl.Binary):
            cells[column.name] = pl.repeat(None, pl.len(), dtype=pl.String)
            continue
        if not _is_readable(dtype):
            raise InputError(
                f"{matcher.name}: column '{header.cells[place]}' holds {dtype}, "
                f"which cannot be read as {column.title}."
            )
        cells |= _raw_cells(column, _local(pl.nth(place), dtype), dtype)

    def chunks(_: Shortcuts) -> Iterator[pl.DataFrame]:
        line = 1
        with _naming_errors(matcher.name):
            for piece in pieces(cells):
                yield numbered(piece, line)
                line += piece.height
            if line == 1:
                yield numbered(pl.DataFrame(schema=schema).select(**cells), line)

    return Source(header, chunks)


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
    # Without this, polars panics at a zone that is an offset, even in a column that is not read.
    was_set = _LAX_ZONES in os.environ
    os.environ.setdefault(_LAX_ZONES, "1")
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: the table cannot be read ({cause}).") from None
    finally:
        if not was_set:
            os.environ.pop(_LAX_ZONES, None)
