"""The changes file: dated events by policy, and an account of what became of each."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.arrays import Floats, Ints
from convert_ul.errors import InputError
from convert_ul.files.reading.columns import Column, ReadOptions, Usual, header_key
from convert_ul.files.reading.records import open_records
from convert_ul.intake import dates
from convert_ul.intake.findings import Status
from convert_ul.intake.inputs import LARGEST_AMOUNT, MISSING, Inputs
from convert_ul.intake.policies import Policies
from convert_ul.product.values import LONGEST_TERM

_LIVES = {"first": 0, "second": 1, "third": 2}
_EVENTS = "sum-insured, paid-up, surrender, death, disabled or recovered"
_ONE_OF_THE_LIVES = "first, second or third"
_COLUMNS = [
    Column("policy_id", "text", required=True),
    Column("event", "label", required=True),
    Column("date", "date"),
    Column("elapsed_months", "number"),
    Column("sum_insured", "number", usual=Usual(("new sum", "new sum insured"))),
    Column("premium", "number", usual=Usual(("new premium",))),
    Column("life", "label", usual=Usual(pattern="|".join(_LIVES)), tentative=_ONE_OF_THE_LIVES),
    Column("legacy_amount", "number"),
]
_POLICY, _CONTRACT = pl.col("policy_id"), pl.col("contract_id")


class Event(IntEnum):
    SUM_INSURED = 0
    PAID_UP = 1
    SURRENDER = 2
    DEATH = 3
    DISABLED = 4
    RECOVERED = 5


_ENDINGS = [Event.SURRENDER, Event.DEATH]
_MOVES = [Event.DISABLED, Event.RECOVERED]


def _event(text: str) -> int | None:
    return Event.__members__.get(re.sub("[ -]", "_", text).upper())


class AmountCheck(NamedTuple):
    """The old system's amounts for the events that were applied, held against ours."""

    checked: int
    differing: int
    largest: float
    repeated: int
    """The amounts that only say again the new sum that their event gives, and so check nothing."""


@dataclass(frozen=True, eq=False)
class Events:
    """A batch's events, by policy and then in time."""

    number: Ints
    """Each event's place in the changes file."""
    row: Ints
    month: Ints
    """The month in which each takes effect. What befalls a life belongs to the month it is in."""
    kind: Ints
    sum_insured: Floats
    premium: Floats
    life: Ints
    """Who died, from 0."""
    day: Ints

    def take(self, chosen: Ints) -> "Events":
        return Events(*(column[chosen] for column in vars(self).values()))


