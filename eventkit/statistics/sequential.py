"""Running to a precision: the goal, the one driver, and independent observations that depend on the seed alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, Protocol, TypeVar

import attrs

from eventkit.errors import InputError, whole
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt, full_coupling
from eventkit.runtime.cluster import connected
from eventkit.runtime.parallel import spread
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Moments
from eventkit.support import costs

FEWEST = 32
"""Observations before the first look at an interval, so that a lucky variance cannot stop a run."""
_MOST = 2**48
"""Observations that can be asked for."""
_LEAST_LIMIT = 8 * FEWEST
"""Observations that are within reach whatever they cost."""
_OVERSHOOT = 1.05
"""A stage aims this far past what seems needed, so that it is usually the last."""
_LEAST_GROWTH = 1.1
"""A stage adds enough to be worth a look."""
_MOST_GROWTH = 32
"""An early guess at what is needed is trusted only this far."""
_LANES = 64
"""Cheap observations come in multiples of this, which fill the engine's vectors."""
_DEFAULT_PRECISION = 0.01
"""The relative half-width, if nothing is asked for."""
_LEAST_SHARE = 1e-12
"""A precision or a confidence stays this far from 0 and 1, where quantiles lose their digits."""
_WIDEST = 1e100
"""A cap on how many times too wide an interval is, so that its square does not overflow."""
_STRAGGLING = 4
"""A lenient goal waits for anything that needs at most this many times the work of the easiest."""
_GLANCES = 1.25
"""Within a long stage, the moments so far are shown each time that the observations have grown by this factor."""
_BLOCKS_A_TASK = 64
"""The most blocks that a thread or a worker takes at a time."""

Progress = Callable[[float], None] | None
Result = TypeVar("Result", covariant=True)


@attrs.frozen
class Goal:
    """Stop at `n` observations, or at intervals of relative half-width `precision`, whichever comes first.

    If it is `lenient`, what needs far more work than something else does is out of reach sooner.
    """

    precision: float | None
    n: int | None
    confidence: float
    lenient: bool = False

    @classmethod
    def of(cls, precision: float | None, n: int | None, confidence: float) -> "Goal":
        """The goal that a user gave, checked."""
        if precision is not None:
            _require_share("precision", precision, "0.01 for 1%")
        _require_share("confidence", confidence, "0.95")
        if n is not None:
            n = whole("n", n, 2, _MOST)
        elif precision is None:
            precision = _DEFAULT_PRECISION
        return cls(precision, n, confidence)

    def first(self, cost: float) -> int:
        """The size of the first stage, if an observation takes `cost` nanoseconds."""
        if self.precision is None and self.n:
            return self.n
        size = max(FEWEST, int(costs.FIRST_STAGE / cost) // _LANES * _LANES)
        return min(size, self.n or _MOST)

    def shortfall(self, estimate: Estimate) -> float:
        """About how many times its observations would make `estimate` precise enough. Infinite if it may be 0."""
        half = (estimate.high - estimate.low) / 2
        if half == 0 or self.precision is None:
            return 0
        if not abs(estimate.value) > 0 or estimate.low < 0 < estimate.high:
            return math.inf
        return min(half / self.precision / abs(estimate.value), _WIDEST) ** 2

    def following(self, done: int, shortfalls: Sequence[float], cost: float) -> int:
        """The total after the next stage; `done` if there is none. What is out of reach gets only a short try."""
        limit = self.n or max(self._patience(done * cost, shortfalls) / cost, _LEAST_LIMIT)
        wanted = 0.0
        for factor in shortfalls:
            if factor <= 1:
                continue
            if factor * done <= limit:
                wanted = max(wanted, _OVERSHOOT * factor * done, _LEAST_GROWTH * done)
            else:
                wanted = max(wanted, self.n or costs.LONG_SHOT / cost)
        if wanted <= done:
            return done
        if _LANES * cost < costs.STAGE_BLOCK:
            wanted = math.ceil(wanted / _LANES) * _LANES
        return max(done, math.ceil(min(wanted, int(limit), _MOST_GROWTH * done)))

    def _patience(self, spent: float, shortfalls: Sequence[float]) -> float:
        """The nanoseconds beyond which a precision is out of reach, when `shortfalls` are multiples of `spent`."""
        if not self.lenient:
            return costs.OUT_OF_REACH
        least = spent * min((factor for factor in shortfalls if factor > 0), default=math.inf)
        return min(costs.OUT_OF_REACH, max(costs.STRAGGLER, _STRAGGLING * least))


def _require_share(name: str, value: Any, example: str) -> None:
    if not (isinstance(value, int | float) and _LEAST_SHARE <= value <= 1 - _LEAST_SHARE):
        raise InputError(f"the {name} must be between 0 and 1, such as {example}, not {value!r}")


class Series(Protocol[Result]):
    """Work that can be carried further, in units such as observations or repetitions."""

    @property
    def done(self) -> int:
        """The units so far."""

    @property
    def cost(self) -> float:
        """Nanoseconds for a unit, on the nominal machine. It may be learnt as the work goes on."""

    def extend(self, wanted: int) -> Result:
        """Go on towards `wanted` units in all, by at least one, and give the result of all so far."""


def run_to_goal(series: Series[Result], goal: Goal, shortfalls: Callable[[Result], Sequence[float]]) -> Result:
    """Extend `series` in stages, each sized from the ones before, and give its last result.

    `shortfalls` is the stopping rule. For each thing that must hold, it says how many times the work so far that
    would take. The run ends when none is above 1, at the goal's `n`, or when those that are seem out of reach.
    """
    wanted = goal.first(series.cost)
    while True:
        result = series.extend(wanted)
        wanted = goal.following(series.done, shortfalls(result), series.cost)
        if wanted == series.done:
            return result


class Observer(Protocol):
    """A source of independent observations, each fixed by its index."""

    @property
    def cost(self) -> float:
        """Nanoseconds for one, on the nominal machine."""

    @property
    def most(self) -> int:
        """How many fit in memory together."""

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
    def series(self, chain: FullChain, observer: Observer) -> Iterator[Series[Moments]]:
        """The observations of `observer`, over one connection to the cluster if there is one."""
        together = full_coupling(chain.coupling() if chain.traced is None else chain.forward()).together
        vectors = max(1, int(costs.STAGE_BLOCK / observer.cost) // together)
        with connected(self.cluster) as client:
            yield _Observations(observer, min(observer.most, vectors * together), attrs.evolve(self, cluster=client))


@attrs.frozen
class _Stage:
    """Observations `first` to `stop - 1` in blocks of `size`, so that sums do not depend on who takes which block."""

    observer: Observer
    first: int
    stop: int
    size: int

    def __call__(self, block: int, blocks: int, halt: Halt) -> list[Moments]:
        starts = range(self.first, self.stop, self.size)[block : block + blocks]
        return [self.observer.observe(start, min(self.size, self.stop - start), halt) for start in starts]


@attrs.define
class _Observations:
    """Independent observations as a `Series`."""

    observer: Observer
    block: int
    workers: Workers
    moments: Moments | None = None

    @property
    def done(self) -> int:
        return self.moments.n if self.moments else 0

    @property
    def cost(self) -> float:
        return self.observer.cost

    def extend(self, wanted: int) -> Moments:
        workers = self.workers
        stage = _Stage(self.observer, self.done, wanted, self.block)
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
