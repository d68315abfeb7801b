"""The cost of each strategy on one model, and how long its states take to meet."""

import math
import numbers
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eventkit.ceilings.cutting import cut
from eventkit.couplings.event_chain import as_chain
from eventkit.couplings.strategies.parsing import parse, resolve, spell
from eventkit.errors import CoalescenceError, InputError, whole
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain, FullChain
from eventkit.kernel.coupling import Coupling, Halt, Halted, step_limit
from eventkit.kernel.pilot import Pilot
from eventkit.kernel.strategy import Plan
from eventkit.model.loading.source import registry_of
from eventkit.model.model import Model
from eventkit.model.timetables.refusing import require_unchanging
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.sampler import Sampler, require_couplable
from eventkit.support.arrays import Floats
from eventkit.support.progress import listener, shows_progress
from eventkit.support.results import UNREPORTED, Result

_Result = TypeVar("_Result")

_MOST_SAMPLES = 10**8
"""The steps of every sample are kept in memory."""
_GROWTH = 1.01
"""Coupling times are exact up to 100 steps, and rounded up by at most 1% beyond."""
_MOST_ALONE = 300
"""Samples that are timed one at a time: enough to have a few beyond the 99th percentile."""
_ALONE_SHARE = 0.25
"""The share of the patience after which no more of those are begun."""
_WARM_UP_STEPS = 16
"""The limit on a first run, whose only purpose is that compilation be over before the clock starts."""
_COUNT_FACTOR = 8
"""Each try has this many times the samples of the last, so that the earlier tries add little time."""
_LONGEST_TIMER = 1e6
"""In seconds. Patience may be infinite, but a timer may not."""
_STEADY_SECONDS = 0.02
"""A batch that takes less is repeated, and its best time is kept."""
_CLOCK_READINGS = 20
"""Readings in a row that tell whether a clock ticks finely."""
_TAIL = 0.99
"""The quantile that is reported as the tail."""


def _best_clock() -> Callable[[], float]:
    """Processor time, so that waiting on a busy machine does not pass for a tail; unless it ticks coarsely here."""
    readings = [time.thread_time() for _ in range(_CLOCK_READINGS)]
    mostly_distinct = len(set(readings)) > len(readings) / 2
    return time.thread_time if mostly_distinct else time.perf_counter


_clock = _best_clock()


@attrs.frozen(eq=False)
class Distribution(Result):
    """Measured `values`, one a sample. `tail` is their 99th percentile: the largest, if there are under 100."""

    values: Floats = attrs.field(repr=False)
    mean: float
    median: float
    tail: float

    @classmethod
    def of(cls, values: ArrayLike) -> "Distribution":
        """Summarise `values`, of which there is at least one."""
        measured = np.asarray(values, float)
        median, tail = np.quantile(measured, [0.5, _TAIL], method="inverted_cdf").tolist()
        return cls(measured, float(measured.mean()), median, tail)

    def _report(self) -> dict[str, Any]:
        return {"samples": len(self.values), "mean": self.mean, "median": self.median, "tail": self.tail}


@attrs.frozen(eq=False)
class Cost(Result):
    """The cost of one strategy, on one thread, with compilation and its pilot left out.

    Attributes
    ----------
    samples
        How many it drew. If that is fewer than were asked for, `problem` says why; if none, the figures are None.
    strategy
        The strategy as it was tuned, in the spelling of `--strategy`.
    steps
        The events simulated for each sample, all rounds together.
    seconds
        The time of the whole batch over its size. Its samples advance together, so none has a time of its own.
    alone
        The seconds that a sample took in a batch of one, for some of them. On small models that is mostly overhead.
    too_slow
        Whether it drew none because the patience ran out, rather than because it failed.
    """

    samples: int = 0
    problem: str = ""
    strategy: str | None = None
    steps: Distribution | None = None
    seconds: float | None = None
    alone: Distribution | None = None
    too_slow: bool = attrs.field(default=False, metadata=UNREPORTED)

    def _report(self) -> dict[str, Any]:
        return super()._report() | {"problem": self.problem or None}


