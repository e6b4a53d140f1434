"""A policy file from end to end, a batch at a time so that memory stays bounded."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from convert_ul.arrays import Floats
from convert_ul.caching import cached_property
from convert_ul.causes import Groups
from convert_ul.conversion import Options, Watcher, appraise, convert, groups, rehearse
from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import ReadOptions, kept
from convert_ul.files.reading.records import Records, open_records
from convert_ul.files.spill import give_back_freed_memory
from convert_ul.intake.changes import Changes
from convert_ul.intake.columns import POLICY_COLUMNS
from convert_ul.intake.facts import formula_columns
from convert_ul.intake.findings import IdleCells
from convert_ul.intake.policies import Policies, read_policies
from convert_ul.portfolio.contracts import (
    MOST_NEIGHBOURS,
    CheckedBatch,
    Contracts,
    between_contracts,
)
from convert_ul.portfolio.delivery import Readings, check_formula_columns, check_usable
from convert_ul.product.tariff import Tariff
from convert_ul.signoff.acceptances import Acceptances
from convert_ul.signoff.outcome import BatchOutcome
from convert_ul.signoff.previous import Previous
from convert_ul.signoff.review import Review
from convert_ul.signoff.rows import CheckedRows, Criteria, check_rows, record_events
from convert_ul.tables.batch import Batch
from convert_ul.tables.fit_totals import FitTotals
from convert_ul.tables.ledger import optional_columns
from convert_ul.tables.results import results_frame
from convert_ul.tables.slices import detail_rows
from convert_ul.tables.totals import Totals
from convert_ul.valuation.valued import years_needed

TableSource = Path | pl.DataFrame

BATCH_SIZE = 500_000
"""Large, since each batch values its cells anew; and small enough to fit well in 1 GB."""
HUGE_FILE, HUGE_FILE_BATCH_SIZE = 2_000_000, 400_000
"""Leaves room for the hashes of so many ids."""
CONTRACT_BATCH_SIZE = 200_000
"""Leaves room for the contracts' sums and verdicts."""
MANY_DIFFERENCES, DIFFERING_BATCH_SIZE = 100_000, 200_000
"""Leaves room for the differences and their messages."""
DETAILED_BATCH_SIZE = 50_000
DETAILED_CELL_YEARS = 400_000
"""A batch whose stretches are kept holds all its cells' arrays at once, so it has both limits."""


