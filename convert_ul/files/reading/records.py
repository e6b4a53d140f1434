"""Read a table of records from CSV, xlsx, Parquet, standard input or a dataframe.

Opening surveys every row, to settle the forms of numbers and dates and to find repeated ids.
Only then are batches handed out, so no row's reading depends on where in the file it stands.
"""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.cells import constant_cells, typed
from convert_ul.files.reading.chunks import has_text
from convert_ul.files.reading.columns import Column, ReadOptions, header_key, kept, with_kept
from convert_ul.files.reading.date_forms import with_plain_dates
from convert_ul.files.reading.evidence import Evidence
from convert_ul.files.reading.headers import HeaderMatcher
from convert_ul.files.reading.ids import Duplicates, SpoiltIds
from convert_ul.files.reading.misfits import Misfits
from convert_ul.files.reading.opening import OpenTable, opened
from convert_ul.files.reading.rules import MappedCells, as_delivered, check_rules, with_parts_joined
from convert_ul.files.reading.totals_row import footer
from convert_ul.files.text import reading

__all__ = ["Column", "ReadOptions", "Records", "open_records"]

MAX_CELL_BYTES = 32_767
# A file within both limits stays in memory after the survey; a larger one is parsed again.
KEPT_FILE_BYTES = 150_000_000
KEPT_CELLS = 20_000_000