@attrs.frozen(eq=False)
class Comparison(Result):
    """The cost of each strategy on one model.

    Attributes
    ----------
    strategies
        The cost of each, by name.
    coupling_time
        The steps of the chain, skipped or not, that all states take to meet: what a strategy would need if it knew
        where to start. It is measured on the coupling of the strategy `coupled_by`.
    samples
        How many each strategy was asked for.
    rate
        The chain's steps in a unit of time; None for discrete time.
    """

    seed: int
    strategies: Mapping[str, Cost]
    coupling_time: Distribution | None
    coupled_by: str | None
    samples: int
    rate: float | None = attrs.field(metadata=UNREPORTED)

    @property
    def finished(self) -> bool:
        """Whether any strategy drew a sample."""
        return any(cost.samples for cost in self.strategies.values())

    @classmethod
    def _sweep_report(cls, results: Sequence[Self], points: list[dict[str, Any]]) -> dict[str, Any]:
        return {"samples": results[0].samples, "sweep": points}


@shows_progress
def compare(
    model: Model | Chain,
    n: int = 1000,
    *,
    strategies: Iterable[Any] | None = None,
    seed: int | None = None,
    patience: float = 2,
    max_steps: int | None = None,
    progress: Callable[[float], None] | bool | None = None,
) -> Comparison:
    """Draw `n` samples of `model` with each strategy, and measure the cost.

    Parameters
    ----------
    model
        A model, or any chain.
    n
        The number of samples for each strategy.
    strategies
        Names with their options, or strategy objects; by default, all that are registered.
    seed
        Repeats the steps of every strategy that draws all `n` in time.
    patience
        The seconds that each strategy has for its pilot, and again for its samples. One that needs more, or
        fails, is reported as such, and the others go on.
    max_steps
        The most steps that one sample may take.
    progress
        True shows a line on standard error. A function is called with the share of the strategies done so far.

    Returns
    -------
    Comparison
        The cost of each strategy, and the coupling time if any of them drew a sample.

    Raises
    ------
    InputError
        If an argument is wrong, a strategy is unknown, or the model cannot be coupled.
    """
    require_unchanging(model, "`compare`", "`sample`, which takes each --strategy")
    n = whole("the number of samples", n, 1, _MOST_SAMPLES)
    seed = streams.resolve_seed(seed)
    max_steps = step_limit(max_steps)
    if not (isinstance(patience, numbers.Real) and 0 < float(patience) <= math.inf):
        raise InputError(f"patience must be a positive number of seconds, not {patience!r}")
    chosen = _named(model, strategies)
    chain = cut(as_chain(model))
    require_couplable(chain)
    plain = chain.coupling()
    costs: dict[str, Cost] = {}
    couplings: dict[str, Coupling] = {}
    for name, strategy in chosen.items():
        try:
            sampler = _prepared(chain, seed, strategy, max_steps, patience)
            costs[name] = _cost(sampler, n, patience)
            couplings[name] = sampler.plan.coupling
        except Exception as error:  # a plugin's strategy may raise anything
            costs[name] = Cost(problem=_why(error, "its pilot", patience), too_slow=isinstance(error, Halted))
        if report := listener(progress):
            report(len(costs) / len(chosen))
    # The coupling time is measured on the coupling that drew most samples; in a tie, on the chain's own.
    best = max(couplings, key=lambda name: (costs[name].samples, couplings[name] is plain), default=None)
    if best is None or not costs[best].samples:
        return Comparison(seed, costs, None, None, n, chain.rate)
    times = _coupling_time(chain, couplings[best], seed, n, max_steps, patience)
    return Comparison(seed, costs, times, best if times else None, n, chain.rate)


def _named(model: Model | Chain, strategies: Iterable[Any] | None) -> dict[str, Any]:
    """The strategies by name. A misspelt one is refused now, before any work."""
    registry = registry_of(model)
    if strategies is None:
        return {name: name for name in registry.offers("strategy") if name != "ceilings"}  # which is auto again
    given = [strategies] if isinstance(strategies, str) else list(strategies)
    if not given:
        raise InputError("there are no strategies to compare")
    named = {}
    for strategy in given:
        if isinstance(strategy, str):
            named[strategy] = parse(strategy, registry)
        else:
            named[spell(resolve(strategy, registry), registry)] = strategy
    return named


def _why(error: Exception, stage: str, patience: float) -> str:
    """The `problem` to report for an `error` that ended this `stage` of the work."""
    if isinstance(error, Halted):
        return f"too slow: {stage} took over {patience:g} s"
    if isinstance(error, CoalescenceError):
        return error.cause
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@contextmanager
def _deadline(halt: Halt, seconds: float) -> Iterator[None]:
    """A context that sets the flag `halt` if it lasts more than `seconds`."""
    timer = threading.Timer(min(seconds, _LONGEST_TIMER), halt.fill, [1])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@attrs.frozen
class _Hurried:
    """A strategy with a deadline on its pilot."""

    strategy: Any
    seconds: float

    def prepare(self, pilot: Pilot) -> Plan:
        with _deadline(pilot.halt, self.seconds):
            return pilot.plan(self.strategy)


