"""Read a table of records from CSV, xlsx, Parquet, standard input or a dataframe.

Opening surveys every row, to settle the forms of numbers and dates and to find repeated ids.
Only then are batches handed out, so no row's reading depends on where in the file it stands.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.cells import typed, with_constants
from convert_ul.files.reading.chunks import Source, has_text
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.date_forms import with_iso_dates
from convert_ul.files.reading.delimited import delimited_source
from convert_ul.files.reading.duplicates import Duplicates
from convert_ul.files.reading.evidence import Evidence
from convert_ul.files.reading.frame_source import frame_source, parquet_source
from convert_ul.files.reading.headers import HeaderMatcher
from convert_ul.files.signatures import file_format
from convert_ul.files.text import reading

__all__ = ["Column", "ReadOptions", "Records", "open_records"]

MAX_CELL_BYTES = 32_767
# A file within both limits stays in memory after the survey; a larger one is parsed again.
KEPT_FILE_BYTES = 150_000_000
KEPT_CELLS = 20_000_000


class Records:
    def __init__(
        self,
        name: str,
        source: Source,
        options: ReadOptions,
        unique: str | None,
        file: IO[bytes] | None = None,
    ) -> None:
        self.name = name
        self._source = source
        self._file = file
        self._stamp = _stamp(file)
        self._columns = list(source.header.places)
        self._constants = source.header.constants
        self.constants = {column.name: text for column, text in self._constants.items()}
        """The constants that stand in for columns."""
        self.present = [*(column.name for column in self._columns), *self.constants]
        self.ignored = source.header.ignored
        self._unique = unique if unique in self.present and unique not in self.constants else None
        self._survey(cautious=options.decimal == "comma")
        if self._evidence.misled:
            self._survey(cautious=True)
        self._forms = self._evidence.settle(options, source)
        self.warnings = [*source.warnings, *source.header.warnings, *self._evidence.warnings]
        if self._duplicates:
            self._duplicates.confirm(self._chunks())

    def sha256(self) -> str | None:
        """Of the input's bytes; None for a dataframe."""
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
            rows = with_constants(typed(chunk, self._columns, self._forms), self._constants)
            if self._duplicates:
                rows = self._duplicates.marked(rows)
            waiting = waiting.vstack(rows) if waiting.width else rows
            while waiting.height >= size:
                yield waiting.head(size)
                waiting = waiting.slice(size)
        if waiting.height or not self.row_count:
            yield waiting

    def distinct(self, name: str) -> list[str]:
        """The texts of a label column over the whole file, sorted; none if it is absent."""
        if name in self.constants:
            return [self.constants[name]]
        if name not in self.present:
            return []
        texts = pl.concat(chunk[name].unique() for chunk in self._chunks())
        return texts.unique().drop_nulls().sort().to_list()

    def release_rows(self) -> None:
        """Free the rows that the survey kept. Later batches are parsed from the source again."""
        self._kept: list[pl.DataFrame] = []

    def _survey(self, *, cautious: bool) -> None:
        self.row_count = 0
        self._evidence = Evidence(self.name, self._columns, cautious=cautious)
        self._duplicates = Duplicates(self._unique) if self._unique else None
        self.release_rows()
        kept = []
        for chunk in self._chunks():
            self._check_cell_sizes(chunk)
            self._evidence.add(chunk)
            if self._duplicates:
                self._duplicates.add(chunk)
            self.row_count += chunk.height
            kept.append(chunk)
            if self._stamp[0] > KEPT_FILE_BYTES or self.row_count * chunk.width > KEPT_CELLS:
                kept.clear()
        self._kept = kept

    def _chunks(self) -> Iterator[pl.DataFrame]:
        if self._kept:
            yield from self._kept
            return
        dates = [column.name for column in self._columns if column.kind == "date"]
        with reading(self.name):
            for chunk in self._source.chunks(self._evidence.shortcuts):
                self._check_unchanged()
                yield with_iso_dates(chunk, [name for name in dates if has_text(chunk[name])])

    def _check_unchanged(self) -> None:
        if _stamp(self._file) != self._stamp:
            raise InputError(f"{self.name}: the file changed while it was being read.")

    def _check_cell_sizes(self, chunk: pl.DataFrame) -> None:
        text = [column.name for column in self._columns if has_text(chunk[column.name])]
        for too_long in chunk.select(pl.col(text).str.len_bytes() > MAX_CELL_BYTES):
            if too_long.any():
                name = too_long.name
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
    unique: str | None = None,
) -> Iterator[Records]:
    """`Path("-")` is standard input. All rows that share a value of `unique` get a problem."""
    if isinstance(source, pl.DataFrame):
        matcher = HeaderMatcher("dataframe", columns, options)
        yield Records(matcher.name, frame_source(source, matcher), options, unique)
        return
    name = "standard input" if source == Path("-") else str(source)
    matcher = HeaderMatcher(name, columns, options)
    with ExitStack() as stack:
        with reading(name):
            file = _open_seekable(source, stack)
            records = Records(name, _file_source(file, matcher, options), options, unique, file)
        yield records


def _open_seekable(path: Path, stack: ExitStack) -> IO[bytes]:
    """Pipes can be read only once, so they are copied to a temporary file."""
    if path == Path("-"):
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("standard input: nothing is piped in.")
        stream: IO[bytes] = sys.stdin.buffer
    else:
        stream = stack.enter_context(path.open("rb"))
        if path.is_file():
            return stream
        if path.is_char_device():
            raise InputError(f"{path}: this is a device, not a file.")
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    copy.seek(0)
    return copy


def _file_source(file: IO[bytes], matcher: HeaderMatcher, options: ReadOptions) -> Source:
    kind = file_format(file.read(8), matcher.name)
    file.seek(0)
    if kind == "xlsx":
        from convert_ul.files.reading.sheet_source import sheet_source

        return sheet_source(file.read(), matcher, options.sheet)
    if kind == "parquet":
        return parquet_source(file, matcher)
    return delimited_source(file, matcher, options.encoding)


def _stamp(file: IO[bytes] | None) -> tuple[int, int]:
    """The size and the time of the last change."""
    if file is None:
        return 0, 0
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns
