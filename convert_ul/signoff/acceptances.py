"""The differences that somebody has approved, and what became of each approval."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.errors import InputError, suggestion
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.records import open_records
from convert_ul.formula.keys import is_spreadsheet_error
from convert_ul.signoff.checks import CHECK, CHECK_NAMES
from convert_ul.signoff.messages import ACCEPTED_BY
from convert_ul.wording import number

KEY = ["policy_id", "contract_id", "check"]
APPROVAL = ["reason", "approved_by", "up_to"]
_IDS = KEY[:2]
_COLUMNS = [
    Column("policy_id", "text"),
    Column("contract_id", "text"),
    Column("check", "text"),
    Column("difference", "number"),
    Column("reason", "text"),
    Column("approved_by", "text"),
    Column("up_to", "number"),
]
_NEEDED = ["check", "reason", "approved_by"]
_MOST_PROBLEMS = 20
_ALL_ROWS = 1_000_000


class Unused(NamedTuple):
    """The acceptances that did not hold, each in a sentence that names it."""

    lapsed: list[str]
    needless: list[str]
    unmatched: list[str]
    impossible: list[str]


class Acceptances:
    """The rows of a differences file that have a reason and an approver."""

    def __init__(self, source: Path | pl.DataFrame, reading: ReadOptions) -> None:
        try:
            rows = self._read(source, ReadOptions())
        except InputError as error:
            # A file that does not show its forms was most likely saved where the extract was.
            try:
                rows = self._read(source, replace(ReadOptions(), decimal=reading.decimal))
            except InputError:
                raise error from None
        filled = rows.filter(pl.any_horizontal(pl.col("reason", "approved_by").is_not_null()))
        self._refuse_faults(filled)
        self.rows = filled.select(
            "line", *_IDS, pl.col("check").cast(CHECK), *APPROVAL, accepted="difference"
        ).with_row_index("acceptance")
        self.warnings: list[str] = []
        self._is_known, self._met, self._held = np.zeros((3, filled.height), dtype=bool)
        self._now, self._adds = np.full(filled.height, np.nan), np.zeros(filled.height)

    def meet(self, ids: Iterable[pl.DataFrame]) -> None:
        """Look for each acceptance's policy and contract among all the ids that the run knows.

        Excel drops leading zeros. They are put back only where just one id can be meant.
        """
        wanted = {
            name: without_leading_zeros(self.rows[name]).drop_nulls().implode() for name in _IDS
        }
        near = pl.concat(
            each.filter(
                pl.any_horizontal(
                    without_leading_zeros(each[name]).is_in(wanted[name]) for name in _IDS
                )
            )
            for each in ids
        )
        restored = 0
        for name in _IDS:
            known = near[name].drop_nulls().unique()
            sole = known.filter(
                without_leading_zeros(known).is_unique() & known.str.contains(r"^0\d+$")
            )
            whole = self.rows[name].replace(without_leading_zeros(sole), sole)
            restored += int((whole != self.rows[name]).sum())
            self.rows = self.rows.with_columns(whole)
        totals = near.drop_nulls("contract_id").with_columns(policy_id=pl.lit(None, pl.String))
        found = self.rows.join(pl.concat([near, totals]), on=_IDS, how="semi", nulls_equal=True)
        self._is_known[found["acceptance"].to_numpy()] = True
        if restored:
            self.warnings.append(
                f"{self.name}: {restored:,} of the ids have lost their leading zeros. "
                "Each fits just one id of the run, and is read as that."
            )

    def holding(self, failures: pl.DataFrame) -> pl.Series:
        """For each failed check, the number of the acceptance that covers it, if one does."""
        pairs = self._pairs(failures).filter("holds").group_by("failure").agg(pl.min("acceptance"))
        found = pl.repeat(None, failures.height, dtype=pl.UInt32, eager=True).alias("acceptance")
        return found.scatter(pairs["failure"], pairs["acceptance"])

    def note(self, differences: pl.DataFrame) -> None:
        """Remember which acceptances these differences call for."""
        pairs = self._pairs(differences)
        numbers = pairs["acceptance"].to_numpy()
        self._met[numbers], self._now[numbers] = True, pairs["difference"].to_numpy()
        self._held[numbers[pairs["holds"].to_numpy()]] = True
        covered = differences.drop_nulls(["acceptance", "adds"])
        np.add.at(self._adds, covered["acceptance"].to_numpy(), covered["adds"].to_numpy())

    def approvals(self, numbers: pl.Series) -> pl.DataFrame:
        return self.rows[APPROVAL].select(pl.all().gather(numbers))

    def texts(self, numbers: pl.Series) -> pl.Series:
        """Each acceptance as a message gives it."""
        text = pl.format(ACCEPTED_BY + "{}: {}", "approved_by", "reason")
        return self.approvals(numbers).select(text).to_series()

    @property
    def held(self) -> int:
        return int(self._held.sum())

    def by_reason(self) -> pl.DataFrame:
        """The `count` and the `total` of those that hold, by reason, approver and check."""
        return (
            self.rows.with_columns(total=self._adds)
            .filter(self._held)
            .group_by("reason", "approved_by", "check", maintain_order=True)
            .agg(pl.len().alias("count"), pl.sum("total"))
            .sort("count", descending=True, maintain_order=True)
        )

    def unused(self) -> Unused:
        """The acceptances that did not hold. Ask once all differences are noted."""
        found = Unused([], [], [], [])
        for row in self.rows.filter(~self._held).iter_rows(named=True):
            place = row["acceptance"]
            who = f"policy '{row['policy_id']}'" if row["policy_id"] else ""
            if row["contract_id"]:
                who += " of " * bool(who) + f"contract '{row['contract_id']}'"
            named = f"line {row['line']}, {row['check']} of {who}"
            if row["check"] == "account":
                found.impossible.append(named)
            elif self._met[place]:
                limit = f"up to {number(row['up_to'])}"
                was = number(row["accepted"]) if row["up_to"] is None else limit
                found.lapsed.append(f"{named}: accepted {was}, now {number(self._now[place])}")
            else:
                (found.needless if self._is_known[place] else found.unmatched).append(named)
        return found

    def _pairs(self, failures: pl.DataFrame) -> pl.DataFrame:
        difference, accepted = pl.col("difference"), pl.col("accepted")
        # A file that has been through a spreadsheet keeps only cents.
        near = (difference - accepted).abs() <= pl.max_horizontal("tolerance", HALF_A_CENT + 1e-9)
        holds = (
            pl.when(pl.col("up_to").is_null())
            .then(near.fill_null(difference.is_null() & accepted.is_null()))
            .otherwise((difference.abs() <= pl.col("up_to") * (1 + 1e-9)).fill_null(False))
        )
        return (
            failures.select(*KEY, "difference", "tolerance")
            .with_row_index("failure")
            .join(self.rows.select(*KEY, "acceptance", "accepted", "up_to"), KEY, nulls_equal=True)
            .with_columns(holds=holds & (pl.col("check") != "account"))
        )

    def _read(self, source: Path | pl.DataFrame, reading: ReadOptions) -> pl.DataFrame:
        with open_records(source, _COLUMNS, reading) as records:
            self.name, self.sha256 = records.name, records.sha256()
            if absent := [name for name in _NEEDED if name not in records.present]:
                raise InputError(
                    f"{self.name}: there is no column {' or '.join(absent)}. --accepted takes a "
                    "file that --differences wrote, with reason and approved_by filled in."
                )
            rows = pl.concat(records.batches(_ALL_ROWS))
        return rows.with_columns(
            pl.lit(None, pl.Float64 if each.kind == "number" else pl.String).alias(each.name)
            for each in _COLUMNS
            if each.name not in rows.columns
        ).with_columns(pl.col("check").str.to_lowercase())

    def _refuse_faults(self, rows: pl.DataFrame) -> None:
        def lacks(name: str) -> pl.Expr:
            return pl.col(name).is_null()

        # A look-up that carries approvals forward leaves these wherever it finds none.
        leftovers = {
            f"{name} holds 0 or a spreadsheet's error, which approves nothing. Empty the cell": (
                _is_left_by_a_formula(rows[name])
            )
            for name in APPROVAL[:2]
        }
        faults = {
            **leftovers,
            "there is a reason, but approved_by is empty": lacks("approved_by"),
            "approved_by is filled, but there is no reason": lacks("reason"),
            "it needs a policy_id or a contract_id": lacks("policy_id") & lacks("contract_id"),
            "up_to is a size, so it cannot be negative": pl.col("up_to") < 0,
            "unknown": ~pl.col("check").is_in(CHECK_NAMES).fill_null(False),
        }
        fault = pl.coalesce("problem", *(pl.when(on).then(pl.lit(t)) for t, on in faults.items()))
        faulty = rows.select("line", "check", fault=fault).drop_nulls("fault")
        problems = [
            f"{self.name}, line {line}: "
            + (
                f"the check '{check or ''}' is unknown. {suggestion(check or '', CHECK_NAMES)}"
                if fault == "unknown"
                else f"{fault}."
            )
            for line, check, fault in faulty.head(_MOST_PROBLEMS).rows()
        ]
        if faulty.height > _MOST_PROBLEMS:
            problems.append(
                f"{self.name}: {faulty.height - _MOST_PROBLEMS:,} more rows are faulty."
            )
        if problems:
            raise InputError(*problems)


def _is_left_by_a_formula(cells: pl.Series) -> pl.Expr:
    suspects = cells.filter(cells.str.contains("^(#|Err:)")).unique()
    errors = pl.Series([*filter(is_spreadsheet_error, suspects)], dtype=pl.String)
    return pl.lit(cells.is_in(errors.implode()) | cells.str.contains(r"^0([.,]0+)?$"))


def without_leading_zeros(ids: pl.Series) -> pl.Series:
    """Ids as a spreadsheet leaves them if it takes them for numbers."""
    return ids.str.replace(r"^0+(\d+)$", "${1}")
