"""What a method of estimation is given and gives back, and the preparations that several of them share."""

from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol, runtime_checkable

import attrs

from eventkit.kernel.coupling import Halt
from eventkit.pilots.exposure import Exposure, Subjects, Survey
from eventkit.pilots.run_length import Pace
from eventkit.sampling.sampler import Sampler
from eventkit.statistics.moments import Moments
from eventkit.statistics.sequential import Goal, Observer, Series, Workers
from eventkit.statistics.trend import Trend
from eventkit.structure.measuring.added_rewards import bare
from eventkit.structure.measuring.measures import Measures
from eventkit.support.arrays import Ints

_CELLS = 2**20
"""Measures times observations that are held at a time."""


@attrs.frozen
class Options:
    """What the user asked of a method. `length` and `warmup` are in the model's time."""

    goal: Goal
    seed: int
    workers: Workers
    strategy: Any = "auto"
    length: float | None = None
    warmup: float | None = None
    max_steps: int | None = None

    @property
    def tuned(self) -> bool:
        """Whether the strategy is left to a pilot."""
        return bool(self.strategy == "auto")

    def sampler(self, measures: Measures) -> Sampler:
        return Sampler.kept(bare(measures.chain), self.seed, self.strategy, self.max_steps)


class Starts(NamedTuple):
    """`states`, one a row, each with a sign and the observation that it belongs to; and the steps that they took.

    For any function of the state, an observation's signed sum has the stationary mean, as far as its method can tell.
    """

    states: Ints
    signs: Ints
    observations: Ints
    steps: int
    trend: Trend | None = None
    """How the queues changed just after these states, if only a warm-up vouches for them."""


@runtime_checkable
class Starter(Protocol):
    """An observer that can also start other runs, whose snapshots would be `stride` apart."""

    @property
    def pace(self) -> Pace: ...

    @property
    def stride(self) -> float: ...

    @property
    def start_cost(self) -> float:
        """Nanoseconds for the starts of one observation."""

    def stationary_starts(self, first: int, count: int, halt: Halt) -> Starts:
        """Those of the observations `first` to `first + count - 1`, which are numbered from 0."""


@attrs.frozen(eq=False)
class Experiment:
    """A method that is ready to run: its observations, and what they see of slow events.

    `independent_stretches` says that successive stretches of one run are taken as independent observations.
    """

    series: AbstractContextManager[Series[Moments]]
    exposure: Exposure
    independent_stretches: bool = False
    starter: Starter | None = None

    @classmethod
    def of(cls, observer: Observer, exposure: Exposure, measures: Measures, options: Options) -> "Experiment":
        """The experiment of independent observations, which threads or a cluster may share."""
        starter = observer if isinstance(observer, Starter) else None
        return cls(options.workers.series(measures.chain, observer), exposure, starter=starter)


def most_observations(measures: Measures) -> int:
    """How many observations of `measures` fit in memory together."""
    return min(measures.chunk, _CELLS // len(measures.all))


def survey(measures: Measures, pace: Pace, span: float, halt: Halt) -> Survey:
    """The events that are slow for observations of `measures` that each cover `span` of the engine's time."""
    return Survey.of(measures.chain, Subjects.of(measures), pace, span, halt)
