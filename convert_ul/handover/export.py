"""Convert a portfolio, and write all that the receiving system loads."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import polars as pl

from convert_ul.files.reading.columns import ReadOptions
from convert_ul.files.writing.csv_writer import write_csv
from convert_ul.files.writing.sink import TableSink, writing
from convert_ul.handover.folder import staged
from convert_ul.handover.layout import ACCOUNTS, SCHEMAS
from convert_ul.handover.manifest import MANIFEST, Manifest
from convert_ul.handover.opening import ControlTotals, opening_accounts
from convert_ul.handover.schedules import Schedules
from convert_ul.portfolio.pipeline import Portfolio


def write_export(portfolio: Portfolio, reading: ReadOptions, folder: Path) -> dict[str, int]:
    """Returns the number of rows in each table."""
    manifest, totals = Manifest(portfolio, reading), ControlTotals()
    rows = dict.fromkeys(SCHEMAS, 0)
    with staged(folder, portfolio.files) as staging, ExitStack() as cleanup:
        sinks = {}
        for name, schema in SCHEMAS.items():
            sinks[name] = TableSink(str(folder / name), partial(_write_table, staging / name))
            cleanup.callback(sinks[name].abandon)
            sinks[name].write(pl.DataFrame(schema=schema))

        def write(name: str, frame: pl.DataFrame) -> None:
            sinks[name].write(frame)
            rows[name] += frame.height

        schedules = Schedules(write)
        for batch in portfolio.batches():
            accounts = opening_accounts(batch, schedules)
            write(ACCOUNTS, accounts)
            totals.add(accounts)
            del batch, accounts  # or they would take up memory while the next are made
        for sink in sinks.values():
            sink.finish()
        text = manifest.text(staging, rows, totals.section(), schedules.format)
        with writing(str(folder / MANIFEST)), (staging / MANIFEST).open("wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
    return rows


def _write_table(path: Path, frames: Iterator[pl.DataFrame]) -> None:
    with path.open("wb") as file:
        # No column counts as money, so every number keeps all its digits.
        write_csv(frames, file, money=(), decimals=0)
        file.flush()
        os.fsync(file.fileno())
