"""An export's tables, each written by a thread of its own."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from convert_ul.files.writing.csv_writer import write_csv
from convert_ul.files.writing.sink import TableSink
from convert_ul.handover.layout import SCHEMAS, Columns, laid_out


class TableFiles:
    """They are written in `staging`, and messages call them by their place in `folder`."""

    def __init__(self, folder: Path, staging: Path) -> None:
        self._folder, self._staging = folder, staging
        self._sinks: dict[str, TableSink] = {}
        self.rows: dict[str, int] = {}

    def open(self, name: str) -> None:
        """Make sure of the file, and of its header."""
        if name not in self._sinks:
            writer = partial(_write_table, self._staging / name)
            self._sinks[name], self.rows[name] = TableSink(str(self._folder / name), writer), 0
            self._sinks[name].write(pl.DataFrame(schema=SCHEMAS[name]))

    def write(self, name: str, rows: Columns | pl.DataFrame) -> None:
        frame = rows if isinstance(rows, pl.DataFrame) else laid_out(name, rows)
        self.open(name)
        self._sinks[name].write(frame)
        self.rows[name] += frame.height

    def finish(self) -> dict[str, int]:
        """Returns the number of rows in each."""
        for sink in self._sinks.values():
            sink.finish()
        return {name: self.rows[name] for name in SCHEMAS if name in self.rows}

    def close(self) -> None:
        for sink in self._sinks.values():
            sink.abandon()


def _write_table(path: Path, frames: Iterator[pl.DataFrame]) -> None:
    with path.open("wb") as file:
        # No column counts as money, so every number keeps all its digits.
        write_csv(frames, file, money=(), decimals=0)
        file.flush()
        os.fsync(file.fileno())
