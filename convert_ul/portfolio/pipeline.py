"""A policy file from end to end, a batch at a time so that memory stays bounded."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from convert_ul.caching import cached_property
from convert_ul.conversion.convert import Watcher, convert_batch, valued_blocks
from convert_ul.conversion.grouping import groups
from convert_ul.conversion.options import Options
from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.files.reading.records import Records, open_records
from convert_ul.intake.changes import Changes
from convert_ul.intake.columns import POLICY_COLUMNS
from convert_ul.intake.facts import formula_columns
from convert_ul.intake.policies import Policies, read_policies
from convert_ul.portfolio.contracts import Contracts
from convert_ul.portfolio.delivery import Delivery
from convert_ul.portfolio.usable import check_formula_columns, check_usable
from convert_ul.product.tariff import Tariff
from convert_ul.signoff import checks
from convert_ul.signoff.mistakes import explain_differences
from convert_ul.tables.batch import Batch
from convert_ul.tables.contracts import as_counted
from convert_ul.tables.ledger import optional_columns
from convert_ul.tables.results import results_frame
from convert_ul.tables.slices import detail_rows
from convert_ul.tables.totals import Totals
from convert_ul.valuation.contract import years_needed

BATCH_SIZE = 500_000
"""Large, since each batch values its cells anew; and small enough to fit well in 1 GB."""
HUGE_FILE, HUGE_FILE_BATCH_SIZE = 2_000_000, 400_000
"""Leaves room for the hashes of so many ids."""
CONTRACT_BATCH_SIZE = 200_000
"""Leaves room for the contracts' sums and verdicts."""
DETAILED_BATCH_SIZE = 50_000
DETAILED_CELL_YEARS = 400_000
"""A batch whose blocks are kept holds all its cells' arrays at once, so it has both limits."""


