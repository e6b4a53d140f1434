"""Write output files so that they appear whole or not at all."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import TracebackType
from typing import IO, TYPE_CHECKING, Self

from convert_ul.errors import InputError
from convert_ul.files.text import sha256
from convert_ul.files.writing.replacing import real, remove, replace_all
from convert_ul.files.writing.sink import TableSink, writing

if TYPE_CHECKING:
    import polars as pl

__all__ = ["Outputs", "TableSink"]

MAX_DECIMALS = 15
STANDARD_OUTPUT = Path("-")


class Outputs:
    """A command's output files, which are put in place when the block ends without error."""

    def __init__(self, inputs: Iterable[Path] = (), decimals: int = 6) -> None:
        if not 0 <= decimals <= MAX_DECIMALS:
            raise InputError(f"--decimals {decimals} is not between 0 and {MAX_DECIMALS}.")
        self._inputs = list(inputs)
        self._decimals = decimals
        self._temporaries: dict[Path, Path] = {}
        self._sinks: dict[Path, TableSink] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._cleanup:
            if error is None:
                self._publish()
        if isinstance(error, OSError) and (path := self._culprit(error)):
            with writing(str(path)):
                raise error

    def table(
        self, path: Path, *, money: Collection[str] = (), rows: int | None = None
    ) -> TableSink:
        """A sink for one table's batches.

        `money` columns are rounded in CSV, and shown with cents in a workbook.

        `rows` lets too long a workbook be refused now.
        """
        suffix = ".csv" if path == STANDARD_OUTPUT else path.suffix.lower()
        if suffix not in (".csv", ".parquet", ".xlsx"):
            raise InputError(f"{path}: the name of a table must end in .csv, .parquet or .xlsx.")
        if suffix == ".xlsx":
            from convert_ul.files.writing.xlsx_writer import check_row_limit

            check_row_limit(str(path), rows or 0)
        if path == STANDARD_OUTPUT and path in self._sinks:
            raise InputError("Only one table can be written to standard output.")
        if path == STANDARD_OUTPUT and sys.__stdout__ is None:
            raise InputError("standard output: it is closed, so the table would be lost.")
        name = "standard output" if path == STANDARD_OUTPUT else str(path)
        temporary = None if path == STANDARD_OUTPUT else self.file(path)

        def write(frames: Iterator["pl.DataFrame"]) -> None:
            with _opened(temporary) as file:
                if suffix == ".xlsx":
                    from convert_ul.files.writing.xlsx_writer import write_xlsx

                    # This thread starts before `sink` is set, so it is looked up only when called.
                    write_xlsx(frames, file, name, lambda: sink.check_wanted(), money)
                elif suffix == ".parquet":
                    from convert_ul.files.writing.parquet_writer import write_parquet

                    write_parquet(frames, file)
                else:
                    from convert_ul.files.writing.csv_writer import write_csv

                    write_csv(frames, file, money, self._decimals, is_stream=temporary is None)

        sink = self._sinks[path] = TableSink(name, write)
        self._cleanup.callback(sink.abandon)
        return sink

    def file(self, path: Path) -> Path:
        """The temporary path to write in place of `path`. It has the same suffix."""
        with writing(str(path)):
            target = self._checked(path)
            temporary = target.with_name(f".convert-ul-{secrets.token_hex(6)}{path.suffix}")
            self._cleanup.callback(remove, temporary)
            temporary.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, temporary)
        self._temporaries[path] = temporary
        return temporary

    def hashes(self) -> dict[Path, str]:
        """The SHA-256 of each file so far. Nothing more may be written to a table after this."""
        for sink in self._sinks.values():
            sink.finish()
        return {path: sha256(temporary) for path, temporary in self._temporaries.items()}

    def _checked(self, path: Path) -> Path:
        if path == STANDARD_OUTPUT:
            raise InputError("Only a table can be written to standard output. Give a file name.")
        target = real(path)
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist.")
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: this is a folder or a device, not a file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: the file is read-only.")
        for source in self._inputs:
            if _is_standard_input(target) if source == Path("-") else _same(source, target):
                raise InputError(f"{path}: this is an input, and an output may not overwrite it.")
        if any(_same(other, target) for other in self._temporaries):
            raise InputError(f"{path}: two outputs have this name.")
        return target

    def _publish(self) -> None:
        for sink in self._sinks.values():
            sink.finish()
        # Everything that can fail for want of space comes before the first rename.
        for path, temporary in self._temporaries.items():
            with writing(str(path)), temporary.open("rb+") as file:
                os.fsync(file.fileno())
        replace_all(self._temporaries)

    def _culprit(self, error: OSError) -> str | None:
        """The output on which the caller's own writing failed. A failed write names no file."""
        own = {
            str(t): str(path) for path, t in self._temporaries.items() if path not in self._sinks
        }
        if error.filename is None:
            return " or ".join(own.values())
        return own.get(str(error.filename))


@contextmanager
def _opened(path: Path | None) -> Iterator[IO[bytes]]:
    if path is None:
        try:
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        except OSError as error:
            # Windows calls a closed pipe an invalid argument.
            if sys.platform == "win32" and error.errno == errno.EINVAL:
                raise BrokenPipeError from None
            raise
    else:
        with path.open("wb") as file:
            yield file


def _same(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return real(first) == real(second)


def _is_standard_input(path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(sys.stdin.fileno()), path.stat())
    except (OSError, ValueError, AttributeError):
        return False
