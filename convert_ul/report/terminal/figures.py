"""Named amounts, and the columns of a frame, on the terminal."""

from collections.abc import Mapping

import polars as pl
from rich.console import Console

from convert_ul.report.terminal.printing import heading, print_table, say
from convert_ul.wording import number

_DECIMALS = {"q": 6, "q_month": 8, "difference": 6}


def print_amounts(out: Console, amounts: Mapping[str, str]) -> None:
    name_width, width = (max(map(len, column)) for column in (amounts, amounts.values()))
    for name, amount in amounts.items():
        say(out, f"{name:<{name_width}}  {amount:>{width}}")


def not_zero(frame: pl.DataFrame, names: list[str]) -> list[str]:
    return [name for name in names if name in frame.columns and (frame[name].abs() >= 0.005).any()]


def print_frame(
    out: Console, title: str, frame: pl.DataFrame, labels: list[str], columns: list[str]
) -> None:
    heading(out, title)
    print_table(
        out,
        [
            *labels,
            *(
                name.replace("_expense_", "_").replace("paid_up", "paid-up").replace("_", "\n")
                for name in columns
            ),
        ],
        (
            [
                *(str(row[name]) for name in labels),
                *(number(row[name], _DECIMALS.get(name, 2)) for name in columns),
            ]
            for row in frame.iter_rows(named=True)
        ),
        labels=len(labels),
    )
