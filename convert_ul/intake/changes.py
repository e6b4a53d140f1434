"""The changes file: dated events by policy, and an account of what became of each."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.errors import InputError
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.records import open_records
from convert_ul.intake import dates
from convert_ul.intake.findings import Status
from convert_ul.intake.inputs import LARGEST_AMOUNT, MISSING, Inputs
from convert_ul.intake.policies import Policies
from convert_ul.product.values import LONGEST_TERM

_COLUMNS = [
    Column("policy_id", "text", required=True),
    Column("event", "label", required=True),
    Column("date", "date"),
    Column("elapsed_months", "number"),
    Column("sum_insured", "number"),
    Column("premium", "number"),
]
_EVENTS = {"sum-insured": 0, "sum insured": 0, "paid-up": 1, "paid up": 1}


@dataclass(frozen=True, eq=False)
class Events:
    """A batch's events, by policy and then in time."""

    number: Ints
    """Each one's place in the changes file."""
    row: Ints
    month: Ints
    paid_up: Bools
    sum_insured: Floats
    premium: Floats


class Changes:
    def __init__(self, source: Path | pl.DataFrame, reading: ReadOptions) -> None:
        own = ReadOptions(
            decimal=reading.decimal, date_order=reading.date_order, encoding=reading.encoding
        )
        try:
            with open_records(source, _COLUMNS, own) as records:
                self.name, self.sha256 = records.name, records.sha256()
                self.warnings = list(map(_without_column_option, records.warnings))
                self._frame = pl.concat(records.batches(1_000_000))
        except InputError as error:
            raise InputError(*map(_without_column_option, error.problems)) from None
        inputs = Inputs(self._frame)
        self._paid_up = inputs.label("event", _EVENTS.get, "sum-insured or paid-up") == 1
        self._day = inputs.date("date")
        self._month = inputs.whole("elapsed_months", 0, 12 * LONGEST_TERM)
        self._sum = inputs.number("sum_insured", 0.01, LARGEST_AMOUNT)
        self._premium = inputs.number("premium", 0, LARGEST_AMOUNT)
        inputs.require(
            (self._day == MISSING) == (self._month == MISSING),
            "needs either date or elapsed_months",
        )
        inputs.require(~self._paid_up & np.isnan(self._sum), "needs the new sum_insured")
        inputs.require(self._paid_up & (self._premium > 0), "a paid-up policy has no premium")
        self._causes: list[str | None] = inputs.findings.messages().to_list()
        self._met = np.zeros(len(self._causes), dtype=bool)

    @property
    def count(self) -> int:
        return len(self._causes)

    def of(self, policies: Policies) -> Events:
        """The events of a batch's policies that are worth trying."""
        pairs = (
            self._frame.select("policy_id")
            .with_row_index("number")
            .join(policies.frame.select("policy_id").with_row_index("row"), on="policy_id")
        )
        number, row = (pairs[name].to_numpy().astype(np.int64) for name in ("number", "row"))
        self._met[number] = True
        day, issue = self._day[number], policies.issue_day[row]
        dated = day != MISSING
        month = np.where(dated, dates.first_month_from(issue, day), self._month[number])
        converted_at = dates.add_months(issue, policies.elapsed[row])
        early = np.where(dated, day < converted_at, month < policies.elapsed[row])
        for where, cause in [
            (~policies.findings.standing[row], "the policy is rejected or has ended"),
            (dated & (issue == MISSING), "the policy has no issue_date to count from"),
            (early, "it lies before the date that the policy is converted at"),
        ]:
            self.refuse(number[where], cause)
        # What follows an event that was not applied would start from the wrong contract.
        refused = np.array([self._causes[each] is not None for each in number], dtype=bool)
        self.refuse(
            number[np.isin(row, row[refused & ~early])],
            "another change of this policy is not applied",
        )
        chosen = np.flatnonzero([self._causes[each] is None for each in number])
        chosen = chosen[np.lexsort((number[chosen], day[chosen], month[chosen], row[chosen]))]
        kept = number[chosen]
        return Events(
            kept,
            row[chosen],
            month[chosen],
            self._paid_up[kept],
            self._sum[kept],
            self._premium[kept],
        )

    def refuse(self, numbers: Iterable[int], cause: str) -> None:
        for number in numbers:
            self._causes[number] = self._causes[number] or cause

    def note_refusals(self, policies: Policies) -> None:
        """Tell each policy of the batch which of its events were not applied."""
        refused = self._refused().join(
            policies.frame.select("policy_id").with_row_index("row"),
            on="policy_id",
            maintain_order="left",
        )
        texts = [
            f"the change on line {line} is not applied: {cause}"
            for line, cause in refused.select("line", "cause").rows()
        ]
        policies.findings.add(Status.OK, refused["row"].to_numpy().astype(np.int64), texts)

    def problems(self) -> list[str]:
        """Every event that was not applied. Ask once all batches have been converted."""
        self.refuse(np.flatnonzero(~self._met).tolist(), "the policy file has no such policy")
        return [
            f"{self.name}, line {line}: the change of '{policy_id or ''}' is not applied: {cause}"
            for policy_id, line, cause in self._refused().rows()
        ]

    def _refused(self) -> pl.DataFrame:
        causes = pl.Series("cause", self._causes, pl.String)
        return self._frame.select("policy_id", "line", causes).drop_nulls("cause")


def _without_column_option(message: str) -> str:
    """The reader advises --column, but that maps the headers of the policy file."""
    return re.sub(r'use --column (?:"(\w+)=[^"]*"|(\w+)=[\w.-]*\w)', r"rename it to \1\2", message)
