"""Their side of a verification: the receiving system's file of balances."""

import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.records import Records, open_records
from convert_ul.files.reading.totals_row import held_against, is_label
from convert_ul.intake.inputs import LARGEST_AMOUNT, Inputs
from convert_ul.tables.results import BALANCES

_AMOUNTS = [
    Column("account_value", "number", required=True),
    *(Column(name, "number") for name in BALANCES),
]
_READING_OPTION = re.compile(r"(?<![\w-])--(column|decimal-mark|encoding|sheet)\b")
_ROWS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Received:
    name: str
    rows: pl.DataFrame
    """`policy_id`, `theirs`, `line`, and the `problem` of a row that cannot be used."""
    warnings: list[str]
    key: str
    """The column that `policy_id` was read from, which may be contract_id."""
    beside: list[str]
    """The bonuses and loans that the file has. Each is in `rows`, with `their_` before it."""
    totals_line: int | None
    """Of a last row that adds up the others. It is still an account if a policy has its id."""

    @property
    def held(self) -> list[str]:
        return [name for name in self.beside if self.rows[f"their_{name}"].ne(0).any()]


def read_received(source: Path, reading: ReadOptions, *, has_contracts: bool = False) -> Received:
    """Where the policies have contracts, a file with no policy_id may have contract_id."""
    keys = ["policy_id", "contract_id"][: 1 + has_contracts]
    columns = [*(Column(key, "text", required=not has_contracts) for key in keys), *_AMOUNTS]
    try:
        with open_records(source, columns, reading, unique=keys) as records:
            key = _key(records, keys)
            beside = [name for name in BALANCES if name in records.present]
            frames = records.batches(_ROWS_AT_ONCE)
            rows = pl.concat(_checked(frame, key, beside) for frame in frames)
    except InputError as error:
        raise InputError(*map(with_own_options, error.problems)) from None
    totals_line, remarks = _totals_row(records.name, rows, beside)
    warnings = [*map(with_own_options, records.warnings), *remarks]
    return Received(records.name, rows, warnings, key, beside, totals_line)


def with_own_options(message: str) -> str:
    """The reader advises the policy file's options, and this file has its own."""
    return _READING_OPTION.sub(r"--accounts-\1", message)


def _key(records: Records, keys: list[str]) -> str:
    for key in keys:
        if key in records.present and key not in records.constants:
            return key
    raise InputError(
        f"{records.name}: it needs a column policy_id or contract_id. If that has another name, "
        f"use --column contract_id=HEADER. Unused headers: {', '.join(records.ignored[:40])}."
    )


def _totals_row(file: str, rows: pl.DataFrame, beside: list[str]) -> tuple[int | None, list[str]]:
    """Its line and a warning. An account has nothing else to tell it by, so the sums must tie."""
    last = rows.row(-1, named=True) if rows.height > 1 else None
    if not last or last["problem"] or not is_label(last["policy_id"]):
        return None, []
    filled = {name: f"their_{name}" for name in beside if last[f"their_{name}"]}
    pairs = {
        name: (last[column], float(rows[column].head(-1).sum()))
        for name, column in ({"account_value": "theirs"} | filled).items()
    }
    ties, sentence = held_against(pairs, rows.height - 1)
    start = f"{file}, line {last['line']}: '{last['policy_id']}'"
    if not ties:
        return None, [f"{start} looks like a totals row, but is read as an account. {sentence}"]
    taken = "is taken as a totals row, unless the policy file has that id"
    return last["line"], [f"{start} {taken}. {sentence}"]


def _checked(frame: pl.DataFrame, key: str, beside: list[str]) -> pl.DataFrame:
    inputs = Inputs(frame)
    inputs.findings.reject(frame[key].is_null().to_numpy() & ~inputs.unreadable, f"{key} is empty")
    balance = inputs.number("account_value", -LARGEST_AMOUNT, LARGEST_AMOUNT)
    return frame.select(
        pl.col(key).alias("policy_id"),
        "line",
        *(
            pl.Series(f"their_{name}", inputs.number(name, -LARGEST_AMOUNT, LARGEST_AMOUNT, 0.0))
            for name in beside
        ),
        theirs=pl.Series(balance, nan_to_null=True),
        problem=inputs.findings.messages(),
    )
