"""Named amounts, and the columns of a frame, on the terminal."""

from collections.abc import Mapping

import polars as pl
from rich.console import Console

from convert_ul.report.terminal.printing import heading, print_table, say
from convert_ul.wording import number

_DECIMALS = {
    "q": 6,
    "q_month": 8,
    "difference": 6,
    "credited_rate": 6,
    "coi_rate": 6,
    "load_share": 6,
}
_HEADERS = {
    "load_share": "load, as a share\nof the premium",
    "q_month": "monthly\nq",
    "coi_rate": "monthly cost of\ninsurance per 1,000",
    "premium_load": "yearly\npremium load",
    "bonus": "bonus\nentry",
    "variance": "share of the\nloss variance",
    "surrender_value_with_bonus": "surrender value\nwith bonus",
    "death_benefit_with_bonus": "death benefit\nwith bonus",
}


def print_amounts(out: Console, amounts: Mapping[str, str]) -> None:
    name_width, width = (max(map(len, column)) for column in (amounts, amounts.values()))
    for name, amount in amounts.items():
        say(out, f"{name:<{name_width}}  {amount:>{width}}")


def not_zero(frame: pl.DataFrame, names: list[str]) -> list[str]:
    return [name for name in names if name in frame.columns and (frame[name].abs() >= 0.005).any()]


def _header(column: str) -> str:
    in_words = column.replace("_expense_", "_").replace("paid_up", "paid-up").replace("_", "\n")
    return _HEADERS.get(column, in_words)


def print_frame(
    out: Console, title: str, frame: pl.DataFrame, labels: list[str], columns: list[str]
) -> None:
    heading(out, title)
    print_table(
        out,
        [
            *labels,
            *map(_header, columns),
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
