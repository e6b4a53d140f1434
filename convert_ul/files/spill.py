"""Sort rows into buckets on disk, so that a large table can be regrouped a bucket at a time."""

import ctypes
import io
import sys
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator

import polars as pl

from convert_ul.files.writing.sink import writing

ROWS_IN_A_BUCKET = 100_000
_BYTES_IN_MEMORY = 16_000_000


class Spill:
    """Rows in numbered buckets, each in the order of adding. Only a large table goes to disk."""

    def __init__(self, bucket: pl.Expr) -> None:
        self._bucket = bucket
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._pieces: dict[int, list[tuple[int, int]]] = defaultdict(list)

    @classmethod
    def by_hash(cls, column: str, rows: int) -> "Spill":
        """A spill in which rows that agree in the column share a bucket."""
        return cls(pl.col(column).hash() % (rows // ROWS_IN_A_BUCKET + 1))

    def add(self, frame: pl.DataFrame) -> None:
        marked = frame.with_columns(_bucket=self._bucket)
        parts = marked.partition_by("_bucket", as_dict=True, include_key=False)
        with writing(f"a temporary file in {tempfile.gettempdir()}"):
            for (bucket,), part in parts.items():
                data = part.write_ipc(None, compression="lz4").getvalue()
                start = self._file.seek(0, io.SEEK_END)
                self._pieces[bucket].append((start, self._file.write(data)))

    def buckets(self, chosen: Iterable[int] | None = None) -> Iterator[pl.DataFrame]:
        """The rows of each bucket that holds anything, in rising order of bucket."""
        for bucket in sorted(self._pieces.keys() & (self._pieces if chosen is None else chosen)):
            yield pl.concat(self._read(*piece) for piece in self._pieces[bucket])

    def _read(self, start: int, size: int) -> pl.DataFrame:
        self._file.seek(start)
        return pl.read_ipc(self._file.read(size))


def give_back_freed_memory() -> None:
    """Return to the system what numpy has freed. glibc keeps it, and polars cannot use it."""
    if sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", lambda _: None)(0)
