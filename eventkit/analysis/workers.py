"""Independent observations, made on threads or a cluster so that they depend on the seed alone."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any, NamedTuple, Protocol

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
        with self.connected() as workers:
            yield workers.observations(replicator)

    @contextmanager
    def connected(self) -> Iterator["Workers"]:
        """The same workers, with one connection to the cluster if there is one."""
        with connected(self.cluster) as client:
            yield attrs.evolve(self, cluster=client)

    def observations(self, replicator: Replicator) -> "Observations":
        """None of the observations of `replicator` yet."""
        together = replicator.together
        vectors = max(1, int(costs.STAGE_BLOCK / replicator.cost) // together)
        return Observations(replicator, min(replicator.most, vectors * together), self)

    def extend(self, several: Sequence["Observations"], wanted: int) -> None:
        """Take each of `several` to `wanted` observations. Their blocks are spread together."""
        short = [each for each in several if each.done < wanted]
        stages = _Stages([_Stage(each.replicator, range(each.done, wanted, each.block)) for each in short])
        shown = max((max(each.done, FEWEST / _GLANCES, costs.GLANCE / each.cost) for each in short), default=0)
        parts = spread(stages, 0, stages.blocks, most=_BLOCKS_A_TASK, jobs=self.jobs, cluster=self.cluster)
        with closing(parts):
            for part in parts:
                for place, moments in part:
                    own = short[place]
                    own.moments = own.moments + moments if own.moments else moments
                if self.progress:
                    self.progress(sum(each.done for each in short) / (wanted * len(short)))
                if self.glance and own.moments and _GLANCES * shown <= own.done < wanted:
                    shown = own.done
                    self.glance(own.moments)


class _Stage(NamedTuple):
    """Observations in blocks that begin at `starts`, so that sums do not depend on who takes which block."""

    replicator: Replicator
    starts: range


@attrs.frozen
class _Stages:
    """The blocks of several `stages`, numbered one after another."""

    stages: Sequence[_Stage]

    @property
    def blocks(self) -> int:
        return sum(len(stage.starts) for stage in self.stages)

    def __call__(self, block: int, blocks: int, halt: Halt) -> list[tuple[int, Moments]]:
        """The moments of some blocks, each after the place of its stage."""
        found: list[tuple[int, Moments]] = []
        for place, (replicator, starts) in enumerate(self.stages):
            for start in islice(starts[block:], blocks - len(found)):
                found.append((place, replicator.observe(start, min(starts.step, starts.stop - start), halt)))
            block = max(0, block - len(starts))
        return found


@attrs.define
class Observations:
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
        self.workers.extend([self], wanted)
        assert self.moments is not None
        return self.moments
