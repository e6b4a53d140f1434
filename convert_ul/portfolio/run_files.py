"""The tables that a run writes as its batches come."""

from pathlib import Path

from convert_ul.files.writing.outputs import Outputs
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.tables.annual import ANNUAL_MONEY, annual_frames, empty_annual
from convert_ul.tables.batch import Batch
from convert_ul.tables.contracts import CONTRACT_MONEY
from convert_ul.tables.differences import DIFFERENCE_MONEY, difference_frames
from convert_ul.tables.ledger import LEDGER_MONEY, empty_ledger, ledger_frames
from convert_ul.tables.results import RESULT_COLUMNS, RESULT_MONEY, with_kept
from convert_ul.tables.totals import DIFFERENCES, SUMS


class DifferencesFile:
    """The file of differences. It is opened first, so that a bad name stops the run early."""

    def __init__(self, portfolio: Portfolio, outputs: Outputs, path: Path | None) -> None:
        self._portfolio = portfolio
        self._table = outputs.table(path, money=DIFFERENCE_MONEY) if path else None

    def finish(self) -> None:
        if self._table:
            for frame in difference_frames(self._portfolio.review, self._portfolio.groups):
                self._table.write(frame)


class RunTables:
    """A run's other tables. They are opened first, so that a bad name stops the run early."""

    def __init__(
        self,
        portfolio: Portfolio,
        outputs: Outputs,
        results: Path | None,
        annual: Path | None,
        ledger: Path | None,
        months: int | None,
        totals: Path | None,
        contracts: Path | None = None,
    ) -> None:
        self._portfolio, self._months = portfolio, months
        self._extras = portfolio.extra_entries if annual or ledger else []
        if contracts:
            portfolio.tabled_contracts("--contracts")
        in_workbook = any(path and path.suffix.lower() == ".xlsx" for path in (annual, ledger))
        annual_rows, ledger_rows = portfolio.count_detail_rows(months) if in_workbook else (0, 0)
        self._results, self._annual, self._ledger, self._totals, self._contracts = (
            outputs.table(path, money=money, rows=rows) if path else None
            for path, money, rows in [
                (results, RESULT_MONEY, portfolio.records.row_count),
                (annual, ANNUAL_MONEY, annual_rows),
                (ledger, LEDGER_MONEY, ledger_rows),
                (totals, [*SUMS, *DIFFERENCES], 0),
                (contracts, CONTRACT_MONEY, 0),
            ]
        )
        if self._annual:
            self._annual.write(empty_annual(self._extras))
        if self._ledger:
            self._ledger.write(empty_ledger(self._extras))

    def write(self, batch: Batch) -> None:
        if self._results:
            self._results.write(with_kept(batch.results, RESULT_COLUMNS))
        if self._annual:
            for frame in annual_frames(batch, self._extras):
                self._annual.write(frame)
        if self._ledger:
            for frame in ledger_frames(batch, self._months, self._extras):
                self._ledger.write(frame)

    def finish(self) -> None:
        if self._totals:
            self._totals.write(self._portfolio.totals.control_totals())
        if self._contracts and self._portfolio.contracts:
            for frame in self._portfolio.contracts.table():
                self._contracts.write(frame)
