"""Pilot runs of the uncut model, watched for ever longer until its unbounded queues have settled."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.ceilings.refusals import no_ceiling, unstable
from eventkit.errors import RunError
from eventkit.forward.backend import ChainBackend
from eventkit.forward.integrals import Integrals, Observable
from eventkit.forward.runs import Runs, stepper_for
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt, never_halt
from eventkit.kernel.stepper import FullStepper
from eventkit.statistics import policy
from eventkit.statistics.trend import Changes, growth
from eventkit.structure.events import Events
from eventkit.structure.growth import inflow
from eventkit.structure.true_rates import entry_rates
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints, Words

SNAPSHOTS = 32
"""Of each run in a window."""
POOLED = 64
"""A family of more queues is judged as a whole, and by its longest member."""
_TURNS = 2000
"""Further steps allowed for each event, so that the runs of a huge model can get somewhere."""
_DOUBLINGS = 3
"""Growth is judged over so many doublings of time."""
_LOAD_ERROR = 0.01
"""The greatest standard error of a load that is reported."""
_STILL = 2.0**-60
"""Runs that take too few steps in a time that is one over this times the first window's have stopped."""
_RUNS_FOR_MEANS = 8
"""With fewer runs, the mean of each member of a large family is not told from the noise."""


class Window(NamedTuple):
    """States by snapshot, run and column, evenly spread over the time `length`."""

    states: Ints
    length: float

    @property
    def flat(self) -> Ints:
        return self.states.reshape(-1, self.states.shape[2])


class Lookout(NamedTuple):
    """An observer with its stepper, which needs no bound on the rates if the events allow. Callers limit the work."""

    stepper: FullStepper
    observer: Integrals

    @classmethod
    def of(cls, chain: FullChain, *observables: Observable) -> "Lookout":
        observer = Integrals(observables)
        return cls(stepper_for(chain, observer, ChainBackend("jumps")), observer)


@attrs.frozen(eq=False)
class Watcher:
    """Runs `chain` forward on randomness of its own, so that what it sees depends on the model alone."""

    chain: FullChain
    events: Events
    halt: Halt
    random: np.random.Generator
    plain: Lookout

    @classmethod
    def of(cls, chain: FullChain, events: Events) -> "Watcher":
        return cls(chain, events, never_halt(), np.random.default_rng(0), Lookout.of(chain))

    def keys(self, count: int) -> Words:
        """Fresh keys for so many runs."""
        return streams.keys(int(self.random.integers(2**63)), 0, count, streams.PILOT)

    def start(self, watch: Lookout, states: Ints) -> Runs:
        """A run from each of `states`."""
        return Runs(*watch, self.keys(len(states)), states, self.halt)

    def window(self, walks: Runs, length: float, snapshots: int = SNAPSHOTS) -> Window:
        """Let the time `length` pass for `walks`."""
        return Window(np.array([walks.advance(length / snapshots) for _ in range(snapshots)], np.int64), length)

    def settle(self, walks: Runs, first: float, least_time: float, least_steps: float) -> Iterator[Window]:
        """Windows that double from the length `first`, up to one that is settled and is at least so long.

        Raises `Unstable` if a queue is still growing when the work allowed runs out.
        """
        allowed = costs.CEILING_SETTLING / self.plain.stepper.cost + _TURNS * len(self.events)
        length = first
        means = []
        while True:
            before = int(walks.budget.steps.sum())
            window = self.window(walks, length)
            yield window
            means.append(window.flat.mean(axis=0))
            steps = int(walks.budget.steps.sum())
            exhausted = steps + 2 * (steps - before) > allowed
            long_enough = length >= least_time and (steps - before >= least_steps or length * _STILL > first)
            if long_enough or exhausted:
                restless = self._restless(window.states)
                if restless is None:
                    return
                if exhausted:
                    raise self._refusal(restless, window, means, steps)
            length *= 2

    def _restless(self, states: Ints) -> int | None:
        """The longest of the unbounded queues that have not settled, if any."""
        space = self.chain.space
        means = states.mean(axis=(0, 1))
        unbounded = np.flatnonzero(space.unbounded)
        restless = []
        if len(unbounded) > POOLED:
            lengths = states[:, :, unbounded]
            longest = unbounded[np.argsort(-means[unbounded], kind="stable")]
            around_means = lengths - means[unbounded] * (lengths.shape[1] >= _RUNS_FOR_MEANS)
            if _unsettled(around_means.reshape(len(states), -1, 1)).any():
                restless.append(int(longest[0]))
            typical = np.median(means[unbounded]) + policy.OUTLYING * np.median(lengths.std(axis=(0, 1)))
            unbounded = longest[:POOLED][means[longest[:POOLED]] > typical]
        restless += unbounded[_unsettled(states[:, :, unbounded])].tolist()
        return max(restless, key=lambda column: means[column], default=None)

    def _refusal(self, column: int, window: Window, means: list[Floats], steps: int) -> RunError:
        """`Unstable` only if the queue grows in step with time, and no event is too slow to have had its say."""
        name = self.chain.space.names[column]
        recent = np.array(means[-1 - _DOUBLINGS :])[:, column]
        power = growth(recent, 2**_DOUBLINGS)
        if not power > policy.SOME_GROWTH:
            return no_ceiling(name, f"pilot runs had not settled after {steps:,} steps")
        evidence = f"after {steps:,} steps of pilot runs it averages {recent[-1]:,.0f} and is rising"
        if load := _load(self.events, column, window):
            evidence += f", and its load is about {load:.3g}"
        rates = entry_rates(self.events, window.states[-1], self.random).max(axis=0)
        firings = rates[rates > 0].min(initial=np.inf) * window.length
        may_be_critical = load is not None and load < 1 + _LOAD_ERROR  # a few such runs can rise fast by chance
        if power < policy.STEADY_GROWTH or may_be_critical or firings < policy.FIRINGS_OF_EACH:
            return no_ceiling(name, f"{evidence}, so it may grow without bound")
        return unstable(name, evidence)


def _unsettled(window: Floats | Ints) -> Flags:
    return Changes.within(window).unsettled(policy.CEILING_WINDOW)


def _load(events: Events, column: int, window: Window) -> float | None:
    """The rate at which a growing queue is fed, over that at which it is emptied; None if the runs do not show it."""
    fed = inflow(events, column, window.flat)
    lengths = window.states[:, :, column].mean(axis=1)
    rise = (lengths[-1] - lengths[0]) / window.length * len(lengths) / (len(lengths) - 1)
    emptied = fed.mean() - rise
    noise = fed.std() / np.sqrt(len(fed)) * abs(rise)
    return float(fed.mean() / emptied) if emptied > 0 and noise <= _LOAD_ERROR * emptied**2 else None