class Changes:
    def __init__(self, source: Path | pl.DataFrame, reading: ReadOptions) -> None:
        try:
            with open_records(source, _COLUMNS, reading) as records:
                self.name, self.sha256 = records.name, records.sha256()
                self.warnings = list(map(_without_column_option, records.warnings))
                unwanted = set(map(header_key, reading.ignore))
                if ignored := [h for h in records.ignored if header_key(h) not in unwanted]:
                    self.warnings.append(f"{self.name}: columns ignored: {', '.join(ignored)}.")
                self._frame = pl.concat(records.batches(1_000_000))
        except InputError as error:
            raise InputError(*map(_without_column_option, error.problems)) from None
        inputs = Inputs(self._frame, section="changes")
        self._kind = inputs.label("event", _event, _EVENTS)
        self._life = inputs.label("life", _LIVES.get, _ONE_OF_THE_LIVES)
        self._legacy_amount = inputs.number("legacy_amount", 0, LARGEST_AMOUNT)
        self._day = inputs.date("date")
        self._month = inputs.whole("elapsed_months", 0, 12 * LONGEST_TERM)
        kind, ends, moves = self._kind, np.isin(self._kind, _ENDINGS), np.isin(self._kind, _MOVES)
        # An extract may write 0 where an event has no new sum.
        self._sum = inputs.number("sum_insured", 0.01, LARGEST_AMOUNT, used=~(ends | moves))
        inputs.take_zero_as_empty("sum_insured")
        inputs.take_zero_as_empty("premium", kind != Event.SUM_INSURED)
        stray_sum = np.abs(inputs.number("sum_insured", -np.inf, np.inf)) > 0
        self._premium = inputs.number("premium", 0, LARGEST_AMOUNT)
        inputs.require(
            (self._day == MISSING) == (self._month == MISSING),
            "needs either date or elapsed_months",
        )
        inputs.require(
            (kind == Event.SUM_INSURED) & np.isnan(self._sum), "needs the new sum_insured"
        )
        inputs.require(
            (kind == Event.PAID_UP) & (self._premium > 0), "a paid-up policy has no premium"
        )
        inputs.require(
            ends & (stray_sum | (self._premium > 0)),
            "a surrender or a death has no new sum or premium. What was paid is legacy_amount",
        )
        inputs.require(
            moves & (stray_sum | (self._premium > 0)),
            "a disablement or a recovery has no new sum or premium",
        )
        self.pays = bool(ends.any())
        """Whether any event can end a policy with a payment."""
        self._ours, self._tolerance = np.full((2, len(kind)), np.nan)
        self._differs = np.zeros(len(kind), dtype=bool)
        self._faulty = ~inputs.findings.standing
        self._causes: list[str | None] = inputs.findings.messages().to_list()
        self._met, self._names_contract = np.zeros((2, len(self._causes)), dtype=bool)
        self.surviving_layers: SurvivingLayers | None = None

    @property
    def count(self) -> int:
        return len(self._causes)

    def watch_layers(self, policy_file: Iterable[pl.DataFrame]) -> None:
        """Find the contracts in which a death is listed. The file is read only if there is one."""
        ids = self._frame["policy_id"]
        if len(died := ids.filter(self._kind == Event.DEATH)):
            ending = ids.filter(np.isin(self._kind, _ENDINGS))
            self.surviving_layers = SurvivingLayers(died, ending, policy_file)

    def of(self, policies: Policies) -> Events:
        """The events of a batch's policies that are worth trying, however often it is asked."""
        pairs = (
            self._frame.select("policy_id")
            .with_row_index("number")
            .join(policies.frame.select("policy_id").with_row_index("row"), on="policy_id")
        )
        number, row = (pairs[name].to_numpy().astype(np.int64) for name in ("number", "row"))
        self._met[number] = True
        if "contract_id" in policies.frame.columns:
            contracts = policies.frame["contract_id"].drop_nulls().implode()
            self._names_contract |= (
                self._frame["policy_id"].is_in(contracts).fill_null(False).to_numpy()
            )
        day, issue = self._day[number], policies.issue_day[row]
        dated = day != MISSING
        befalls = np.isin(self._kind[number], [Event.DEATH, *_MOVES])
        month = np.where(
            befalls, dates.whole_months(issue, day), dates.first_month_from(issue, day)
        )
        month = np.where(dated, month, self._month[number])
        converted_at = dates.add_months(issue, policies.elapsed[row])
        early = np.where(dated, day < converted_at, month < policies.elapsed[row])
        refused = self._faulty[number]
        for where, cause in [
            (~policies.findings.standing[row], "the policy is rejected or has ended"),
            (dated & (issue == MISSING), "the policy has no issue_date to count from"),
            (early, "it lies before the date that the policy is converted at"),
        ]:
            self.refuse(number[where], cause)
            refused |= where
        # What follows an event that was not applied would start from the wrong contract.
        spoilt = np.isin(row, row[refused & ~early])
        self.refuse(number[spoilt], "another change of this policy is not applied")
        chosen = np.flatnonzero(~(refused | spoilt))
        chosen = chosen[np.lexsort((number[chosen], day[chosen], month[chosen], row[chosen]))]
        kept = number[chosen]
        return Events(
            kept,
            row[chosen],
            month[chosen],
            self._kind[kept],
            self._sum[kept],
            self._premium[kept],
            self._life[kept],
            self._day[kept],
        )

    def refuse(self, numbers: Iterable[int], cause: str) -> None:
        for number in numbers:
            self._causes[number] = self._causes[number] or cause

    def check_amounts(
        self, policies: Policies, events: Events, ours: Floats, limit: Floats
    ) -> None:
        """Hold the old system's amounts against our payments or new sums."""
        difference = self._legacy_amount[events.number] - ours
        self._ours[events.number], self._tolerance[events.number] = ours, limit
        self._differs[events.number] = differs = np.abs(difference) > limit
        policies.findings.flag(
            Status.DIFFERS,
            differs,
            "legacy_amount on line {} of the changes differs from ours by {:+,.2f}",
            self._frame["line"].gather(events.number),
            difference,
            rows=events.row,
        )

    @property
    def amounts(self) -> pl.DataFrame:
        """A row for each event whose legacy_amount has been compared so far, with its line."""
        compared = self._frame.select(
            "policy_id",
            ours=self._ours,
            theirs=self._legacy_amount.copy(),
            tolerance=self._tolerance,
            differs=self._differs,
            line="line",
        )
        return compared.filter(~np.isnan(self._legacy_amount - self._ours))

    @property
    def amount_check(self) -> AmountCheck:
        differences = self._legacy_amount - self._ours
        compared = ~np.isnan(differences)
        repeated = compared & ~np.isnan(self._sum) & ~self._differs
        sizes = np.abs(differences[compared & ~repeated])
        largest = float(sizes.max(initial=0.0))
        return AmountCheck(len(sizes), int(self._differs.sum()), largest, int(repeated.sum()))

    def note_omissions(self, policies: Policies) -> None:
        """Tell each policy of the batch which events were not applied to it."""
        if self.surviving_layers:
            self.surviving_layers.tell(policies)
        if not any(self._causes):
            return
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
        self.refuse(
            np.flatnonzero(~self._met & self._names_contract).tolist(),
            "that is a contract_id. List the event for each of its policies",
        )
        self.refuse(np.flatnonzero(~self._met).tolist(), "the policy file has no such policy")
        return [
            f"{self.name}, line {line}: the change of '{policy_id or ''}' is not applied: {cause}"
            for policy_id, line, cause in self._refused().rows()
        ]

    def _refused(self) -> pl.DataFrame:
        causes = pl.Series("cause", self._causes, pl.String)
        return self._frame[["policy_id", "line"]].hstack([causes]).filter(causes.is_not_null())


