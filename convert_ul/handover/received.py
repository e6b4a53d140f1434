"""Their side of a verification: the receiving system's file of balances."""

import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.records import open_records
from convert_ul.intake.inputs import LARGEST_AMOUNT, Inputs

_COLUMNS = [
    Column("policy_id", "text", required=True),
    Column("account_value", "number", required=True),
]
_READING_OPTION = re.compile(r"(?<![\w-])--(column|decimal-mark|encoding|sheet)\b")
_ROWS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Received:
    name: str
    rows: pl.DataFrame
    """`policy_id`, `theirs`, `line`, and the `problem` of a row that cannot be used."""
    warnings: list[str]


def read_received(source: Path, reading: ReadOptions) -> Received:
    try:
        with open_records(source, _COLUMNS, reading, unique="policy_id") as records:
            rows = pl.concat(map(_checked, records.batches(_ROWS_AT_ONCE)))
    except InputError as error:
        raise InputError(*map(with_own_options, error.problems)) from None
    return Received(records.name, rows, list(map(with_own_options, records.warnings)))


def with_own_options(message: str) -> str:
    """The reader advises the policy file's options, and this file has its own."""
    return _READING_OPTION.sub(r"--accounts-\1", message)


def _checked(frame: pl.DataFrame) -> pl.DataFrame:
    inputs = Inputs(frame)
    balance = inputs.number("account_value", -LARGEST_AMOUNT, LARGEST_AMOUNT)
    return frame.select(
        "policy_id",
        "line",
        theirs=pl.Series(balance, nan_to_null=True),
        problem=inputs.findings.messages(),
    )
