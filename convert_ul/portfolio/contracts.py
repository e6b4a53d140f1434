"""The verdict on every contract of a file, reached in bounded memory whatever the rows' order.

The rows' parts are spread by contract over buckets on disk, and judged a bucket at a time. The
verdicts are then spread by the zones of the file in which their rows lie, where batches find them.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

import polars as pl

from convert_ul.files import spill
from convert_ul.files.spill import Spill
from convert_ul.intake.policies import Policies
from convert_ul.signoff import contracts as judging
from convert_ul.signoff.checks import Check
from convert_ul.signoff.outcome import Verdicts
from convert_ul.signoff.rows import CheckedRows, Criteria
from convert_ul.tables.contracts import contract_sums, contract_table

CheckedBatch = tuple[CheckedRows, pl.DataFrame | None]
"""A batch's checks, and its unmarked results, which only the table needs."""


class Contracts:
    """The verdicts on the contracts of some rows, with their counts."""

    def __init__(self, criteria: Criteria, rows: int) -> None:
        """`rows` is the most that will be judged."""
        self._criteria, self.rows = criteria, rows
        self._verdicts = Spill(pl.col("zone"))
        self._failures = Spill(_zone(pl.col("line")))
        self._table = Spill(_zone(pl.col("least line")))
        self._no_contracts = self._no_failures = pl.DataFrame()
        self.keeps_table = False
        """Set it before judging, if `table` will be asked for."""
        self.is_judged = False
        self.statuses: Counter[str] = Counter()
        self.compared: Counter[Check] = Counter()
        """The contracts that each check was made for."""
        self.by_row: Counter[Check] = Counter()
        """Those of them whose rows were each checked too."""

    def judge(self, batches: Iterable[CheckedBatch]) -> None:
        """Judge the contracts that these batches touch, which must hold all their rows."""
        spread = Spill.by_hash("contract_id", self.rows)
        for parts in map(self._parts, batches):
            spread.add(parts)
            if not self._no_contracts.width:
                self._no_contracts, self._no_failures = self._judged(parts.clear())
        for parts in spread.buckets():
            contracts, failures = self._judged(parts)
            verdicts = judging.verdicts(contracts)
            self._count(verdicts, judging.made_for(contracts))
            self._verdicts.add(
                parts.select("contract_id", "zone").unique().join(verdicts, "contract_id")
            )
            self._failures.add(failures)
            if self.keeps_table:
                self._table.add(contract_table(contracts, self._criteria.acceptances))
        self.is_judged = True

    def verdicts(self, policies: Policies) -> Verdicts:
        rows = policies.frame.select("contract_id", pl.col("line").cast(pl.Int64))
        zones = rows.select(_zone(pl.col("line")).unique()).to_series()
        found = (each.drop("zone") for each in self._verdicts.buckets(zones))
        verdicts = pl.concat([judging.verdicts(self._no_contracts), *found]).unique("contract_id")
        failures = pl.concat([self._no_failures, *self._failures.buckets(zones)])
        return Verdicts(
            rows.join(verdicts, on="contract_id", how="left", maintain_order="left"),
            failures.join(rows.select("line").with_row_index("row"), on="line"),
        )

    def table(self) -> Iterator[pl.DataFrame]:
        """A row for each contract, in the order of their first rows."""
        assert self.keeps_table and self.is_judged
        yield contract_table(self._no_contracts, None).drop("least line")
        for each in self._table.buckets():
            yield each.sort("least line").drop("least line")

    def _parts(self, batch: CheckedBatch) -> pl.DataFrame:
        checked, results = batch
        parts = judging.parts(
            checked,
            **(contract_sums(checked, results) if self.keeps_table and results is not None else {}),
        )
        return judging.added(
            parts.with_columns(zone=_zone(pl.col("least line"))), "contract_id", "zone"
        )

    def _judged(self, parts: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        return judging.judged(judging.added(parts.drop("zone"), "contract_id"), self._criteria)

    def _count(self, verdicts: pl.DataFrame, checks: list[Check]) -> None:
        self.statuses.update(dict(verdicts["status"].value_counts().rows()))
        for check in checks:
            self.compared[check] += verdicts[check.difference].count()
            self.by_row[check] += int(verdicts[f"{check.name} by_row"].sum())


def between_contracts(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The same rows, cut so that neighbours in one contract stay in one frame."""
    waiting = next(frames)
    for frame in frames:
        last = waiting["contract_id"][-1]
        others = (~frame["contract_id"].eq_missing(last)).arg_true()
        follow = 0 if last is None else others[0] if len(others) else frame.height
        waiting = waiting.vstack(frame.head(follow))
        if follow < frame.height:
            yield waiting
            waiting = frame.slice(follow)
    yield waiting


def _zone(line: pl.Expr) -> pl.Expr:
    return line // spill.ROWS_IN_A_BUCKET
