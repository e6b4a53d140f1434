"""numpy and polars let go of the interpreter while they work, so threads can share the cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from convert_ul.errors import InputError

_MOST_THREADS = 4
"""Each holds a group's arrays, and needs the interpreter between one numpy call and the next."""
_WORTH_THREADS = 5_000
_jobs: ContextVar[int | None] = ContextVar("jobs", default=None)

Piece = TypeVar("Piece")
Result = TypeVar("Result")


@contextmanager
def limited_to(jobs: int | None) -> Iterator[None]:
    """Let `in_parallel` use so many threads. None is one for each core that the process may use."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs={jobs} should be 1 or more.")
    earlier = _jobs.set(jobs)
    try:
        yield
    finally:
        _jobs.reset(earlier)


def thread_count() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    cores = len(allowed(0)) if allowed else os.cpu_count() or 1
    return min(_jobs.get() or cores, _MOST_THREADS)


def in_parallel(work: Callable[[Piece], Result], items: Iterable[Piece], size: int) -> list[Result]:
    """The results, in order. `size` is the number of policies that the items hold."""
    if size < _WORTH_THREADS or thread_count() == 1:
        return list(map(work, items))
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(thread_count())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