@dataclass(eq=False)
class Portfolio:
    records: Records
    catalogue: Catalogue
    options: Options
    delivery: Delivery
    changes: Changes | None = None
    files: list[Path] = field(default_factory=list)
    """Everything that is read, and so may not be written."""
    contracts: Contracts | None = None
    """Those of the whole file, if it has a contract_id."""
    totals: Totals = field(default_factory=Totals)
    tariffs: dict[str, Tariff] = field(default_factory=dict)
    """Those that the policies so far have named."""
    watch: Watcher | None = None
    advance: Callable[[int], None] = lambda rows: None
    """Is told how many more rows are done."""

    def policies(self, size: int = BATCH_SIZE) -> Iterator[Policies]:
        if self.records.row_count > HUGE_FILE:
            size = min(size, HUGE_FILE_BATCH_SIZE)
        return map(self.read, self.records.batches(size))

    def read(self, frame: pl.DataFrame) -> Policies:
        policies = read_policies(frame, self.catalogue, self.options.as_of)
        self.tariffs |= {tariff.name: tariff for tariff in policies.tariffs}
        return policies

    def tabled_contracts(self, option: str) -> Contracts:
        """Ask before `batches`, to have their table afterwards."""
        if not self.contracts:
            raise InputError(f"{self.records.name}: {option} needs a column contract_id.")
        self.contracts.keeps_table = True
        return self.contracts

    def convert(self, policies: Policies, *, keep_blocks: bool = False) -> Batch:
        """Any rows of the file. Their contracts are checked whole, wherever the rest may lie."""
        batch = self._by_row(policies, keep_blocks=keep_blocks)
        if not (contracts := self.contracts):
            return batch
        if not contracts.is_judged and policies.frame.height == self.records.row_count:
            contracts.judge([batch])
        elif not contracts.is_judged:
            ids = policies.frame["contract_id"].drop_nulls().implode()
            contracts = Contracts(self.records.present, self.options, policies.frame.height)
            contracts.judge(self._rehearsed(pl.col("contract_id").is_in(ids)))
        return replace(batch, results=contracts.marked(batch))

    def convert_contract(self, contract_id: str) -> tuple[Batch, dict[str, Any]] | None:
        """One contract's rows with their blocks, and its row of the contracts table."""
        if not self.contracts:
            return None
        frames = self.records.batches(BATCH_SIZE)
        rows = pl.concat(frame.filter(contract_id=contract_id) for frame in frames)
        if rows.is_empty():
            return None
        batch = self._by_row(self.read(rows), keep_blocks=True)
        own = Contracts(self.records.present, self.options, rows.height)
        own.keeps_table = True
        own.judge([batch])
        return replace(batch, results=own.marked(batch)), pl.concat(own.table()).row(0, named=True)

    def _rehearsed(self, chosen: pl.Expr) -> Iterator[Batch]:
        """Rows converted ahead of their turn, which nothing else may see or count."""
        unseen = replace(
            self, changes=deepcopy(self.changes), watch=None, advance=lambda rows: None
        )
        for frame in self.records.batches(CONTRACT_BATCH_SIZE):
            yield unseen._by_row(unseen.read(frame.filter(chosen)))

    def _by_row(self, policies: Policies, *, keep_blocks: bool = False) -> Batch:
        measures, blocks = convert_batch(
            policies,
            self.options,
            self.changes,
            keep_blocks=keep_blocks,
            watch=self.watch,
            advance=self.advance,
        )
        checks.record(policies, measures, self.options)
        explain_differences(policies, measures, self.catalogue, self.options)
        results = results_frame(policies, measures, self.options, self.records.name)
        return Batch(policies, self.options, results, blocks)

    def judge_contracts(self, batch_size: int) -> None:
        """A row's status waits on its contract's last row, so several batches need a pass ahead."""
        if self.contracts and self.records.row_count > batch_size:
            self.contracts.judge(self._rehearsed(pl.col("contract_id").is_not_null()))

    def counted(self, policies: Policies, *, keep_blocks: bool = False) -> Batch:
        batch = self.convert(policies, keep_blocks=keep_blocks)
        self.totals.add(as_counted(batch.results) if self.contracts else batch.results)
        return batch

    def batches(self, *, keep_blocks: bool = False, size: int = BATCH_SIZE) -> Iterator[Batch]:
        """Convert every row, adding each batch to the totals."""
        size = min(size, CONTRACT_BATCH_SIZE) if self.contracts else size
        self.judge_contracts(0 if keep_blocks else size)
        counted = partial(self.counted, keep_blocks=keep_blocks)
        # Unlike a loop's variable, `map` keeps no batch alive while it makes the next.
        return map(counted, self._with_few_cells() if keep_blocks else self.policies(size))

    def _with_few_cells(self) -> Iterator[Policies]:
        if self.records.row_count > DETAILED_BATCH_SIZE:
            # The details need the room, and beside them a second parsing costs nothing.
            self.records.release_rows()
        for policies in self.policies(DETAILED_BATCH_SIZE):
            years = sum(
                int(years_needed(each.variant, each.cells).sum()) for each in groups(policies)
            )
            if years <= DETAILED_CELL_YEARS:
                yield policies
            else:
                size = max(policies.frame.height * DETAILED_CELL_YEARS // years, 1)
                yield from map(self.read, policies.frame.iter_slices(size))

    def count_detail_rows(self, months: int | None) -> tuple[int, int]:
        """The lengths of the annual file and of the ledger, without rolling any account."""
        counts = [
            detail_rows(block, months)
            for policies in self.policies()
            for block in valued_blocks(policies, self.options)
        ]
        return sum(annual for annual, _ in counts), sum(ledger for _, ledger in counts)

    @cached_property
    def named_tariffs(self) -> list[Tariff]:
        """Those that the whole file names."""
        return list(
            filter(None, dict.fromkeys(map(self.catalogue.find, self.records.distinct("product"))))
        )

    @property
    def extra_entries(self) -> list[str]:
        return optional_columns(self.options, self.named_tariffs, self.changes)

    @property
    def warnings(self) -> list[str]:
        return [*self.records.warnings, *(self.changes.warnings if self.changes else [])]

    @property
    def unapplied_changes(self) -> list[str]:
        return self.changes.problems() if self.changes else []

    @property
    def passed(self) -> bool:
        return self.totals.passed and not self.unapplied_changes

    @property
    def position(self) -> str:
        """Where the policies stand, in words."""
        dated, counted = (name in self.records.present for name in ("issue_date", "elapsed_months"))
        counted |= "elapsed_years" in self.records.present
        as_of = self.options.as_of
        if as_of and dated:
            return f"at the end of {as_of}"
        where = "at each policy's elapsed_months" if counted else "from issue"
        if as_of:
            return f"{where}: --as-of needs issue_date, and the file has none"
        if dated:
            return (
                where
                + ", or else from issue" * counted
                + ": the file has dates, but there is no --as-of"
            )
        return where


@contextmanager
def open_portfolio(
    source: Path | pl.DataFrame,
    catalogue: Catalogue,
    options: Options,
    reading: ReadOptions,
    changes: Path | pl.DataFrame | None = None,
) -> Iterator[Portfolio]:
    columns = [*POLICY_COLUMNS, *formula_columns(catalogue.tariffs)]
    delivery = Delivery(reading)
    own = delivery.of_policies(catalogue)
    with open_records(source, columns, own, unique="policy_id") as records:
        delivery.check_product(records)
        check_usable(records)
        check_formula_columns(records, catalogue)
        files = [each for each in (source, changes, reading.mapping) if isinstance(each, Path)]
        events = None if changes is None else Changes(changes, delivery.of_changes())
        portfolio = Portfolio(
            records, catalogue, options, delivery, events, [*files, *catalogue.files]
        )
        if "contract_id" in records.present:
            portfolio.contracts = Contracts(records.present, options, records.row_count)
            if events:
                events.watch_layers(records.batches(CONTRACT_BATCH_SIZE))
        yield portfolio