class Records:
    def __init__(
        self,
        table: OpenTable,
        columns: Sequence[Column],
        options: ReadOptions,
        unique: str | Sequence[str] = (),
    ) -> None:
        self.name = name = table.name
        self._table, self._file = table, table.file
        self._asked = columns, options
        columns, options = with_kept(columns, options)
        self._stamp = _stamp(table.file)
        self._is_small = _stamp(table.content)[0] <= KEPT_FILE_BYTES
        self._source = source = table.source(_matcher(name, columns, options))
        self._options = options
        placed = {column.name for column in source.header.places}
        self._columns = [each for each in columns if each.name in placed or options.parts(each)]
        found = [column.name for column in self._columns]
        self.constants = {column.name: text for column, text in source.header.constants.items()}
        """The constants that stand in for columns."""
        self._constant_cells = constant_cells(source.header.constants)
        self.present = [*found, *self.constants]
        self.ignored = source.header.ignored
        keys = [unique] if isinstance(unique, str) else unique or ()
        self._unique = next((key for key in keys if key in found), None)
        self._rules = MappedCells(self._columns, options)
        self._totals_line: int | None = None
        self.totals_differ = False
        """Whether the file has a totals row with a figure that does not tie with the rows."""
        self._survey(cautious=options.decimal == "comma")
        if self._evidence.misled:
            self._survey(cautious=True)
        self._forms = self._evidence.settle(options, source)
        self.misfitting = self._misfits.columns
        """The tentative columns in which some cell is ignored, and which may not be ours."""
        self.warnings = [
            *options.warnings,
            *source.warnings,
            *source.header.warnings,
            *dict.fromkeys(self._evidence.warnings),
            *self._ids.warnings(name, options),
            *self._misfits.warnings(name),
            *self._rules.warnings(name),
            *source.late_warnings(),
        ]
        self._set_totals_row_aside()
        if self._duplicates:
            self._duplicates.confirm(self._chunks())

    def sha256(self) -> str | None:
        """The hash of the input's bytes, or None for a dataframe."""
        if self._file is None:
            return None
        digest = hashlib.sha256()
        with reading(self.name):
            self._file.seek(0)
            while piece := self._file.read(1 << 20):
                digest.update(piece)
        self._check_unchanged()
        return digest.hexdigest()

    def batches(self, size: int) -> Iterator[pl.DataFrame]:
        """Every row once, in order, with its `line` and its `problem`, which is null if none."""
        waiting = pl.DataFrame()
        for chunk in self._chunks():
            if waiting.width and chunk.is_empty():
                continue
            rows = typed(self._misfits.emptied(chunk), self._columns, self._forms, self._options)
            rows = rows.with_columns(self._constant_cells)
            if self._duplicates:
                rows = self._duplicates.marked(rows)
            waiting = waiting.vstack(rows) if waiting.width else rows
            while waiting.height >= size:
                yield waiting.head(size)
                waiting = waiting.slice(size)
        if waiting.height or not self.row_count:
            yield waiting

    def column(self, name: str) -> Iterator[pl.DataFrame]:
        """One column of the batches, in chunks, without the cost of the others."""
        own = [column for column in self._columns if column.name == name]
        for chunk in self._chunks():
            rows = typed(self._misfits.emptied(chunk), own, self._forms, self._options)
            yield rows.with_columns(self._constant_cells).select(name)

    def distinct(self, name: str) -> list[str]:
        """The texts of a label column over the whole file, sorted; none if it is absent."""
        if name in self.constants:
            return [self.constants[name]]
        if name not in self.present:
            return []
        texts = pl.concat(chunk[name].unique() for chunk in self._chunks())
        return texts.unique().drop_nulls().sort().to_list()

    def other_cells(self, lines: pl.Series | None = None) -> Iterator[pl.DataFrame]:
        """The text of the unused columns, in chunks, for every row or for those on these lines.

        A chunk has `line`, and `kept(header)` for each header of `ignored` that stands once.
        The file is read again, and must still be open.
        """
        keys = [header_key(cell) for cell in self._source.header.cells]
        headers = [each for each in self.ignored if keys.count(header_key(each)) == 1]
        columns, options = self._asked
        matcher = _matcher(self.name, *with_kept(columns, replace(options, keep=tuple(headers))))
        source = self._table.source(matcher)
        line = pl.col("line")
        wanted = (
            line.ne_missing(self._totals_line) if lines is None else line.is_in(lines.implode())
        )
        with reading(self.name):
            for chunk in source.chunks({}):
                self._check_unchanged()
                yield chunk.select("line", *(chunk[kept(each)] for each in headers)).filter(wanted)

    def release_rows(self) -> None:
        """Free the rows that the survey kept. Later batches are parsed from the source again."""
        self._surveyed: list[pl.DataFrame] = []

    def _survey(self, *, cautious: bool) -> None:
        self.row_count = 0
        self._evidence = Evidence(self.name, self._columns, self._options, cautious=cautious)
        self._duplicates = Duplicates(self._unique) if self._unique else None
        self._ids = SpoiltIds(self._columns)
        self._misfits = Misfits(self._columns, self._options)
        self._shortcuts: dict[str, type[pl.DataType]] = {}
        self.release_rows()
        chunks = []
        for chunk in self._chunks():
            self._check_cell_sizes(chunk)
            self._evidence.add(chunk)
            self._ids.add(chunk)
            self._misfits.add(chunk)
            self._shortcuts.clear()
            for name in self._evidence.shortcuts.keys() - self._rules.textual:
                self._shortcuts[name] = self._evidence.shortcuts[name]
            if self._duplicates:
                self._duplicates.add(chunk)
            self.row_count += chunk.height
            chunks.append(chunk)
            if not self._is_small or self.row_count * chunk.width > KEPT_CELLS:
                chunks.clear()
        self._surveyed = chunks

    def _set_totals_row_aside(self) -> None:
        above = self.row_count - 1
        found = footer(self._last_row, self._columns, above) if self.row_count else None
        if found is None:
            return
        summed = [*found.amounts, *found.figures]
        rows = (typed(chunk, summed, self._forms, self._options) for chunk in self._chunks())
        if verdict := found.verdict(rows, above):
            self.totals_differ, said = verdict
            self.warnings.append(f"{self.name}, line {found.line}: {said}")
            self._totals_line, self.row_count = found.line, above

    def _chunks(self) -> Iterator[pl.DataFrame]:
        for chunk in self._surveyed or self._parsed():
            is_last = chunk.height and chunk["line"][-1] == self._totals_line
            yield chunk.head(-1) if is_last else chunk

    def _parsed(self) -> Iterator[pl.DataFrame]:
        dates = [column.name for column in self._columns if column.kind == "date"]
        with reading(self.name):
            for delivered in self._source.chunks(self._shortcuts):
                self._check_unchanged()
                raw = with_parts_joined(delivered, self._columns, self._options)
                if raw.height:
                    self._last_row = raw.tail(1)
                chunk = self._rules.applied(raw)
                written = [name for name in dates if has_text(chunk[name])]
                yield with_plain_dates(chunk, written, self._options.date_order)

    def _check_unchanged(self) -> None:
        if _stamp(self._file) != self._stamp:
            raise InputError(f"{self.name}: the file changed while it was being read.")

    def _check_cell_sizes(self, chunk: pl.DataFrame) -> None:
        for name in (column.name for column in self._columns):
            # Nearly always, the whole of a small file's column is within the limit.
            if not has_text(chunk[name]) or chunk[name].estimated_size() <= MAX_CELL_BYTES:
                continue
            if (too_long := chunk[name].str.len_bytes() > MAX_CELL_BYTES).any():
                raise InputError(
                    f"{self.name}, line {chunk['line'].filter(too_long)[0]}: {name} is longer "
                    f"than the limit of {MAX_CELL_BYTES:,} bytes for a cell."
                )


@contextmanager
def open_records(
    source: Path | pl.DataFrame,
    columns: Sequence[Column],
    options: ReadOptions,
    *,
    unique: str | Sequence[str] = (),
) -> Iterator[Records]:
    """Open and survey a file or a dataframe. `Path("-")` is standard input.

    All rows that share a value of `unique` get a problem. Of several such columns, the first
    that the file has counts.
    """
    check_rules(columns, options)
    with opened(source) as table:
        yield Records(table, columns, options, unique)


def _matcher(name: str, columns: Sequence[Column], options: ReadOptions) -> HeaderMatcher:
    return HeaderMatcher(name, [as_delivered(column, options) for column in columns], options)


def _stamp(file: IO[bytes] | None) -> tuple[int, int]:
    """The size and the time of the last change."""
    if file is None:
        return 0, 0
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns
