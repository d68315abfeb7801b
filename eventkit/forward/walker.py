"""Forward runs that watch functions of the state: what they offer, and how any chain provides them."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit.errors import InputError, RunError, unknown
from eventkit.forward.lockstep import Lockstep
from eventkit.forward.integrals import Gauge, Log, Mover, Walks
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Budget, Exhausted
from eventkit.support.arrays import Ints, Words

METHODS = ("auto", "jumps", "uniformisation", "discrete")
_MANY_EVENTS = 2000
"""Beyond this, the tree of rates that skipping needs is slower than drawing events by a table."""
_ALIKE = 10
"""Rates are alike if their mean is less than this many times their median."""
_MOST_STATES = 2**24
"""The most states of a matrix for which a table of every gauge is kept."""


@attrs.frozen(eq=False)
class Walker:
    """Moves runs of a chain forward by `method`. It is shared between threads."""

    method: str
    gauges: Sequence[Gauge]
    mover: Mover
    max_steps: int

    @classmethod
    def of(cls, chain: FullChain, gauges: Sequence[Gauge], method: str, max_steps: int | None) -> "Walker":
        """The walker that runs `chain` fastest by `method`.

        Parameters
        ----------
        chain
            What to run.
        gauges
            The functions of the state to watch at every move.
        method
            One of `METHODS`. "auto" takes the cheapest that the chain allows.
        max_steps
            The limit on one run's steps. None leaves it to the mover.

        Returns
        -------
        Walker
            Its `method` is the one that runs, and never "auto".

        Raises
        ------
        InputError
            If the method is unknown, or does not apply to this chain.
        """
        method = _checked_method(chain, method)
        mover: Mover
        if method == "auto" and not gauges and _wide(chain):
            method = "uniformisation"
            mover = Lockstep(chain.coupling(), gauges, chain.rate)
        else:
            if method == "auto":
                method = "jumps" if compiles(chain) else "uniformisation"
            mover = _mover(chain, gauges, method)
        return cls(method, gauges, mover, max_steps or mover.max_steps)

    def run(
        self,
        walks: Walks,
        random: np.random.Generator,
        halt: NDArray[np.uint8],
        end: float = math.inf,
        *,
        above: dict[int, float] | None = None,
        below: dict[int, float] | None = None,
        rows: Ints | None = None,
        log: Log | None = None,
    ) -> None:
        """Go on until time `end`, but only while the gauges at these places are strictly `above` and `below` these.

        A run that is found never to move again goes straight to `end`, even if that is infinite.
        """
        rows = np.arange(len(walks.times)) if rows is None else rows
        ranges = np.repeat([[-np.inf], [np.inf]], len(self.gauges), axis=1)
        for side, limits in enumerate((above or {}, below or {})):
            ranges[side, list(limits)] = list(limits.values())
        keys = random.integers(2**64, size=(len(rows), 2), dtype=np.uint64)
        keys[:, 1] |= np.uint64(1)
        log = log or Log(np.zeros(0), np.zeros((0, 0), np.int64))
        try:
            self.mover(walks, rows, end, ranges, keys, Budget(walks.steps, self.max_steps, halt), log)
        except Exhausted:
            raise TooLong(f"a forward run did not end within {self.max_steps:,} steps") from None
        if not np.isfinite(walks.values).all():
            row, place = np.argwhere(~np.isfinite(walks.values))[0]
            self.gauges[place](walks.states[[row]])  # a reward says itself what is wrong
            raise InputError(f"a reward is not a finite number in the state {walks.states[row, :20].tolist()}")


@attrs.frozen(eq=False)
class WalkingStepper:
    """A `Stepper` on `mover`, which keeps the model's time. Its runs take about `rate` steps in a unit of that."""

    name: str
    mover: Mover
    rate: float

    @property
    def cost(self) -> float:
        return self.mover.cost

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_Walking":
        return _Walking(self.mover, keys, Walks.start(states, 0), budget)


@attrs.define
class _Walking:
    mover: Mover
    keys: Words
    walks: Walks
    budget: Budget
    stretches: int = 0

    def advance(self, rows: Ints, time: float) -> None:
        self.stretches += 1
        keys = streams.words(self.keys[rows, None], [2 * self.stretches, 2 * self.stretches + 1])
        keys[:, 1] |= np.uint64(1)
        self.walks.times[rows] = 0
        nowhere = Log(np.zeros(0), np.zeros((0, 0), np.int64))
        self.mover(self.walks, rows, time, np.zeros((2, 0)), keys, self.budget, nowhere)

    def states(self, rows: Ints) -> Ints:
        return self.walks.states[rows]


def compiles(chain: FullChain) -> bool:
    """Whether a run of `chain` can be watched at every step without coming back to Python."""
    if chain.traced is not None:
        return chain.traced.uncompiled is None
    return len(chain.space) == 1 and chain.space.lowest == 0 and bool(chain.space.capacities[0] < _MOST_STATES)


def _checked_method(chain: FullChain, method: str) -> str:
    """`method` in its one spelling, if it applies to `chain`. In discrete time it can only be "discrete"."""
    if method == "uniformization":
        method = "uniformisation"
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if chain.rate is None:
        if method not in ("auto", "discrete"):
            raise InputError(f"this chain runs in discrete time, so {method} does not apply")
        return "discrete"
    if method == "jumps" and not compiles(chain):
        raise InputError("only a matrix, or a model whose events compile, can run by jumps; use uniformisation")
    return method


def _mover(chain: FullChain, gauges: Sequence[Gauge], method: str) -> Mover:
    """A compiled loop for `method` if there is one, and otherwise the chain's own coupling."""
    if chain.traced is not None and compiles(chain):
        from eventkit.forward.jumps import Jumps

        return Jumps(chain.traced, gauges, method)
    if compiles(chain) and method != "uniformisation":
        from eventkit.forward.matrix_rows import Rows

        return Rows(chain, gauges, method == "discrete")
    return Lockstep(chain.forward(), gauges, None if method == "discrete" else chain.rate)


def _wide(chain: FullChain) -> bool:
    """Whether there are so many events, at rates so alike, that skipping would cost more than it saves."""
    if chain.traced is None or chain.traced.why_not_uniform:
        return False
    model = chain.traced.model
    least = np.concatenate([group.least_rates for group in model.groups])  # a bound may be far above the usual rate
    return len(least) > _MANY_EVENTS and bool(model.rates.mean() < _ALIKE * np.median(least))


class TooLong(RunError):
    """A run passed the limit on steps. It is never dropped, since that would bias the rest."""