@dataclass(eq=False)
class Portfolio:
    """An open policy file, with all that its batches so far have added up to."""

    records: Records
    catalogue: Catalogue
    options: Options
    delivery: Readings
    review: Review
    changes: Changes | None = None
    files: list[Path] = field(default_factory=list)
    """Everything that is read, and so may not be written."""
    config: Path | None = None
    contracts: Contracts | None = None
    """The contracts of the whole file, if it has a contract_id."""
    appraised_contracts: Contracts | None = None
    """The contracts as they are judged before any account opens, for `--open-at legacy`."""
    totals: Totals = field(default_factory=Totals)
    fit: FitTotals = field(default_factory=FitTotals)
    tariffs: dict[str, Tariff] = field(default_factory=dict)
    """The tariffs that the policies so far have named."""
    idle: IdleCells = field(default_factory=IdleCells)
    merges_classes: bool = True
    """Whether very many classes may share a product, which is quick but loses their names."""
    _counted: int = 0
    watch: Watcher | None = None
    advance: Callable[[int], None] = lambda rows: None
    """Is told how many more rows are done."""

    def policies(self, size: int = BATCH_SIZE) -> Iterator[Policies]:
        if self.records.row_count > HUGE_FILE:
            size = min(size, HUGE_FILE_BATCH_SIZE)
        return map(self.read, self._uncut(self._frames(size)))

    def _frames(self, size: int) -> Iterator[pl.DataFrame]:
        """The file's rows, in smaller batches once it is clear that very many differ."""
        for frame in self.records.batches(size):
            if self.review.count() > MANY_DIFFERENCES:
                yield from frame.iter_slices(DIFFERING_BATCH_SIZE)
            else:
                yield frame
            del frame  # or it would take up memory while the next is read

    def _uncut(self, frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """The frames, recut so that a contract's rows are judged together, and share loans."""
        if not self.contracts:
            return frames
        shares_loans = "loan" in self.records.present
        return between_contracts(frames, BATCH_SIZE if shares_loans else MOST_NEIGHBOURS)

    def read(self, frame: pl.DataFrame) -> Policies:
        policies = read_policies(
            frame, self.catalogue, self.options.as_of, merge_classes=self.merges_classes
        )
        self.idle.add(policies.findings, frame["line"])
        self.tariffs |= {tariff.name: tariff for tariff in policies.tariffs}
        return policies

    def tabled_contracts(self, option: str) -> Contracts:
        """The contracts, set to keep their table. Ask before `batches`."""
        if not self.contracts:
            raise InputError(f"{self.records.name}: {option} needs a column contract_id.")
        self.contracts.keeps_table = True
        return self.contracts

    def convert(self, policies: Policies, *, keep_stretches: bool = False) -> Batch:
        """Convert any rows of the file. Their contracts are checked whole, wherever they lie."""
        batch, outcome = self._checked(policies, keep_stretches=keep_stretches, in_turn=False)
        return _with_proofs(batch, self._groups_of([outcome.differences(batch.results, [])]))

    def convert_contract(self, contract_id: str) -> tuple[Batch, dict[str, Any]] | None:
        """One contract's rows with their stretches, and its row of the contracts table."""
        if not self.contracts:
            return None
        frames = self.records.batches(BATCH_SIZE)
        rows = pl.concat(frame.filter(contract_id=contract_id) for frame in frames)
        if rows.is_empty():
            return None
        own = Contracts(self.review.criteria, rows.height)
        own.keeps_table = True
        batch = replace(self, contracts=own).convert(self.read(rows), keep_stretches=True)
        return batch, pl.concat(own.table()).row(0, named=True)

    def _checked(
        self, policies: Policies, *, keep_stretches: bool, in_turn: bool
    ) -> tuple[Batch, BatchOutcome]:
        batch, checked = self._by_row(policies, keep_stretches=keep_stretches)
        contracts, verdicts = self.contracts, None
        if contracts and (in_turn or policies.frame.height == contracts.rows):
            verdicts = contracts.judge_in_turn((checked, batch.results))
        elif contracts:
            ids = policies.frame["contract_id"].drop_nulls().implode()
            contracts = Contracts(self.review.criteria, policies.frame.height)
            contracts.judge(self._rehearsed(lambda others: others.is_in(ids)))
            verdicts = contracts.verdicts(policies)
        outcome = BatchOutcome(checked, self.review.criteria, verdicts)
        return replace(batch, results=outcome.marked(batch.results)), outcome

    def _rehearsed(self, chosen: Callable[[pl.Series], pl.Series]) -> Iterator[CheckedBatch]:
        """The chosen contracts' rows, converted ahead. Nothing else may see or count them."""
        unseen = replace(
            self, changes=deepcopy(self.changes), watch=None, advance=lambda rows: None
        )
        for frame in self._uncut(self.records.batches(CONTRACT_BATCH_SIZE)):
            batch, checked = unseen._by_row(unseen.read(frame.filter(chosen(frame["contract_id"]))))
            yield checked, batch.results
            del batch, checked  # or they would take up memory while the next are made

    def _by_row(
        self, policies: Policies, *, keep_stretches: bool = False
    ) -> tuple[Batch, CheckedRows]:
        events = self.changes.of(policies) if self.changes else None
        course = convert(
            policies,
            self.options,
            events,
            opens_at=self._opens_at(policies) if self.options.opens_at_legacy else None,
            keep=keep_stretches,
            watch=self.watch,
            advance=self.advance,
        )
        policies, measures = course.policies, course.now
        if self.changes and events:
            record_events(course, self.changes, events)
        payments = self.changes.amounts if self.changes else None
        checked = check_rows(policies, measures, self.review.criteria, payments)
        if checked.failures.height > MANY_DIFFERENCES:
            give_back_freed_memory()
        results = results_frame(
            policies, measures, self.options, self.records.name, self.review.kept
        )
        return Batch(course, results), checked

    def _opens_at(self, policies: Policies) -> Floats:
        """The old reserves that accounts may open at, found by checking them ahead of the roll."""
        criteria, contracts = self.review.criteria, self.appraised_contracts

        def appraised(some: Policies) -> CheckedRows:
            course = appraise(some, self.options)
            return check_rows(course.policies, course.now, criteria)

        checked = appraised(policies)
        if contracts and not contracts.is_judged:
            is_whole = policies.frame.height == self.records.row_count
            every = [checked] if is_whole else map(appraised, self.policies(CONTRACT_BATCH_SIZE))
            contracts.judge((each, None) for each in every)
        verdicts = contracts.verdicts(policies) if contracts else None
        return BatchOutcome(checked, criteria, verdicts).own_reserve

    def judge_contracts(self, batch_size: int) -> None:
        """Judge the scattered contracts ahead of the batches: a status waits on the last row."""
        contracts, is_cut = self.contracts, self.records.row_count > batch_size
        if contracts and is_cut and contracts.find_scattered(self.records.column("contract_id")):
            contracts.judge(self._rehearsed(contracts.are_scattered))

    def counted(self, policies: Policies, *, keep_stretches: bool = False) -> Batch:
        """Convert the next batch of the file, and add it to the totals and to the review."""
        batch, outcome = self._checked(policies, keep_stretches=keep_stretches, in_turn=True)
        self.review.add(outcome, batch.results)
        self.fit.add(batch.course)
        self._counted += policies.frame.height
        if self._counted == self.records.row_count:
            self.review.finish()
        if policies.frame.height == self.records.row_count:
            batch = _with_proofs(batch, self.groups)
        self.totals.add(outcome.as_counted(batch.results))
        return batch

    @cached_property
    def groups(self) -> Groups:
        """The groups of the policies that differ. Ask after the last batch."""
        if self.review.count() > MANY_DIFFERENCES:
            self.records.release_rows()  # the search needs the room
            give_back_freed_memory()
        return self._groups_of(self.review.differences()) if self.review.count() else Groups()

    def _groups_of(self, differences: Iterable[pl.DataFrame]) -> Groups:
        from convert_ul.causes.search import find_groups  # a run with no difference never needs it

        unprovable = self.changes.amounts["policy_id"] if self.changes else None
        return find_groups(
            differences, self.records, self.catalogue, self.options, unprovable=unprovable
        )

    def batches(self, *, keep_stretches: bool = False, size: int = BATCH_SIZE) -> Iterator[Batch]:
        """Convert every row, adding each batch to the totals."""
        size = min(size, CONTRACT_BATCH_SIZE) if self.contracts else size
        self.judge_contracts(0 if keep_stretches else size)
        counted = partial(self.counted, keep_stretches=keep_stretches)
        # Unlike a loop's variable, `map` keeps no batch alive while it makes the next.
        return map(counted, self._with_few_cells() if keep_stretches else self.policies(size))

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
                yield from map(self.read, self._uncut(policies.frame.iter_slices(size)))

    def count_detail_rows(self, months: int | None) -> tuple[int, int]:
        """The lengths of the annual file and of the ledger, without rolling any account."""
        counts: list[tuple[int, int]] = []
        for policies in self.policies():
            rehearse(policies, self.options, lambda each: counts.append(detail_rows(each, months)))
        return sum(annual for annual, _ in counts), sum(ledger for _, ledger in counts)

    @cached_property
    def named_tariffs(self) -> list[Tariff]:
        """The tariffs that the whole file names."""
        return list(
            filter(None, dict.fromkeys(map(self.catalogue.find, self.records.distinct("product"))))
        )

    @property
    def extra_entries(self) -> list[str]:
        return optional_columns(self.options, self.named_tariffs, self.changes)

    @property
    def warnings(self) -> list[str]:
        read = [self.records, self.changes, self.review.criteria.acceptances]
        return [warning for each in read if each for warning in each.warnings]

    @property
    def unapplied_changes(self) -> list[str]:
        return self.changes.problems() if self.changes else []

    @property
    def fails_totals_row(self) -> bool:
        """Whether the extract's own totals do not tie, in a run that is to be signed."""
        return self.review.criteria.is_signed and self.records.totals_differ

    @property
    def passed(self) -> bool:
        faults = self.unapplied_changes, self.review.count(accepted=False), self.fails_totals_row
        return self.totals.passed and not any(faults)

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


def _with_proofs(batch: Batch, groups: Groups) -> Batch:
    """Add to each row's message the other way of valuing it that its old figures fit."""
    if groups.proofs.is_empty():
        return batch
    lines = batch.policies.frame.select(pl.col("line").cast(pl.Int64))
    proof = lines.join(groups.proofs, on="line", how="left", maintain_order="left")["proof"]
    both = pl.coalesce(pl.format("{}; {}", "message", proof), "message").alias("message")
    return replace(batch, results=batch.results.with_columns(both))


@contextmanager
def open_portfolio(
    source: TableSource,
    catalogue: Catalogue,
    options: Options,
    reading: ReadOptions,
    changes: TableSource | None = None,
    *,
    accepted: TableSource | None = None,
    previous: Sequence[TableSource] = (),
    config: Path | None = None,
) -> Iterator[Portfolio]:
    """Open a policy file and all that goes with it. `config` is where the options came from."""
    columns = [*POLICY_COLUMNS, *formula_columns(catalogue.tariffs)]
    delivery = Readings(reading)
    own = delivery.of_policies(catalogue)
    with open_records(source, columns, own, unique="policy_id") as records:
        delivery.check_product(records)
        check_usable(records)
        check_formula_columns(records, catalogue)
        if options.opens_at_legacy and "legacy_reserve" not in records.present:
            raise InputError(f"{records.name}: --open-at legacy needs a column legacy_reserve.")
        named = [source, changes, reading.mapping, accepted, *previous, config]
        files = [each for each in named if isinstance(each, Path)]
        files += [*catalogue.files, *(options.system.files if options.system else [])]
        events = None if changes is None else Changes(changes, delivery.of_changes())
        criteria = Criteria(
            options,
            None if accepted is None else Acceptances(accepted, own),
            Previous(previous) if previous else None,
        )
        criteria.meet(records.batches(BATCH_SIZE))
        review = Review(criteria, list(map(kept, dict.fromkeys(reading.keep))))
        portfolio = Portfolio(records, catalogue, options, delivery, review, events, files, config)
        if "contract_id" in records.present:
            portfolio.contracts = Contracts(criteria, records.row_count)
            if options.opens_at_legacy:
                portfolio.appraised_contracts = Contracts(criteria, records.row_count)
            if events:
                events.watch_layers(records.batches(CONTRACT_BATCH_SIZE))
        yield portfolio
