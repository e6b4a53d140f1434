"""Commutation columns and monthly rates, as frames and on the terminal."""

import numpy as np
import polars as pl
from rich.console import Console

from convert_ul.arrays import Floats, Ints
from convert_ul.report.terminal.printing import print_table, say
from convert_ul.wording import number

_AGES_IN_FULL = 5


def by_age(ages: Ints, columns: dict[str, Floats]) -> pl.DataFrame:
    """Columns with a row for each age, or for each month of each age."""
    rows = len(columns["qx"])
    index = {"age": ages.repeat(rows // len(ages))}
    if rows > len(ages):
        index["month"] = np.arange(rows) % 12 + 1
    return pl.DataFrame({**index, **columns}, nan_to_null=True)


def age_span(ages: Ints) -> str:
    low, high = ages.min(), ages.max()
    return f"age {low}" if low == high else f"ages {low} to {high}"


def print_commutation(out: Console, title: str, frame: pl.DataFrame) -> None:
    _print(out, title, frame, {name: _decimals(name) for name in frame.columns})


def _decimals(column: str) -> int:
    if column.startswith("q"):
        return 8
    if column in ("lx", "dx", "Sx", "Rx"):
        return 2
    return 4 if len(column) <= 4 else 6


def print_rates(out: Console, title: str, frame: pl.DataFrame) -> None:
    in_full = frame.height <= 12 * _AGES_IN_FULL
    if not in_full:
        ends = {f"month {month}": pl.col("q_month").get(month - 1) for month in (1, 6, 12)}
        frame = frame.group_by("age", maintain_order=True).agg(pl.first("qx", "q_load"), **ends)
    _print(out, title, frame, dict.fromkeys(frame.columns, 10))
    if not in_full:
        say(out, f"For every month, write a file with -o or choose up to {_AGES_IN_FULL} --ages.")


def _print(out: Console, title: str, frame: pl.DataFrame, decimals: dict[str, int]) -> None:
    labels = 2 if "month" in frame.columns else 1
    numeric = frame.columns[labels:]
    say(out, title, "bold")
    print_table(
        out,
        [name.replace("_", "\n", 1) if len(name) > 12 else name for name in frame.columns],
        (
            [
                *map(str, row[:labels]),
                *(
                    number(value, decimals[name])
                    for name, value in zip(numeric, row[labels:], strict=True)
                ),
            ]
            for row in frame.iter_rows()
        ),
        labels=labels,
    )
