"""The verdict on every contract of a file, reached in bounded memory whatever the rows' order.

A contract whose rows are neighbours is kept within one batch, and judged with it. The others are
scattered, and are judged ahead of the batches. Their rows' parts are spread by contract over
buckets on disk, and judged a bucket at a time. The verdicts are then spread by the zones of the
file in which their rows lie, where batches find them.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from convert_ul.files import spill
from convert_ul.files.spill import Spill
from convert_ul.intake.policies import Policies
from convert_ul.signoff import contracts as judging
from convert_ul.signoff.checks import Check
from convert_ul.signoff.outcome import Verdicts
from convert_ul.signoff.rows import CheckedRows, Criteria
from convert_ul.tables.contracts import contract_sums, contract_table

MOST_NEIGHBOURS = 2_000
"""A contract with more rows counts as scattered, so that it need not fit in a batch."""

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
        self._scattered = np.empty(0, np.uint64)
        self.keeps_table = False
        """Set it before judging, if `table` will be asked for."""
        self.is_judged = False
        self.statuses: Counter[str] = Counter()
        self.compared: Counter[Check] = Counter()
        """The contracts that each check was made for."""
        self.by_row: Counter[Check] = Counter()
        """Those of them whose rows were each checked too."""

    def find_scattered(self, chunks: Iterable[pl.DataFrame]) -> bool:
        """Note which contracts are scattered, from the file's ids, and return whether any is.

        Ids are told apart by their hashes. Two that share one are both taken for scattered.
        """
        hashes, last, length = bytearray(), None, 0
        for ids in (chunk["contract_id"] for chunk in chunks if chunk.height):
            lengths, names = ids.rle().struct.unnest()
            rows = lengths.to_numpy().astype(np.int64)
            entries = np.ones(len(rows), dtype=np.int64)
            if names[0] == last:
                rows[0], entries[0] = rows[0] + length, 0
            last, length = names[-1], rows[-1]
            # A contract has an entry for each run of its rows, and another for one that is long.
            entries = (entries + (rows > MOST_NEIGHBOURS)) * names.is_not_null().to_numpy()
            hashes += np.repeat(names.hash().to_numpy(), entries).tobytes()
        (entered := np.frombuffer(hashes, np.uint64)).sort()
        self._scattered = np.unique(entered[1:][entered[1:] == entered[:-1]])
        return bool(len(self._scattered))

    def are_scattered(self, ids: pl.Series) -> pl.Series:
        if not len(self._scattered):
            return pl.repeat(False, len(ids), eager=True)
        hashes = ids.hash().to_numpy()
        nearest = np.searchsorted(self._scattered, hashes).clip(max=len(self._scattered) - 1)
        return pl.Series(self._scattered[nearest] == hashes) & ids.is_not_null()

    def judge(self, batches: Iterable[CheckedBatch]) -> None:
        """Judge the contracts that these batches touch, which must hold all their rows."""
        spread = Spill.by_hash("contract_id", self.rows)
        for rows in map(self._parts, batches):
            zoned = rows.with_columns(zone=_zone(pl.col("least line")))
            spread.add(judging.added(zoned, "contract_id", "zone"))
        for parts in spread.buckets():
            verdicts, failures = self._judged(parts.drop("zone"))
            self._verdicts.add(parts.select("contract_id", "zone").join(verdicts, "contract_id"))
            self._failures.add(failures)
        self.is_judged = True

    def judge_in_turn(self, batch: CheckedBatch) -> Verdicts:
        """The verdicts for a batch, which holds whole each of its contracts but the scattered."""
        parts = self._parts(batch)
        own = self._judged(parts.filter(~self.are_scattered(parts["contract_id"])))
        return self._by_row(batch[0].policies, *own)

    def verdicts(self, policies: Policies) -> Verdicts:
        """The verdicts for rows whose contracts were all given to `judge`."""
        return self._by_row(policies, judging.verdicts(self._no_contracts), self._no_failures)

    def _by_row(
        self, policies: Policies, verdicts: pl.DataFrame, failures: pl.DataFrame
    ) -> Verdicts:
        """These verdicts, with those that were reached ahead."""
        rows = policies.frame.select("contract_id", pl.col("line").cast(pl.Int64))
        zones = rows.select(_zone(pl.col("line")).unique()).to_series()
        if ahead := [each.drop("zone") for each in self._verdicts.buckets(zones)]:
            verdicts = verdicts.vstack(pl.concat(ahead).unique("contract_id"))
        failures = pl.concat([failures, *self._failures.buckets(zones)])
        return Verdicts(
            rows.join(verdicts, on="contract_id", how="left", maintain_order="left"),
            failures.join(rows.select("line").with_row_index("row"), on="line"),
        )

    def table(self) -> Iterator[pl.DataFrame]:
        """A row for each contract, in the order of their first rows. Ask after the last batch."""
        assert self.keeps_table
        yield contract_table(self._no_contracts, None).drop("least line")
        for each in self._table.buckets():
            yield each.sort("least line").drop("least line")

    def _parts(self, batch: CheckedBatch) -> pl.DataFrame:
        checked, results = batch
        parts = judging.parts(
            checked,
            **(contract_sums(checked, results) if self.keeps_table and results is not None else {}),
        )
        if not self._no_contracts.width:
            self._no_contracts, self._no_failures = judging.judged(
                judging.added(parts.clear(), "contract_id"), self._criteria
            )
        return parts

    def _judged(self, parts: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The verdicts and the failures of whole contracts, which are counted and tabled."""
        contracts, failures = judging.judged(judging.added(parts, "contract_id"), self._criteria)
        verdicts = judging.verdicts(contracts)
        self._count(verdicts, judging.made_for(contracts))
        if self.keeps_table:
            self._table.add(contract_table(contracts, self._criteria.acceptances))
        return verdicts, failures

    def _count(self, verdicts: pl.DataFrame, checks: list[Check]) -> None:
        self.statuses.update(dict(verdicts["status"].value_counts().rows()))
        for check in checks:
            self.compared[check] += verdicts[check.difference].count()
            self.by_row[check] += int(verdicts[f"{check.name} by_row"].sum())


def between_contracts(frames: Iterator[pl.DataFrame], longest: int) -> Iterator[pl.DataFrame]:
    """The same rows, cut so that up to `longest` neighbours in one contract stay in one frame."""
    waiting = next(frames)
    for frame in frames:
        ids = waiting["contract_id"]
        others = (~frame["contract_id"].eq_missing(ids[-1])).arg_true()
        follow = 0 if ids[-1] is None else others[0] if len(others) else frame.height
        if follow and len(ids) + follow > longest and _ends_in_run(ids, longest - follow + 1):
            follow = 0
        waiting = waiting.vstack(frame.head(follow))
        if follow < frame.height:
            yield waiting
            waiting = frame.slice(follow)
    yield waiting


def _ends_in_run(ids: pl.Series, length: int) -> bool:
    return length < 1 or ids.tail(length).n_unique() == 1


def _zone(line: pl.Expr) -> pl.Expr:
    return line // spill.ROWS_IN_A_BUCKET
