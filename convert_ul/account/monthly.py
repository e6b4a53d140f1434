"""Arrays with a row per month. Twelve months that are alike share one row, and so their work."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from convert_ul.arrays import Floats

MonthlyArray = NDArray[Any]


def every_month(row: MonthlyArray) -> MonthlyArray:
    """Twelve months that all show this row. They cannot be written to."""
    return np.broadcast_to(row, (12, row.shape[-1]))


def distinct_rows(monthly: MonthlyArray) -> MonthlyArray:
    """The one row of months that share it, or else all twelve."""
    return monthly[:1] if monthly.ndim == 2 and not monthly.strides[0] else monthly


def monthwise(work: Callable[..., MonthlyArray], *arrays: MonthlyArray) -> MonthlyArray:
    """The result of `work(*arrays)`, for work that goes element by element."""
    result = work(*map(distinct_rows, arrays))
    return result if len(result) == 12 and result.ndim == 2 else every_month(result)


def added(*arrays: Floats) -> Floats:
    """The sum of monthly arrays, in the order given."""
    return monthwise(lambda *rows: reduce(np.add, rows), *arrays)


def of_years(monthly: MonthlyArray, chosen: NDArray[np.int64] | slice) -> MonthlyArray:
    if isinstance(chosen, slice):
        return monthly[:, chosen]
    return monthwise(lambda rows: rows.take(chosen, axis=1), monthly)
