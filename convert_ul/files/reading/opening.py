"""Open a file as a source of records, whatever it comes through and is packed in."""

import gzip
import os
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.chunks import Source
from convert_ul.files.reading.delimited import delimited_source
from convert_ul.files.reading.frame_source import frame_source, parquet_source
from convert_ul.files.reading.headers import HeaderMatcher
from convert_ul.files.reading.pandas_frames import from_pandas, is_pandas
from convert_ul.files.signatures import GZIP, HEAD_BYTES, ZIP, file_format, is_document
from convert_ul.files.text import reading

# An extract packs to a tenth or a fiftieth, and a file made to fill a disk to a thousandth.
MAX_PACKING = 200
ALWAYS_UNPACKED_BYTES = 100_000_000


@dataclass(frozen=True, eq=False)
class OpenTable:
    """An open input, which may be read more than once."""

    name: str
    frame: pl.DataFrame | None = None
    file: IO[bytes] | None = None
    content: IO[bytes] | None = None
    """The file, unpacked."""

    def source(self, matcher: HeaderMatcher) -> Source:
        if self.frame is not None:
            return frame_source(self.frame, matcher)
        assert self.content
        with reading(self.name):
            kind = file_format(_head(self.content), self.name)
            if kind == "xlsx":
                from convert_ul.files.reading.sheet_source import sheet_source

                return sheet_source(self.content.read(), matcher, matcher.options.sheet)
            if kind == "parquet":
                return parquet_source(self.content, matcher)
            return delimited_source(self.content, matcher, matcher.options.encoding)


@contextmanager
def opened(source: Path | pl.DataFrame) -> Iterator[OpenTable]:
    """Open a file, a polars or pandas dataframe, or standard input for `Path("-")`."""
    if is_pandas(source):
        source = from_pandas(source)
    if isinstance(source, pl.DataFrame):
        yield OpenTable("dataframe", source)
        return
    name = "standard input" if source == Path("-") else str(source)
    with ExitStack() as stack:
        with reading(name):
            file = _open_seekable(source, stack)
            content = _unpacked(file, name, stack)
        yield OpenTable(name, file=file, content=content)


def _open_seekable(path: Path, stack: ExitStack) -> IO[bytes]:
    """The file, or a temporary copy of a pipe, which could be read only once."""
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


def _unpacked(file: IO[bytes], name: str, stack: ExitStack) -> IO[bytes]:
    """What a gzip or zip file holds, in a temporary file; any other file as it is."""
    head = _head(file)
    limit = max(ALWAYS_UNPACKED_BYTES, MAX_PACKING * os.fstat(file.fileno()).st_size)
    try:
        if head.startswith(GZIP):
            content: IO[bytes] | gzip.GzipFile = gzip.GzipFile(fileobj=file, mode="rb")
        elif head.startswith(ZIP) and (member := _only_member(file, name)):
            content = member
        else:
            return file
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with content:
            while piece := content.read(1 << 20):
                if copy.tell() + len(piece) > limit:
                    raise InputError(
                        f"{name}: it unpacks to more than {MAX_PACKING} times its size. "
                        "If you trust it, unpack it first."
                    )
                copy.write(piece)
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
        raise InputError(f"{name}: the archive is damaged or cut short ({error}).") from None
    copy.flush()
    return copy


def _only_member(file: IO[bytes], name: str) -> IO[bytes] | None:
    """The one file in a zip archive, or None for a workbook, which is a zip file too."""
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(
            f"{name}: this is not a readable workbook or zip file ({error})."
        ) from None
    if is_document(archive.namelist()):
        return None
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        listed = ", ".join(member.filename for member in members[:10]) or "none"
        raise InputError(f"{name}: a zip file must hold just one file, and this has: {listed}.")
    (member,) = members
    if member.flag_bits & 1:
        raise InputError(f"{name}: the zip file has a password. Unpack it first.")
    # Other methods are unpacked whole, whatever the limit.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name}: the zip file is packed by an unusual method. Unpack it first.")
    return archive.open(member)


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(HEAD_BYTES)
    file.seek(0)
    return head
