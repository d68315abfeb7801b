"""Independent observations, made on threads or a cluster so that they depend on the seed alone."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Protocol

import attrs

from eventkit.kernel.coupling import Halt
from eventkit.runtime.cluster import connected
from eventkit.runtime.parallel import spread
from eventkit.statistics.moments import Moments
from eventkit.statistics.policy import FEWEST
from eventkit.statistics.sequential import Progress, Series
from eventkit.support import costs

_GLANCES = 1.25
"""Within a long stage, the moments so far are shown each time that the observations have grown by this factor."""
_BLOCKS_A_TASK = 64
"""The most blocks that a thread or a worker takes at a time."""


class Replicator(Protocol):
    """A source of independent observations, each fixed by its index."""

    @property
    def cost(self) -> float:
        """Nanoseconds for one, on the nominal machine."""

    @property
    def most(self) -> int:
        """How many fit in memory together."""

    @property
    def together(self) -> int:
        """A number of them that take no longer than one."""

    def observe(self, first: int, count: int, halt: Halt) -> Moments: ...


@attrs.frozen
class Workers:
    """Where observations are made, and who hears what share of those planned so far is done.

    `glance` is given the moments of the first observations, now and then within a long stage.
    """

    jobs: int | None = None
    cluster: Any = None
    progress: Progress = None
    glance: Callable[[Moments], None] | None = None

    @contextmanager
    def series(self, replicator: Replicator) -> Iterator[Series[Moments]]:
        """The observations of `replicator`, over one connection to the cluster if there is one."""
        together = replicator.together
        vectors = max(1, int(costs.STAGE_BLOCK / replicator.cost) // together)
        with connected(self.cluster) as client:
            yield _Observations(
                replicator, min(replicator.most, vectors * together), attrs.evolve(self, cluster=client)
            )


@attrs.frozen
class _Stage:
    """Observations `first` to `stop - 1` in blocks of `size`, so that sums do not depend on who takes which block."""

    replicator: Replicator
    first: int
    stop: int
    size: int

    def __call__(self, block: int, blocks: int, halt: Halt) -> list[Moments]:
        starts = range(self.first, self.stop, self.size)[block : block + blocks]
        return [self.replicator.observe(start, min(self.size, self.stop - start), halt) for start in starts]


@attrs.define
class _Observations:
    """Independent observations as a `Series`."""

    replicator: Replicator
    block: int
    workers: Workers
    moments: Moments | None = None

    @property
    def done(self) -> int:
        return self.moments.n if self.moments else 0

    @property
    def cost(self) -> float:
        return self.replicator.cost

    def extend(self, wanted: int) -> Moments:
        workers = self.workers
        stage = _Stage(self.replicator, self.done, wanted, self.block)
        blocks = math.ceil((wanted - self.done) / self.block)
        shown = max(self.done, FEWEST / _GLANCES, costs.GLANCE / self.cost)
        with closing(
            spread(stage, 0, blocks, most=_BLOCKS_A_TASK, jobs=workers.jobs, cluster=workers.cluster)
        ) as parts:
            for part in parts:
                for moments in part:
                    self.moments = self.moments + moments if self.moments else moments
                if workers.progress:
                    workers.progress(self.done / wanted)
                if workers.glance and self.moments and _GLANCES * shown <= self.done < wanted:
                    shown = self.done
                    workers.glance(self.moments)
        assert self.moments is not None
        return self.moments
