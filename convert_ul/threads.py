"""numpy and polars let go of the interpreter while they work, so threads can share the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_THREADS = min(os.cpu_count() or 1, 4)
_WORTH_THREADS = 5_000

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item], size: int) -> list[Result]:
    """The results, in order. `size` is the number of policies that the items hold."""
    if size < _WORTH_THREADS or _THREADS == 1:
        return list(map(work, items))
    pool = ThreadPoolExecutor(_THREADS)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
