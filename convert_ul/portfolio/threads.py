"""numpy and polars let go of the interpreter while they work, so threads can share the cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_THREADS = min(os.cpu_count() or 1, 4)
_WORTH_THREADS = 5_000

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item], size: int) -> list[Result]:
    """The results, in order. `size` is the number of policies or years that the items hold."""
    if size < _WORTH_THREADS or _THREADS == 1:
        return list(map(work, items))
    pool = ThreadPoolExecutor(_THREADS)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, each made in another thread while the caller works on the one before."""
    with ThreadPoolExecutor(1) as pool:
        coming = deque([pool.submit(next, items)])
        while not isinstance(coming[0].exception(), StopIteration):
            coming.append(pool.submit(next, items))
            # No variable holds the item, so it is freed as soon as the caller is done with it.
            yield coming.popleft().result()
