"""The annual file: a row for each year of each policy."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from convert_ul.conversion import YEARLY, Yearly
from convert_ul.tables.batch import Batch
from convert_ul.tables.slices import Slice, slices

_MORTALITY = {
    "mortality_charge": pl.col("mortality").clip(upper_bound=0),
    "mortality_credit": pl.col("mortality").clip(lower_bound=0),
}
"""One figure is shown by its sign in two columns, once the parts of its year are added up."""


def _columns(extras: Collection[str]) -> list[str]:
    shown = (name for name, figure in YEARLY.items() if figure.is_shown(extras))
    return [each for name in shown for each in (_MORTALITY if name == "mortality" else [name])]


ANNUAL_MONEY = [
    name for name in _columns(YEARLY) if name in _MORTALITY or YEARLY[name].kind == "money"
]


def annual_frames(batch: Batch, extras: Collection[str]) -> Iterator[pl.DataFrame]:
    names = [name for name, figure in YEARLY.items() if figure.is_shown(extras)]
    for each in slices(batch, size=3):
        yield _frame(batch, each, names)[list(_schema(extras))]


def empty_annual(extras: Collection[str]) -> pl.DataFrame:
    return pl.DataFrame(schema=_schema(extras))


def _schema(extras: Collection[str]) -> dict[str, type[pl.DataType]]:
    kinds = {name: pl.Int32 if name in _counts() else pl.Float64 for name in _columns(extras)}
    return {"policy_id": pl.String, "year": pl.Int32, **kinds}


def _counts() -> list[str]:
    return [name for name, figure in YEARLY.items() if figure.kind == "count"]


def _frame(batch: Batch, years: Slice, names: list[str]) -> pl.DataFrame:
    figures = years.figures(Yearly, names)
    columns = (
        pl.Series(name, figures.pop(name).take(years.column), nan_to_null=YEARLY[name].may_be_empty)
        for name in names
    )
    frame = pl.DataFrame([pl.Series("row", years.row), pl.Series("year", years.year + 1), *columns])
    if np.any((np.diff(years.row) == 0) & (np.diff(years.year) == 0)):
        frame = frame.group_by("row", "year", maintain_order=True).agg(
            getattr(pl.col(name), YEARLY[name].over_a_year)() for name in names
        )
    return frame.with_columns(
        batch.results["policy_id"].gather(frame["row"]),
        pl.col("year", *(name for name in _counts() if name in names)).cast(pl.Int32),
        **_MORTALITY,
    )
