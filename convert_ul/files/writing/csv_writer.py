"""Write batches as CSV, with money to a fixed number of decimals."""

from collections.abc import Collection, Iterable
from typing import IO

import polars as pl

from convert_ul.files.formulas import guarded


def write_csv(
    frames: Iterable[pl.DataFrame],
    file: IO[bytes],
    money: Collection[str],
    decimals: int,
    *,
    is_stream: bool = False,
) -> None:
    for index, frame in enumerate(frames):
        cells = frame.select(
            _money(column, decimals) if column.name in money else _safe(column) for column in frame
        )
        if not index:
            cells.columns = guarded(pl.Series(cells.columns, dtype=pl.String)).to_list()
        # Windows may call a pipe seekable.
        if file.seekable() and not is_stream:
            cells.write_csv(file, include_header=not index)
        else:
            # Python writes to a pipe itself, so that a closed one raises BrokenPipeError.
            file.write(cells.write_csv(include_header=not index).encode())


def _safe(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Date:
        return _dates(column)
    if isinstance(column.dtype, pl.Enum):
        names = column.dtype.categories
        if guarded(names).equals(names):
            return column
    is_text = isinstance(column.dtype, pl.String | pl.Enum | pl.Categorical)
    return guarded(column.cast(pl.String)) if is_text else column


def _dates(column: pl.Series) -> pl.Series:
    """A column of dates for printing. Where the rows share few days, each is printed once."""
    days = column.to_physical()
    first, last = days.min(), days.max()
    if not (isinstance(first, int) and isinstance(last, int)) or last - first > len(days) // 2:
        return column
    printed = pl.int_range(first, last + 1, eager=True).cast(pl.Date).cast(pl.String)
    return printed.gather(days - first).alias(column.name)


def _money(column: pl.Series, decimals: int) -> pl.Expr | pl.Series:
    """A column of money as decimals, which print quicker than floats and have no negative zero."""
    column = column.cast(pl.Float64)
    kind = pl.Decimal(38, decimals)
    fixed = pl.lit(column).cast(kind, strict=False)
    # The cast scales in floating point, which invents digits beyond 2**53.
    limit = 2**53 / 10**decimals
    fit = (column < limit) & (column > -limit)
    if fit.all():
        if column.count() == len(column) > 0 and (column == column[0]).all():
            # Such as the loans of a book that has none.
            once = column.head(1).cast(kind, strict=False).cast(pl.String)
            return once.new_from_index(0, len(column))
        return fixed
    places = (~fit).arg_true()
    exact = [f"{value:.{decimals}f}" for value in column.gather(places)]
    return pl.select(fixed.cast(pl.String)).to_series().scatter(places, exact)
