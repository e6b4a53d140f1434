"""Hand batches to a writer in another thread, so that writing overlaps the caller's work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from threading import Condition, Event, Thread
from typing import TYPE_CHECKING

from convert_ul.errors import InputError
from convert_ul.files.text import in_use_hint

if TYPE_CHECKING:
    import polars as pl

# Small pieces bound the writers' memory, and let an interrupt stop them soon.
PIECE_ROWS = 131_072
# The caller may run ahead of the writer by so much, and by one frame more.
WAITING_BYTES = 20_000_000
# An endless wait sleeps through Ctrl-C: on Windows, and wherever polars has set its own handler.
_WAKE_SECONDS = 0.1

Writer = Callable[[Iterator["pl.DataFrame"]], None]


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Word the operating system's refusals for the user."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"{error.strerror or error}.{in_use_hint(error)}"
        raise InputError(f"{name}: cannot be written: {cause}") from None


class AbandonedError(Exception):
    """Raised inside a writer whose output is no longer wanted."""


class TableSink:
    def __init__(self, name: str, writer: Writer) -> None:
        self._name = name
        self._queue: SimpleQueue[pl.DataFrame | None] = SimpleQueue()
        self._room = Condition()
        self._waiting_bytes = 0.0
        self._schema: pl.Schema | None = None
        self._error: BaseException | None = None
        self._abandoned = False
        # Not Thread.join: once that has been interrupted, it takes the thread for ended.
        self._ended = Event()
        Thread(target=self._run, args=[writer], daemon=True).start()

    def write(self, frame: "pl.DataFrame") -> None:
        """Queue a frame for writing. Arrays that it shares must not change afterwards."""
        if self._schema is None:
            self._schema = frame.schema
        if frame.schema != self._schema:
            raise ValueError(f"{self._name}: a batch has {frame.schema}, not {self._schema}")
        with self._room:
            while self._waiting_bytes >= WAITING_BYTES and not self._error:
                self._room.wait(_WAKE_SECONDS)
            self._waiting_bytes += frame.estimated_size()
        self._raise_error()
        self._queue.put(frame.clone())

    def finish(self) -> None:
        self._queue.put(None)
        while not self._ended.is_set():
            self._ended.wait(_WAKE_SECONDS)
        self._raise_error()

    def abandon(self) -> None:
        self._abandoned = True
        self._queue.put(None)
        # The writer may be stuck on a pipe that nobody reads.
        self._ended.wait(timeout=5)

    def _run(self, writer: Writer) -> None:
        try:
            with writing(self._name):
                writer(self._pieces())
        except BaseException as error:
            with self._room:
                self._error = error
                self._room.notify()
        finally:
            self._ended.set()

    def _pieces(self) -> Iterator["pl.DataFrame"]:
        while (frame := self._queue.get()) is not None:
            for start in range(0, max(frame.height, 1), PIECE_ROWS):
                self.check_wanted()
                yield frame.slice(start, PIECE_ROWS)
            with self._room:
                self._waiting_bytes -= frame.estimated_size()
                self._room.notify()
            del frame
        self.check_wanted()

    def check_wanted(self) -> None:
        """Raise if the output is abandoned. A slow writer calls this as it goes."""
        if self._abandoned:
            raise AbandonedError

    def _raise_error(self) -> None:
        if self._error:
            raise self._error
