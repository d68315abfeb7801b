"""One backward run, watched: how the bounds close in."""

from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from eventkit.couplings.event_chain import origin
from eventkit.errors import located
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain
from eventkit.kernel.coupling import Budget, Halt
from eventkit.kernel.space import Space
from eventkit.kernel.strategy import Batch
from eventkit.model.model import Model
from eventkit.model.timetables.refusing import require_unchanging
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.sampler import Sampler
from eventkit.support.arrays import Floats, Ints
from eventkit.support.results import Result

_POINTS = 512
"""The most times within a round at which its box is kept: enough for a picture."""
_CELLS = 2**22
"""The most lengths kept for each bound of a round. A model with many queues gets fewer times."""
_ROUNDS = 6
"""How many of the last rounds are kept. Earlier ones are too short to see beside them."""


@attrs.frozen(eq=False)
class Round:
    """The box at each of `times`, in steps up to 0, after a start from every state at the first of them."""

    times: Floats
    lower: Ints
    upper: Ints

    @property
    def start(self) -> int:
        """The step at which it began, which is negative."""
        return int(self.times[0])

    @property
    def apart(self) -> int:
        """How many columns have bounds that still differ at time 0."""
        return int(np.count_nonzero(self.lower[-1] != self.upper[-1]))


@attrs.frozen(eq=False)
class BackwardRun(Result):
    """The last few rounds of doubling, of which only the last ends in a single `state`: an exact sample."""

    seed: int
    rounds: tuple[Round, ...]
    state: Ints
    space: Space = attrs.field(repr=False)

    def _report(self) -> dict[str, Any]:
        return {
            "seed": self.seed,
            "rounds": [{"start": each.start, "apart": each.apart} for each in self.rounds],
            "state": dict(zip(self.space.names, self.space.valued(self.state).tolist(), strict=True)),
        }


def backward_run(
    model: Model | Chain, seed: int | None = None, max_steps: int | None = None, *, strategy: Any = "auto"
) -> BackwardRun:
    """Draw one exact sample by doubling, and keep the bounds of the last rounds.

    Parameters
    ----------
    model
        A model, or any chain.
    seed
        The sample is the first that `sample` draws with this seed. By default a fresh one is taken.
    max_steps
        The most steps that the sample may take.
    strategy
        Chooses the coupling. Whatever it is, the rounds shown start twice as far back each time.

    Returns
    -------
    BackwardRun
        The seed, the rounds and the sample.

    Raises
    ------
    InputError
        If an argument is wrong, or the model cannot be coupled.
    CoalescenceError
        If the bounds do not meet within `max_steps`.
    """
    require_unchanging(model, "the watching of a backward run", "`sample`")
    sampler = Sampler.prepare(model, seed, strategy, max_steps)
    chain = sampler.chain
    coupling = sampler.plan.coupling
    limit = sampler.max_steps
    keys = streams.keys(sampler.seed, 0, 1)
    row = np.zeros(1, np.int64)

    def watch(start: int, halt: Halt) -> Round:
        """Replay the round from `start` steps back. It has been run once, so it needs no limit."""
        paths = coupling.start(keys)
        budget = Budget.of(1, halt)
        times = _watched_steps(start, len(chain.space)) * coupling.unit
        paths.restart(row)
        boxes = [np.array(paths.box(row))]
        for earlier, later in pairwise(times):
            paths.advance(row, -earlier, abs(later), budget)
            boxes.append(np.array(paths.box(row)))
        lower, upper = chain.space.shifted(np.concatenate(boxes, axis=1))
        return Round(np.rint(times / coupling.unit), lower, upper)

    def work(halt: Halt) -> tuple[Round, ...]:
        batch = Batch(chain.space, coupling, keys, Budget.of(1, halt, limit))
        starts = [1]
        while not batch.couple(row, starts[-1] * coupling.unit)[0]:
            starts.append(2 * starts[-1])
        return tuple(watch(start, halt) for start in starts[-_ROUNDS:])

    with located(origin(chain)):
        rounds = interruptibly(work)
    states, _ = interruptibly(lambda halt: sampler.draw(0, 1, halt))
    return BackwardRun(sampler.seed, rounds, chain.space.shifted(states[0]), chain.space)


def _watched_steps(start: int, queues: int) -> Floats:
    """Whole steps, evenly spread from `-start` to 0 with both ends, at which to keep the box."""
    between = min(_POINTS, _CELLS // queues)
    return np.unique(np.rint(np.linspace(-start, 0, between + 2)))
