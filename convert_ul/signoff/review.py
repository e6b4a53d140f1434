"""What the checks of a whole run come to: its differences, their acceptances, and the bridge."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.files.spill import Spill
from convert_ul.signoff import checks
from convert_ul.signoff.acceptances import APPROVAL
from convert_ul.signoff.bridge import Bridge
from convert_ul.signoff.checks import CHECK, RESERVE, Check
from convert_ul.signoff.outcome import BatchOutcome
from convert_ul.signoff.rows import FIGURES, Criteria
from convert_ul.signoff.statuses import UNCHECKED

_CENT = 0.01
_PIECE_ROWS = 200_000
_SCHEMA = {
    "line": pl.Int64(),
    **dict.fromkeys(["policy_id", "contract_id", "product"], pl.String()),
    "check": CHECK,
    **dict.fromkeys(FIGURES, pl.Float64()),
    "acceptance": pl.UInt32(),
}


class _Subtotal(NamedTuple):
    """One batch's differences of one check, either the accepted or the open ones."""

    check: str
    accepted: bool
    differences: int
    total: float


@dataclass
class Coverage:
    """How far one check reached, in converted rows."""

    checked: int = 0
    given: int = 0
    """The checked rows on which our figure comes from the old one."""
    by_product: int = 0
    """The checked rows whose product sets the tolerance."""
    widest: float = 0.0
    """The largest tolerance that a product sets for a row."""


class Review:
    """The outcome of all the checks of a run. Add each batch, and then finish it."""

    def __init__(self, criteria: Criteria, kept: Sequence[str] = ()) -> None:
        """`kept` are the columns of the results that go with each difference."""
        self.criteria, self.kept = criteria, list(kept)
        self.bridge = Bridge()
        self.coverage: dict[Check, Coverage] = defaultdict(Coverage)
        self.openings: Counter[str] = Counter()
        """The accounts that open `at_old` reserves, and `apart` from one that passes its check."""
        self.ended: Counter[bool] = Counter()
        """The ended rows whose old reserve is a difference, by whether it is accepted."""
        self.parted_loans = 0
        """The contracts with a loan whose rows lie too far apart to be converted together."""
        self._subtotals: list[_Subtotal] = []
        self._differences, self._pieces = Spill(pl.col("piece")), count()

    def add(self, outcome: BatchOutcome, results: pl.DataFrame) -> None:
        self.bridge.add(outcome)
        self._cover(outcome)
        self._count_openings(outcome)
        if self.criteria.previous:
            self.criteria.previous.note(results)
        if outcome.verdicts and (rows := outcome.verdicts.by_row)["rows sharing loans"].count():
            is_parted = pl.len().over("contract_id") < pl.col("rows sharing loans")
            self.parted_loans += rows.filter(
                is_parted, pl.col("line") == pl.col("least lead")
            ).height
        failures = outcome.checked.failures
        if failures.height or (outcome.verdicts and outcome.verdicts.failures.height):
            self._store(outcome.differences(results, self.kept))
            self.ended.update(outcome.left_behind["acceptance"].is_not_null())

    def finish(self) -> None:
        """Add the policies of the last run that have not turned up."""
        if not (previous := self.criteria.previous):
            return
        options = self.criteria.options
        missing = previous.missing(options.as_of)
        found = missing.select(
            pl.lit(None, pl.Int64).alias("line"),
            *["policy_id", "contract_id", "product"],
            check=pl.lit("missing", CHECK),
            ours="reserve",
            theirs=0.0,
            difference=0.0 - pl.col("reserve"),
            tolerance=pl.Series(checks.allowed(missing["reserve"].to_numpy(), options)),
        )
        kept = (pl.lit(None, pl.String).alias(name) for name in self.kept)
        self._store(found.with_columns(self.criteria.accepted(found), *kept, adds="difference"))

    def differences(self) -> Iterator[pl.DataFrame]:
        """Every failed check, in pieces, of which there is at least one.

        `line` is null for a contract's total and for a missing policy.
        """
        yield pl.DataFrame(schema=_SCHEMA | dict.fromkeys(self.kept, pl.String()))
        for piece in self._differences.buckets():
            yield piece.drop("piece")

    def annotated(self, differences: pl.DataFrame) -> pl.DataFrame:
        """The differences with `since`, and with each acceptance's reason, approver and limit."""
        previous, acceptances = self.criteria.previous, self.criteria.acceptances
        empty = pl.lit(None, pl.String)
        approvals = [empty.alias(APPROVAL[0]), empty.alias(APPROVAL[1])]
        approvals.append(pl.lit(None, pl.Float64).alias(APPROVAL[2]))
        return differences.with_columns(
            *(acceptances.approvals(differences["acceptance"]) if acceptances else approvals),
            since=previous.since(differences) if previous else empty,
        )

    def count(self, check: str | None = None, *, accepted: bool | None = None) -> int:
        """The number of differences: of one check or of all, and accepted, open or both."""
        return sum(each.differences for each in self._tallied(check, accepted))

    def total(self, check: str, *, accepted: bool | None = None) -> float:
        """The sum of a check's differences. A contract's total adds nothing to its rows' own."""
        return sum((each.total for each in self._tallied(check, accepted)), 0.0)

    def _tallied(self, check: str | None, accepted: bool | None) -> list[_Subtotal]:
        return [
            each
            for each in self._subtotals
            if check in (None, each.check) and accepted in (None, each.accepted)
        ]

    def _store(self, differences: pl.DataFrame) -> None:
        if self.criteria.acceptances:
            self.criteria.acceptances.note(differences)
        tally = differences.group_by(
            "check",
            accepted=pl.col("acceptance").is_not_null(),
        ).agg(pl.len(), pl.col("adds").sum())
        self._subtotals += map(_Subtotal._make, tally.rows())
        for piece in differences.drop("adds").iter_slices(_PIECE_ROWS):
            self._differences.add(piece.with_columns(piece=next(self._pieces)))

    def _cover(self, outcome: BatchOutcome) -> None:
        standing, measures = outcome.checked.policies.findings.standing, outcome.checked.measures
        for check in outcome.checked.compared:
            checked, found = standing & (outcome.of(check) != UNCHECKED), self.coverage[check]
            found.checked += int(checked.sum())
            found.given += int((checked & outcome.is_given(check)).sum())
            if check.tolerance in measures and not self.criteria.options.legacy_tolerance_given:
                own = measures.amount(check.tolerance)[checked]
                found.by_product += int((~np.isnan(own)).sum())
                found.widest = float(np.fmax.reduce(own, initial=found.widest))

    def _count_openings(self, outcome: BatchOutcome) -> None:
        if not (found := outcome.checked.compared.get(RESERVE)):
            return
        measures, own = outcome.checked.measures, outcome.own_reserve
        self.openings["at_old"] += int(
            (np.abs(measures.amount("account_value") - own) < _CENT).sum()
        )
        # Where a contract gives only a total, a row's share of it is the figure that was compared.
        old = np.where(np.isnan(own), found.ours, own)
        apart = outcome.of(RESERVE) != UNCHECKED
        # An account that misses our own reserve is counted for that already.
        for name in ("account_value", "conventional_reserve"):
            apart &= np.abs(measures.amount(name) - old) > found.tolerance
        self.openings["apart"] += int(apart.sum())