def _prepared(model: Model | Chain, seed: int, strategy: Any, max_steps: int | None, patience: float) -> Sampler:
    """A sampler for `strategy`, with its pilot run and its code compiled."""
    hurried = _Hurried(resolve(strategy, registry_of(model)), patience)
    with suppress(CoalescenceError, Halted):
        sampler = Sampler.prepare(model, seed, hurried, _WARM_UP_STEPS)
        _more_and_more(lambda _, halt: sampler.draw(0, 1, halt), 1, patience)
    return Sampler.prepare(model, seed, hurried, max_steps)


def _more_and_more(
    work: Callable[[int, Halt], _Result], n: int, patience: float
) -> tuple[_Result | None, Exception | None]:
    """Run `work(count, halt)` for counts rising to `n`. Gives the last result in `patience`, and what stopped it."""

    def run(halt: Halt) -> tuple[_Result | None, Exception | None]:
        result = None
        with _deadline(halt, patience):
            try:
                for count in _rising_counts(n):
                    result = work(count, halt)
            except (Halted, CoalescenceError) as error:
                return result, error
        return result, None

    return interruptibly(run)


def _rising_counts(n: int) -> list[int]:
    """Counts from 1 to `n`, each about `_COUNT_FACTOR` times the last."""
    counts = [n]
    while counts[-1] > 1:
        counts.append(max(1, counts[-1] // _COUNT_FACTOR))
    return counts[::-1]


def _batches(count: int, coupling: Coupling) -> list[tuple[int, int]]:
    """The first index and the size of each batch of `count` samples."""
    return [(first, min(coupling.batch_size, count - first)) for first in range(0, count, coupling.batch_size)]


def _cost(sampler: Sampler, n: int, patience: float) -> Cost:
    """Time up to `n` samples in batches, and then some of them one at a time."""

    def together(count: int, halt: Halt) -> tuple[Floats, float]:
        least_seconds = _STEADY_SECONDS if count == n else 0
        return _time_together(sampler, count, least_seconds, halt)

    result, error = _more_and_more(together, n, patience)
    failed = isinstance(error, CoalescenceError)  # then the samples that did finish would flatter the strategy
    if result is None or failed:
        assert error is not None
        return Cost(0, _why(error, "one sample", patience), sampler.strategy, too_slow=not failed)
    steps, seconds = result
    problem = f"only the first {len(steps):,} of {n:,} samples in {patience:g} s" if error else ""
    count = min(len(steps), _MOST_ALONE)
    alone = interruptibly(lambda halt: _time_alone(sampler, count, _ALONE_SHARE * patience, halt))
    return Cost(len(steps), problem, sampler.strategy, Distribution.of(steps), seconds, Distribution.of(alone))


def _time_together(sampler: Sampler, count: int, least_seconds: float, halt: Halt) -> tuple[Floats, float]:
    """The steps of each of `count` samples, and the best time for one, over repeats that fill `least_seconds`."""
    times = []
    while True:
        began = _clock()
        steps = [sampler.draw(first, size, halt)[1] for first, size in _batches(count, sampler.plan.coupling)]
        times.append(_clock() - began)
        if sum(times) >= least_seconds:
            return np.concatenate(steps), min(times) / count


def _time_alone(sampler: Sampler, count: int, most_seconds: float, halt: Halt) -> Floats:
    """The seconds of up to `count` samples, each drawn by itself.

    A sample that has begun is finished, so that the slow ones are not the ones left out.
    """
    marks = [_clock()]
    for index in range(count):
        sampler.draw(index, 1, halt)
        marks.append(_clock())
        if marks[-1] - marks[0] >= most_seconds:
            break
    return np.diff(marks)


def _coupling_time(
    chain: FullChain, coupling: Coupling, seed: int, n: int, max_steps: int | None, patience: float
) -> Distribution | None:
    """The steps that all states take to meet, in up to `n` runs. None if a run fails, or none ends in time."""

    def measure(count: int, halt: Halt) -> Floats:
        pilot = Pilot(chain, coupling, max_steps, halt)
        parts = []
        for first, size in _batches(count, coupling):
            keys = streams.keys(seed, first, size, streams.COMPARE)
            parts.append(pilot.measure(keys, _GROWTH)[0])
        return np.concatenate(parts)

    times, error = _more_and_more(measure, n, patience)
    if times is None or isinstance(error, CoalescenceError):
        return None
    return Distribution.of(times / coupling.unit)
