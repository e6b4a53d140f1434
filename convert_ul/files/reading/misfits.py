"""Cells that cannot be what their header means to us, such as N under `Loan`.

An extract may have a column of its own that happens to bear one of our names. A `tentative`
column takes such cells as empty, unless a mapping or an option has said that it is ours.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import date

import polars as pl

from convert_ul.files.reading.advice import MARKER, NO_DATE, scalar
from convert_ul.files.reading.chunks import has_text, stored
from convert_ul.files.reading.columns import FIRST_YEAR, LAST_YEAR, Column, ReadOptions, header_key
from convert_ul.files.reading.date_forms import date_readings
from convert_ul.files.reading.markers import Markers
from convert_ul.files.reading.number_forms import number_readings
from convert_ul.wording import counted

_FITS, _MISFIT, _SLIP = range(3)
"""Verdicts on a cell. A slip, such as 12O0, is a misfit only where no cell of its column fits."""


class Misfits:
    def __init__(self, columns: Sequence[Column], options: ReadOptions) -> None:
        named = set(map(header_key, options.columns))
        self._columns = [
            column
            for column in columns
            if column.tentative
            and not options.rule(column)
            and header_key(column.name) not in named
        ]
        self._options = options
        self._counts: Counter[tuple[str, int]] = Counter()
        self._firsts: dict[tuple[str, int], tuple[int, str]] = {}

    def add(self, chunk: pl.DataFrame) -> None:
        for column in self._columns:
            for cells, verdicts in self._judged(chunk, column):
                for verdict, count in verdicts.drop_nulls().value_counts().rows():
                    self._counts[column.name, verdict] += count
                    first = (verdicts == verdict).arg_true()[0]
                    example = chunk["line"][first], str(cells[first])
                    key = column.name, verdict
                    self._firsts[key] = min(self._firsts.get(key, example), example)

    def emptied(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """The chunk without its misfits. All of the file's chunks must have been added."""
        for column in self._columns:
            if ignored := self._ignored(column):
                for cells, verdicts in self._judged(chunk, column):
                    chunk = chunk.with_columns(pl.when(~verdicts.is_in(ignored)).then(cells))
        return chunk

    @property
    def columns(self) -> set[str]:
        """The names of the columns in which some cell is ignored."""
        return {column.name for column in self._columns if self._ignored(column)}

    def warnings(self, file: str) -> list[str]:
        found = []
        for column in self._columns:
            if keys := [(column.name, verdict) for verdict in self._ignored(column)]:
                line, cell = min(self._firsts[key] for key in keys)
                rows = counted(sum(self._counts[key] for key in keys), "row")
                found.append(
                    f"{file}, line {line}: {column.name} '{cell[:60]}' is not {column.tentative}, "
                    f"so it is ignored as if it were empty ({rows} of this kind). A --mapping file "
                    "can say what such cells mean, or leave the column out: "
                    f"{self._options.section}: {{ignore: [{scalar(column.name)}]}}"
                )
        return found

    def _ignored(self, column: Column) -> list[int]:
        verdicts = [_MISFIT] if self._counts[column.name, _FITS] else [_MISFIT, _SLIP]
        return [verdict for verdict in verdicts if self._counts[column.name, verdict]]

    def _judged(self, chunk: pl.DataFrame, column: Column) -> list[tuple[pl.Series, pl.Series]]:
        """The column's text and its stored values, each with a verdict on every filled cell."""
        empty_days = Markers.of(column, self._options).days
        judged = []
        for name in (column.name, stored(column.name)):
            if name not in chunk or not (cells := chunk[name]).count():
                continue
            if has_text(cells):
                distinct = cells.unique().drop_nulls()
                verdicts = cells.replace_strict(
                    distinct, _of_text(distinct, column, empty_days), default=None
                )
            else:
                verdicts = _of_values(cells.to_frame(), column, empty_days)
            judged.append((cells, verdicts))
        return judged


def _of_text(cells: pl.Series, column: Column, empty_days: list[date]) -> pl.Series:
    if column.kind == "label":
        meant = f"(?i)^(?:{column.usual.pattern}|{column.usual.foreign})$"
        return (~cells.str.contains(meant)).cast(pl.Int8)
    is_date = column.kind == "date"
    if not is_date:
        # Nearly always all are plain, and the closer reading is slow.
        plain = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        if plain.is_between(*column.usual.span).all(ignore_nulls=False):
            return pl.zeros(len(cells), pl.Int8, eager=True)
    readings = (
        date_readings(cells)
        if is_date
        else number_readings(cells, percent=column.percent, age=column.age)
    )
    is_slip = cells.str.contains("[0-9#]") & ~cells.str.contains(NO_DATE if is_date else MARKER)
    return _of_values(readings, column, empty_days).fill_null(is_slip.cast(pl.Int8) + _MISFIT)


def _of_values(readings: pl.DataFrame, column: Column, empty_days: list[date]) -> pl.Series:
    """The best verdict on any of a cell's readings."""
    if column.kind == "date":
        fits = [
            each.dt.year().is_between(FIRST_YEAR, LAST_YEAR) | each.is_in(empty_days)
            for each in readings
        ]
    else:
        fits = [each.is_between(*column.usual.span) for each in readings]
    return pl.select(pl.min_horizontal((~each).cast(pl.Int8) for each in fits)).to_series()
