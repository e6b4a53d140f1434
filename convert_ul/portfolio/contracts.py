"""The verdict on every contract of a file, reached in bounded memory whatever the rows' order.

The rows' parts are spread by contract over buckets on disk, and judged a bucket at a time. The
verdicts are then spread by the zones of the file in which their rows lie, where batches find them.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

import polars as pl

from convert_ul.conversion.options import Options
from convert_ul.files import spill
from convert_ul.files.spill import Spill
from convert_ul.signoff import checks as legacy
from convert_ul.tables import contracts as table
from convert_ul.tables.batch import Batch


class Contracts:
    def __init__(self, columns: Collection[str], options: Options, rows: int) -> None:
        """`columns` are those of the policy file, and `rows` the most that will be judged."""
        self._checks = [check for check in legacy.OF_CONTRACTS if check.theirs in columns]
        self._options, self._rows = options, rows
        self._verdicts, self._table = Spill(pl.col("zone")), Spill(_zone(pl.col("line")))
        self._empty = pl.DataFrame()
        self.keeps_table = False
        """Set it before judging, if `table` will be asked for."""
        self.is_judged = False
        self.statuses: Counter[str] = Counter()
        self.compared: Counter[str] = Counter()
        """By the name of a difference, the contracts that have it."""
        self.rows_compared: Counter[str] = Counter()
        """Likewise, the rows in force that those contracts have."""

    def judge(self, batches: Iterable[Batch]) -> None:
        """The batches must hold every row of the contracts that they touch."""
        spread = Spill.by_hash("contract_id", self._rows)
        for parts in map(self._parts, batches):
            spread.add(parts)
            self._empty = self._judged(parts.clear())
        for parts in spread.buckets():
            contracts = self._judged(parts)
            self._count(contracts)
            zones = parts.select("contract_id", "zone").unique()
            self._verdicts.add(zones.join(self._verdicts_of(contracts), on="contract_id"))
            if self.keeps_table:
                self._table.add(contracts)
        self.is_judged = True

    def marked(self, batch: Batch) -> pl.DataFrame:
        """The batch's results, with what their contracts' verdicts mean for them."""
        lines = batch.policies.frame["line"]
        zones = self._verdicts.buckets(
            lines.to_frame().select(_zone(pl.col("line")).unique())[:, 0]
        )
        verdicts = pl.concat(
            [self._verdicts_of(self._empty), *(each.drop("zone") for each in zones)]
        )
        return table.marked(batch.results, lines, verdicts.unique("contract_id"))

    def table(self) -> Iterator[pl.DataFrame]:
        """A row for each contract, in the order of their first rows."""
        assert self.keeps_table and self.is_judged
        yield table.contract_table(self._empty)
        yield from map(table.contract_table, self._table.buckets())

    def _parts(self, batch: Batch) -> pl.DataFrame:
        rounding = legacy.instalment_rounding(batch.policies.keys.frequency)
        results = batch.results.with_columns(batch.policies.frame["line"], rounding=rounding)
        parts = table.parts(results, self._checks, with_sums=self.keeps_table)
        return table.added(
            parts.with_columns(zone=_zone(pl.col("least line"))), "contract_id", "zone"
        )

    def _judged(self, parts: pl.DataFrame) -> pl.DataFrame:
        whole = table.added(parts.drop("zone"), "contract_id")
        return table.judged(whole, self._checks, self._options)

    def _verdicts_of(self, contracts: pl.DataFrame) -> pl.DataFrame:
        return table.verdicts(contracts, self._checks)

    def _count(self, contracts: pl.DataFrame) -> None:
        self.statuses.update(dict(contracts["status"].value_counts().rows()))
        for check in self._checks:
            in_force = contracts["in_force"].filter(contracts[check.difference].is_not_null())
            self.compared[check.difference] += len(in_force)
            self.rows_compared[check.difference] += int(in_force.sum())


def _zone(line: pl.Expr) -> pl.Expr:
    return line // spill.ROWS_IN_A_BUCKET
