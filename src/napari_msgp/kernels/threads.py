"""One shared thread pool for kernels that release the GIL.

numba's own `parallel=True` is not used: its workqueue layer aborts the process when two threads
are in parallel kernels at once, and napari runs such kernels too.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from ..progress import Progress, ignore_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

# Large enough to hide the cost of a call, and small enough to cancel promptly.
BAND_PIXELS = 1_000_000

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Use at most `count` threads for the work that the calling thread starts."""
    token = _limit.set(max(1, count))
    try:
        yield
    finally:
        _limit.reset(token)


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def row_bands(height: int, width: int, pixels: int | None = None) -> list[slice]:
    """Bands of at most `pixels`. They get smaller, so that the threads finish together."""
    threads, most = _thread_count(), max((pixels or BAND_PIXELS) // width, 1)
    fewest = most if threads == 1 else max(most // 8, 1)
    bands, top = [], 0
    while top < height:
        rows = min(max(2 * (height - top) // (3 * threads), fewest), most)
        bands.append(slice(top, min(top + rows, height)))
        top += rows
    return bands


def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], progress: Progress = ignore_progress
) -> list[Result]:
    """``[work(item) for item in items]``, shared between the calling thread and the pool.

    The caller works too, so a busy pool slows it down but never blocks it.
    """
    results: list[Any] = [None] * len(items)
    waiting = list(reversed(range(len(items))))

    def take_turns(report: Progress) -> None:
        try:
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = work(items[index])
                report((index + 1) / len(items))
        finally:
            waiting.clear()

    extra = min(_thread_count(), len(items)) - 1
    others = [_pool().submit(take_turns, ignore_progress) for _ in range(extra)]
    try:
        take_turns(progress)
    finally:
        started = [other for other in others if not other.cancel()]
        if started:
            wait(started)
    for other in started:
        other.result()
    return results


def in_background(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start `work` on a spare thread. The function returned waits for it, or does it itself."""
    if _thread_count() == 1:
        return work
    started = _pool().submit(work)
    return lambda: work() if started.cancel() else started.result()


def _thread_count() -> int:
    return _limit.get() or usable_cores()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(usable_cores(), 4), thread_name_prefix="msgp")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
