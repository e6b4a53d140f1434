"""Settings for the whole process. The command line makes them; a notebook is left as it is."""

import errno
import gc
import io
import os
import signal
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TextIO

from convert_ul.threads import limited_to

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # as glibc's mallopt numbers them
# From a scheduler, a closed terminal, and Ctrl-Break. Not every system has them all.
_ENDINGS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]


def prepare() -> None:
    for ending in _ENDINGS:
        # Under nohup, the signal is ignored and must stay so.
        if signal.getsignal(ending) != signal.SIG_IGN:
            signal.signal(ending, _unwind)
    sys.stdout, sys.stderr = _dependable(sys.stdout), _dependable(sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    # The engine multiplies no matrices, and the BLAS's idle threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would look through every installed package for plugins, and none is wanted.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Importing makes many objects and no garbage, and would set off collection after collection.
    gc.set_threshold(500_000)


def on_cores(jobs: int | None) -> AbstractContextManager[None]:
    """Hold the engine to so many threads, and polars too, which reads its limit as it starts."""
    if jobs and "polars" not in sys.modules:
        os.environ["POLARS_MAX_THREADS"] = str(min(jobs, os.cpu_count() or jobs))
    return limited_to(jobs)


def _dependable(stream: TextIO | None) -> TextIO:
    """A standard stream that takes all that is written to it, or fails."""
    if stream is None:
        # It was closed. The stand-in also takes its descriptor, which an output might get.
        return Path(os.devnull).open("w", encoding="utf-8")
    if isinstance(raw := getattr(stream, "buffer", None), io.RawIOBase):
        # Under PYTHONUNBUFFERED, a write to a pipe may stop short without an error.
        return io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, line_buffering=True)
    return stream


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of standard output has gone. Windows calls that an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or on_windows


def _unwind(*_: object) -> None:
    """End as on Ctrl-C, so that half-written files are cleared away."""
    # A closed terminal sends its signal twice, and the second must not cut the clearing short.
    for ending in _ENDINGS:
        signal.signal(ending, lambda *_: None)
    raise KeyboardInterrupt


def keep_freed_memory() -> None:
    """glibc hands each freed array back to the system, and pays in page faults for the next."""
    if sys.platform == "linux":
        import ctypes

        if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
            set_option(_MMAP_THRESHOLD, 32 << 20)
            set_option(_TRIM_THRESHOLD, 128 << 20)
            # With a heap for each thread, what one has freed is no use to the others.
            set_option(_ARENA_MAX, 1)


def wind_up() -> None:
    """Spare the interpreter a last search for garbage among all that it has imported."""
    gc.freeze()