def _without_column_option(message: str) -> str:
    """The message without its advice of --column, which maps only the policy file's headers."""
    return re.sub(r'use --column (?:"(\w+)=[^"]*"|(\w+)=[\w.-]*\w)', r"rename it to \1\2", message)


class SurvivingLayers:
    """The layers and riders that stay in force in a contract for which a death is listed.

    A rider may insure another life, so they are told of the death, and it is not applied to them.
    """

    def __init__(self, died: pl.Series, ending: pl.Series, file: Iterable[pl.DataFrame]) -> None:
        """`died` and `ending` are the ids with a death, and with a death or a surrender."""
        deaths = (frame.filter(_POLICY.is_in(died.implode()))["contract_id"] for frame in file)
        self._contracts, self._ending = pl.concat(deaths).drop_nulls().implode(), ending.implode()
        self.lines: set[int] = set()
        """The lines of the policy file on which such layers have been found so far."""

    def tell(self, policies: Policies) -> None:
        left = _CONTRACT.is_in(self._contracts) & ~_POLICY.is_in(self._ending)
        where = policies.frame.select(left.fill_null(False)).to_series().to_numpy()
        where = where & policies.findings.standing
        self.lines.update(policies.frame["line"].filter(where))
        policies.findings.tell(
            where, "a death is listed for another policy of this contract, and this one goes on"
        )
