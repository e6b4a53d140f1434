"""Convert a portfolio, and write all that the receiving system loads."""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from convert_ul.arrays import Ints
from convert_ul.conversion import Options, Stretch
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.files.writing.sink import writing
from convert_ul.handover import layout
from convert_ul.handover.accounts import (
    ControlTotals,
    OpeningAccounts,
    bonus_rows,
    loan_rows,
    surrender_rows,
)
from convert_ul.handover.cells import Numbering
from convert_ul.handover.folder import ExportFiles, staged
from convert_ul.handover.manifest import MANIFEST, Manifest
from convert_ul.handover.plans import Plans
from convert_ul.handover.policy_years import PolicyYears
from convert_ul.handover.schedules import Schedules
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.tables.batch import Batch


def write_export(portfolio: Portfolio, reading: ReadOptions, folder: Path) -> dict[str, int]:
    """Write the export to a folder, and return the number of rows in each of its tables."""
    assert portfolio.options.needs_later_values, "a policy with a value missing must be rejected"
    portfolio.merges_classes = False  # each cell names its class
    manifest = Manifest(portfolio, reading)
    with staged(folder, portfolio.files) as staging, closing(ExportFiles(folder, staging)) as files:
        export = _Export(files, portfolio.options)
        for batch in portfolio.batches():
            export.add(batch)
            del batch  # or it would take up memory while the next is made
        rows = export.finish()
        text = manifest.text(staging, rows, export.totals.section(), export.format)
        with writing(str(folder / MANIFEST)), (staging / MANIFEST).open("wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
    return rows


class _Export:
    def __init__(self, files: ExportFiles, options: Options) -> None:
        self._files, self._options, self.totals = files, options, ControlTotals()
        cells = Numbering()
        self._schedules, self._plans = Schedules(files.write, cells), Plans(files.write, cells)
        self._fitted = PolicyYears(files.write, cells)
        self._has_short_first_period = False

    def add(self, batch: Batch) -> None:
        accounts = OpeningAccounts(batch)
        # Valuing again, a stretch at a time, takes less memory than keeping them all, and numbers
        # the cells in an order that no race between threads can change.
        for stretch in batch.course.openings():
            accounts.add(stretch, *self._parameters(stretch, layout.POLICY_YEARS))
            if stretch.product.has_disability:
                other = replace(stretch.in_state(not stretch.variant.disabled), excess=None)
                accounts.add_other_state(other, *self._parameters(other, layout.OTHER_POLICY_YEARS))
            for rows in surrender_rows(stretch):
                self._files.write(layout.SURRENDER_VALUES, rows)
            for rows in bonus_rows(stretch):
                self._files.write(layout.BONUSES, rows)
            for rows in loan_rows(stretch):
                self._files.write(layout.LOAN_RATES, rows)
        frame = accounts.frame()
        self._files.write(layout.ACCOUNTS, frame)
        self.totals.add(frame)
        self._has_short_first_period |= (frame["first_period_months"] < 12).any()

    def _parameters(self, stretch: Stretch, years_file: str) -> tuple[Ints, Ints | None]:
        """Write what rolls these accounts, and return each one's cell and any table of rates."""
        if stretch.method.rules:
            return self._fitted.add(stretch, years_file)
        form = self._plans if stretch.method.is_standard else self._schedules
        return form.cells_of(stretch), None

    def finish(self) -> dict[str, int]:
        standard = self._options.form == "standard" or layout.PLANS in self._files.rows
        own = [layout.PLANS] if standard else layout.OF_ENTRIES
        if self._options.system:
            own = layout.OF_A_SYSTEM
            self._fitted.write_tables()
        for name in [*layout.OF_EVERY_EXPORT, *own]:
            self._files.open(name)
        return self._files.finish()

    @property
    def format(self) -> int:
        """The earliest format whose reader would roll every account rightly."""
        if self._options.system:
            return 3
        if self._has_short_first_period or layout.LOAN_RATES in self._files.rows:
            return 4
        rows = self._files.rows
        newer = rows[layout.BONUSES] or layout.PLANS in rows or self._options.open_at == "reserve"
        return 2 if newer else self._schedules.format
