"""Where ranges of work run: on this machine's threads, or on a cluster."""

from collections.abc import Callable, Generator
from typing import Any, TypeVar

from eventkit.kernel.coupling import Halt
from eventkit.runtime.cluster import on_cluster
from eventkit.runtime.threads import in_order

T = TypeVar("T")


def spread(
    work: Callable[[int, int, Halt], T],
    first: int,
    stop: int,
    *,
    most: int,
    jobs: int | None,
    cluster: Any = None,
    least: int = 1,
) -> Generator[T, None, None]:
    """Run `work(first, count, halt)` for consecutive ranges of at most `most` indices, in order.

    `least` indices take no longer than one.
    `cluster` is a scheduler's address or a `distributed.Client`; for one, `work` must be picklable.
    """
    if cluster is None:
        return in_order(work, first, stop, jobs, most, least)
    return on_cluster(work, first, stop, cluster, most, least)
