"""Take a pandas dataframe without importing pandas or needing pyarrow."""

from datetime import date, datetime
from typing import Any

import numpy as np
import polars as pl

from convert_ul.errors import InputError


def is_pandas(value: object) -> bool:
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.partition(".")[0] == "pandas"
        for kind in type(value).__mro__
    )


def from_pandas(frame: Any) -> pl.DataFrame:
    """A pandas dataframe as a polars one, with a named index as a column and NaN as empty."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    names = [str(name) for name in frame.columns]
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(f"dataframe: several columns are named '{twice[0]}'. Rename all but one.")
    return pl.DataFrame({name: _series(frame.iloc[:, place]) for place, name in enumerate(names)})


def _series(column: Any) -> pl.Series:
    if getattr(column.dtype, "tz", None) is not None:
        column = column.dt.tz_localize(None)  # the day is the one on its own clock
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufM":
        values = column.to_numpy()
        is_time = column.dtype.kind == "M"
        return pl.Series(values.astype("datetime64[us]") if is_time else values, nan_to_null=True)
    cells = [
        None if gap else cell for cell, gap in zip(column.tolist(), column.isna(), strict=True)
    ]
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {str}:
        return pl.Series(cells, dtype=pl.String)
    if kinds == {date} or kinds == {bool}:
        return pl.Series(cells)
    if kinds == {float}:
        return pl.Series(cells, dtype=pl.Float64)
    return pl.Series([None if cell is None else _text(cell) for cell in cells], dtype=pl.String)


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=None).isoformat(" ")
    text = str(cell)
    if isinstance(cell, str):
        return text
    # As text, the number 1.125 could be taken for 1,125.
    return text + "0" if text[-4:-3] == "." else text.removesuffix(".0")
