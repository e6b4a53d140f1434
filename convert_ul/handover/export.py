"""Convert a portfolio, and write all that the receiving system loads."""

import os
from contextlib import closing
from pathlib import Path

from convert_ul.conversion import Options
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.files.writing.sink import writing
from convert_ul.handover import layout
from convert_ul.handover.anniversaries import bonus_rows, surrender_rows
from convert_ul.handover.folder import staged
from convert_ul.handover.manifest import MANIFEST, Manifest
from convert_ul.handover.numbering import Numbering
from convert_ul.handover.opening import ControlTotals, OpeningAccounts
from convert_ul.handover.plans import Plans
from convert_ul.handover.schedules import Schedules
from convert_ul.handover.table_files import TableFiles
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.tables.batch import Batch


def write_export(portfolio: Portfolio, reading: ReadOptions, folder: Path) -> dict[str, int]:
    """Returns the number of rows in each table."""
    assert portfolio.options.needs_later_values, "a policy with a value missing must be rejected"
    manifest = Manifest(portfolio, reading)
    with staged(folder, portfolio.files) as staging, closing(TableFiles(folder, staging)) as files:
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
    def __init__(self, files: TableFiles, options: Options) -> None:
        self._files, self._options, self.totals = files, options, ControlTotals()
        cells = Numbering()
        self._schedules, self._plans = Schedules(files.write, cells), Plans(files.write, cells)

    def add(self, batch: Batch) -> None:
        accounts = OpeningAccounts(batch)
        # Valuing again, a block at a time, takes less memory than keeping the blocks, and numbers
        # the cells in an order that no race between threads can change.
        for block in batch.course.openings():
            method = block.method
            form = self._plans if method.is_standard else self._schedules
            accounts.add(block, form.cells_of(block, method))
            for rows in surrender_rows(block):
                self._files.write(layout.SURRENDER_VALUES, rows)
            for rows in bonus_rows(block):
                self._files.write(layout.BONUSES, rows)
        frame = accounts.frame()
        self._files.write(layout.ACCOUNTS, frame)
        self.totals.add(frame)

    def finish(self) -> dict[str, int]:
        standard = self._options.form == "standard" or layout.PLANS in self._files.rows
        for name in [*layout.OF_EVERY_EXPORT, *([layout.PLANS] if standard else layout.OF_ENTRIES)]:
            self._files.open(name)
        return self._files.finish()

    @property
    def format(self) -> int:
        """2 where a reader of format 1 would roll some account wrongly."""
        rows = self._files.rows
        newer = rows[layout.BONUSES] or layout.PLANS in rows or self._options.open_at == "reserve"
        return 2 if newer else self._schedules.format
