"""Work over threads, cut into ranges of sample indices and handed back in order."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from eventkit.errors import whole
from eventkit.kernel.coupling import Halt

T = TypeVar("T")
CLOCK_TICK = 1e-9
"""Seconds added to a measured time, so that it is never zero."""
_SECONDS = 0.1
"""The time that a range grows to take, and the longest that Ctrl-C goes unheard."""
_MOST_JOBS = 4096
"""More threads than this are taken for a mistake."""
_GROWTH = 64
"""The most by which one range outgrows the last, since a short one is timed badly."""
_SHRINKAGE = 8
"""The most by which the last ranges are shorter than the others."""


def cores(jobs: int | None) -> int:
    """The number of threads: `jobs`, or if it is None the cores that this process may use."""
    if jobs is not None:
        return whole("jobs", jobs, 1, _MOST_JOBS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def next_count(size: int, left: int, threads: int, least: int) -> int:
    """The length of the next range: about `size`, or less near the end so that all threads finish together."""
    fair_share = _divided_up(left, threads)
    count = min(size, max(fair_share, size // _SHRINKAGE))
    return min(left, _divided_up(count, least) * least)


def next_size(size: int, fitting: float) -> int:
    """The size that follows `size`, once a range has shown that `fitting` indices would take the right time."""
    return max(1, min(_GROWTH * size, int(fitting)))


def _divided_up(a: int, b: int) -> int:
    return (a + b - 1) // b


def interruptibly(work: Callable[[Halt], T]) -> T:
    """Run `work` in a thread, so that Ctrl-C reaches this one at once and sets the flag that `work` is given."""
    (result,) = in_order(lambda _first, _count, halt: work(halt), first=0, stop=1, jobs=1, most=1)
    return result


def in_order(
    work: Callable[[int, int, Halt], T],
    first: int,
    stop: int,
    jobs: int | None,
    most: int,
    least: int = 1,
    halt: Halt | None = None,
) -> Generator[T, None, None]:
    """Run `work(first, count, halt)` on consecutive ranges from `first` to `stop`, of at most `most` indices each.

    The first range is a single index, so that hopeless work fails early. Ranges then grow until each takes about
    a tenth of a second; so their sizes vary between runs, and `work` must not let them affect its results. When
    the caller stops, for whatever reason, `halt[0]` is set and the threads are waited for.

    If `least` indices take no longer than one, as in a vector's lanes, later ranges are multiples of it. Work that
    already watches a flag gives that as `halt`.
    """
    threads = cores(jobs)
    halt = np.zeros(1, np.uint8) if halt is None else halt
    size = 1
    grain = 1
    pending: deque[Future[tuple[T, float]]] = deque()

    def timed(first: int, count: int) -> tuple[T, float]:
        began = time.perf_counter()
        result = work(first, count, halt)
        return result, count / (time.perf_counter() - began + CLOCK_TICK)

    with ThreadPoolExecutor(threads) as pool:
        try:
            while first < stop or pending:
                backlog = threads if size == 1 else 2 * threads
                while first < stop and len(pending) < backlog:
                    count = min(most, next_count(size, stop - first, threads, grain))
                    pending.append(pool.submit(timed, first, count))
                    first += count
                while not wait([pending[0]], _SECONDS).done:  # an endless wait is deaf to Ctrl-C on Windows
                    pass
                result, speed = pending.popleft().result()
                size = min(most, next_size(size, speed * _SECONDS))
                grain = least
                yield result
        finally:
            halt[0] = 1
            for future in pending:
                future.cancel()
