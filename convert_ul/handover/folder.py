"""Write an export's folder and its tables, so that it appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.text import sha256
from convert_ul.files.writing.csv_writer import write_csv
from convert_ul.files.writing.outputs import STANDARD_OUTPUT
from convert_ul.files.writing.replacing import real
from convert_ul.files.writing.sink import TableSink, writing
from convert_ul.handover.layout import SCHEMAS, Columns, laid_out
from convert_ul.handover.manifest import MANIFEST, listed_hashes

Contents = dict[str, tuple[int, int]]
"""Each entry's size and the time of its last change."""


@contextmanager
def staged(folder: Path, inputs: Iterable[Path]) -> Iterator[Path]:
    """A folder to write in, which takes the place of `folder` if the block ends without error."""
    with writing(str(folder)):
        target = _checked(folder, inputs)
        earlier = _contents(target)
        _check_replaceable(folder, earlier)
        staging = target.with_name(f".convert-ul-{secrets.token_hex(6)}")
    try:
        with writing(str(folder)):
            staging.mkdir()
            if target.exists():
                shutil.copymode(target, staging)
        yield staging
        with writing(str(folder)):
            if _contents(target) != earlier:
                raise InputError(f"{folder}: the folder changed during the export, and is kept.")
            _swap(staging, target, earlier)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


class ExportFiles:
    """An export's tables, each written in `staging` by a thread of its own.

    Messages call them by their place in `folder`.
    """

    def __init__(self, folder: Path, staging: Path) -> None:
        self._folder, self._staging = folder, staging
        self._sinks: dict[str, TableSink] = {}
        self.rows: dict[str, int] = {}

    def open(self, name: str, like: pl.DataFrame | None = None) -> None:
        """Make sure of the file, and of its header, which is that of `like` if given."""
        if name not in self._sinks:
            writer = partial(_write_table, self._staging / name)
            self._sinks[name], self.rows[name] = TableSink(str(self._folder / name), writer), 0
            self._sinks[name].write(
                pl.DataFrame(schema=SCHEMAS[name] if like is None else like.schema)
            )

    def write(self, name: str, rows: Columns | pl.DataFrame) -> None:
        frame = rows if isinstance(rows, pl.DataFrame) else laid_out(name, rows)
        self.open(name, frame)
        self._sinks[name].write(frame)
        self.rows[name] += frame.height

    def finish(self) -> dict[str, int]:
        """End the writers, and return the number of rows in each table."""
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


def _checked(folder: Path, inputs: Iterable[Path]) -> Path:
    """The folder behind any links, so that a link is written through and not replaced."""
    if folder == STANDARD_OUTPUT:
        raise InputError("An export is a folder, so it cannot go to standard output.")
    target = real(folder)
    if not target.parent.is_dir():
        raise InputError(f"{folder}: the folder {folder.parent} does not exist.")
    if not target.exists():
        return target
    if not target.is_dir():
        raise InputError(f"{folder}: this is a file, and an export is a folder.")
    if target.samefile(Path.cwd()) or os.path.ismount(target):
        raise InputError(
            f"{folder}: an export replaces its folder, and this one is in use. "
            f"Name a new one inside it, such as {folder / 'handover'}."
        )
    if not os.access(target, os.W_OK):
        raise InputError(f"{folder}: the folder is read-only.")
    for source in inputs:
        if source != Path("-") and target in real(source).parents:
            raise InputError(f"{folder}: the input {source} is in it. Name another folder.")
    return target


def _contents(folder: Path) -> Contents:
    entries = sorted(folder.iterdir()) if folder.exists() else []
    found = {entry.name: entry.lstat() for entry in entries}
    return {name: (status.st_size, status.st_mtime_ns) for name, status in found.items()}


def _check_replaceable(folder: Path, contents: Contents) -> None:
    """Refuse a folder that holds more than an export which nobody has edited since."""
    hashes = listed_hashes(folder / MANIFEST)
    advice = "Move it, or name another folder."
    for name in contents:
        if hashes and name == MANIFEST:
            continue
        if name not in hashes or not (folder / name).is_file():
            raise InputError(f"{folder}: it holds {name}, which is no part of an export. {advice}")
        if sha256(folder / name) != hashes[name]:
            raise InputError(f"{folder}: {name} has been edited since it was exported. {advice}")


def _swap(staging: Path, target: Path, earlier: Contents) -> None:
    aside = staging.with_name(f"{staging.name}-earlier")
    try:
        if target.exists():
            target.rename(aside)
        staging.rename(target)
    except BaseException:
        if aside.exists() and not target.exists():
            aside.rename(target)
        raise
    with suppress(OSError):
        for name in earlier:
            (aside / name).unlink()
        aside.rmdir()
