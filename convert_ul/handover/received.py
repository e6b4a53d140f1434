"""Their side of a verification: the receiving system's file of balances."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.columns import Column, ReadOptions, header_key
from convert_ul.files.reading.records import Records, open_records
from convert_ul.files.reading.totals_row import held_against, is_label
from convert_ul.handover.manifest import MANIFEST, listed_hashes
from convert_ul.intake.inputs import LARGEST_AMOUNT, Inputs
from convert_ul.tables.results import BALANCES

TERMS = {
    "sum_insured": "sum_insured",
    "premium": "premium_in_force",
    "surrender_value": "surrender_value",
    "surrender_charge": "surrender_charge",
}
"""Our figure for each column that is checked only on request, as it may mean something else."""
STATE = "disabled"
"""The column that is checked where some product has disability. It is held as 1 or 0."""

_READING_OPTION = re.compile(r"(?<![\w-])--(column|decimal-mark|encoding|sheet)\b")
_ROWS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Received:
    """The receiving system's file, as it is read."""

    name: str
    rows: pl.DataFrame
    """`policy_id`, `theirs`, `line`, and the `problem` of a row that cannot be used."""
    warnings: list[str]
    key: str
    """The column that `policy_id` was read from, which may be contract_id."""
    beside: list[str]
    """The figures to check beside the account. Each is in `rows`, with `their_` before it."""
    unread: list[str]
    """The headers of its other columns."""
    totals_line: int | None
    """The line of a last row that adds up the others. It is an account if a policy has its id."""
    sha256: str | None
    exported_with: dict[str, Any]
    """The options in the manifest of an export, if the file lies in one."""
    is_our_export: bool
    """Whether the file is that export's own, unchanged."""

    @property
    def is_by_contract(self) -> bool:
        return self.key == "contract_id"

    @property
    def balances(self) -> list[str]:
        """The bonuses and loans among `beside`."""
        return [name for name in self.beside if name in BALANCES]

    @property
    def held(self) -> list[str]:
        """The `balances` that some account has."""
        return [name for name in self.balances if self.rows[f"their_{name}"].ne(0).any()]

    @property
    def unread_terms(self) -> dict[str, str]:
        """The header of each of `TERMS` that the file has, and that nobody asked to be checked."""
        headers = {header_key(header): header for header in self.unread}
        found = (name for name in TERMS if header_key(name) in headers and name not in self.beside)
        return {name: headers[header_key(name)] for name in found}


def read_received(
    source: Path,
    reading: ReadOptions,
    checked: Collection[str] = (),
    *,
    has_contracts: bool = False,
    has_states: bool = False,
) -> Received:
    """Their file, with those of `TERMS` that are to be `checked` or that `reading` names.

    Where the policies have contracts, a file with no policy_id may have contract_id.
    """
    keys = ["policy_id", "contract_id"][: 1 + has_contracts]
    named = set(map(header_key, [*checked, *reading.columns, *reading.rules]))
    terms = [name for name in TERMS if header_key(name) in named]
    columns = [
        *(Column(key, "text", required=not has_contracts) for key in keys),
        *(Column(name, "number", required=True) for name in ["account_value", *terms]),
        *(Column(name, "number", tentative="an amount") for name in BALANCES),
        *[Column(STATE, "label")] * has_states,
    ]
    try:
        with open_records(source, columns, reading, unique=keys) as records:
            key, digest = _key(records, keys), records.sha256()
            beside = [*_balances(records), *terms, *[STATE] * (STATE in records.present)]
            frames = records.batches(_ROWS_AT_ONCE)
            rows = pl.concat(_checked(frame, key, beside) for frame in frames)
    except InputError as error:
        raise InputError(*map(with_own_options, error.problems)) from None
    totals_line, remarks = _totals_row(records.name, rows, beside)
    manifest = source.with_name(MANIFEST)
    exported = listed_hashes(manifest)
    return Received(
        name=records.name,
        rows=rows,
        warnings=[*map(with_own_options, records.warnings), *remarks],
        key=key,
        beside=beside,
        unread=list(records.ignored),
        totals_line=totals_line,
        sha256=digest,
        exported_with=_options_in(manifest) if exported else {},
        is_our_export=digest in exported.values(),
    )


def _balances(records: Records) -> list[str]:
    """The bonuses and loans that the file has. A column of flags, such as Y and N, is none."""
    return [
        name
        for name in BALANCES
        if name in records.present
        and (
            name not in records.misfitting
            or any(frame[name].count() for frame in records.batches(_ROWS_AT_ONCE))
        )
    ]


def _options_in(manifest: Path) -> dict[str, Any]:
    options = json.loads(manifest.read_bytes()).get("options")
    return options if isinstance(options, dict) else {}


def with_own_options(message: str) -> str:
    """A reader's message, with this file's options in place of the policy file's."""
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
    """The line of a totals row, and a warning. Only sums that tie tell it from an account."""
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
    figures = {
        name: 1.0 * (inputs.truth(name) == 1)
        if name == STATE
        else inputs.number(name, -LARGEST_AMOUNT, LARGEST_AMOUNT, 0.0)
        for name in beside
    }
    return frame.select(
        pl.col(key).alias("policy_id"),
        "line",
        *(pl.Series(f"their_{name}", values) for name, values in figures.items()),
        theirs=pl.Series(balance, nan_to_null=True),
        problem=inputs.findings.messages(),
    )
