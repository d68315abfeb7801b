"""Forward runs in the user's hands, which go on for as long as they are told."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from eventkit.analysis.forms import first_that_serves, forms_of
from eventkit.analysis.transient.horizon import checked_time
from eventkit.analysis.transient.simulate import STARTS
from eventkit.ceilings.cutting import cut, raising
from eventkit.ceilings.limits import guarded
from eventkit.couplings.event_chain import origin
from eventkit.errors import InputError, RunError, located, unknown, whole
from eventkit.forward.integrals import Integrals, Leg
from eventkit.forward.runs import AUTO, BUILT_IN, Runs, find_backend, in_true_time
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain, FullChain
from eventkit.kernel.coupling import Halt, never_halt
from eventkit.kernel.space import UNBOUNDED, Space
from eventkit.kernel.stepper import Backend
from eventkit.model.expressions.rewards import Reward
from eventkit.model.model import Model
from eventkit.model.time_units import time_for
from eventkit.runtime.threads import in_order
from eventkit.sampling.sampler import Sampler
from eventkit.structure.truncation import truncation, uncut
from eventkit.support import limits
from eventkit.support.arrays import Ints

_MOST_RUNS = 2**48


class ForwardRuns:
    """Independent runs in progress, as `runs` starts them.

    Attributes
    ----------
    names
        The name of each column of `states`.
    time
        The time that has passed since the start.
    seed, backend
        The seed that repeats the runs, and the name of the back end that makes them.
    """

    def __init__(self, chain: FullChain, n: int, starts: Ints | None, seed: int, backend: str | Backend) -> None:
        self.time = 0.0
        self.seed = seed
        self.backend, self._backend = find_backend(chain, Integrals(), backend)
        self._n = n
        self._starts = starts
        self._legs: list[Leg] = []
        self._halt = never_halt()
        self._broken = False
        self._start(chain)

    def _start(self, chain: FullChain) -> None:
        watches_limits = self.backend == BUILT_IN and truncation(chain).limits
        observer = Integrals([guarded(chain, Reward("0", 0.0, chain.space))] if watches_limits else [])
        stepper = in_true_time(chain, observer, self.backend, self._backend)
        starts = chain.initial if self._starts is None else self._starts
        try:
            states = np.array(np.broadcast_to(starts, (self._n, len(chain.space))), np.int64, order="C")
        except (MemoryError, ValueError):
            raise RunError(f"{self._n:,} runs of {len(chain.space):,} queues do not fit in memory") from None
        self.names = chain.space.names
        self._chain = chain
        self._blocks: list[Runs] = []
        for first in range(0, self._n, stepper.batch_size):
            some = states[first : first + stepper.batch_size]
            keys = streams.keys(self.seed, first, len(some), streams.SIMULATE)
            self._blocks.append(Runs(stepper, observer, keys, some, self._halt))

    def __repr__(self) -> str:
        return f"<{self._n:,} forward runs at time {self.time:g}, seed {self.seed}>"

    @property
    def states(self) -> Ints:
        """A copy of the state of each run, one a row, as results show states."""
        self._require_whole()
        states = np.concatenate([block.states for block in self._blocks], dtype=np.int64)
        shown: Ints = self._chain.space.shifted(states)
        return shown

    def advance(self, time: float | str) -> Ints:
        """Let more of the model's time pass for every run.

        Parameters
        ----------
        time
            How much; in steps, if time is discrete. With a `time_unit`, it may be text such as "8h".

        Returns
        -------
        ndarray
            The new `states`.

        Raises
        ------
        InputError
            If the time is negative or not finite.
        RunError
            If a run reaches a network's ceiling that cannot be raised. The runs then cannot go on, as after Ctrl-C.
        """
        leg = Leg(checked_time(time_for(self._chain, "time", time), discrete=self._chain.rate is None))
        self._require_whole()
        so_far = self._footprint() if truncation(self._chain).limits else None

        def work(chain: FullChain) -> None:
            if chain is not self._chain:
                self._start(chain)
                self._move(self._legs)
                if not np.array_equal(self._footprint(), so_far):  # type: ignore[arg-type]
                    raise RunError(
                        "a run reached a ceiling of the network, and under a higher one the runs so far would have "
                        "been others. Give it a capacity there, or use `eventkit.simulate`"
                    )
            self._move([leg])

        self._broken = True
        with located(origin(self._chain)):  # only the initial state is known in another encoding
            raising(self._chain, work, limits=self._starts is None)
        self._broken = False
        self._legs.append(leg)
        self.time += leg.end
        return self.states

    def _move(self, legs: Sequence[Leg]) -> None:
        def work(block: int, _count: int, _halt: Halt) -> None:
            for leg in legs:
                self._blocks[block].record(leg)

        self._halt[0] = 0
        with closing(in_order(work, 0, len(self._blocks), None, 1, halt=self._halt)) as parts:
            list(parts)

    def _footprint(self) -> Ints:
        """Each run's steps and the columns that tables show, which are the same in every encoding of one path."""
        space = self._chain.space
        shown = len(Space(space.parts[: space.shown]))
        return np.vstack([np.column_stack([each.budget.steps, each.states[:, :shown]]) for each in self._blocks])

    def _require_whole(self) -> None:
        if self._broken:
            raise RunError("these runs were stopped on the way, so they stand at different times; start new ones")


def runs(
    model: Model | Chain, n: int, *, start: Any = "initial", seed: int | None = None, backend: str | Backend = AUTO
) -> ForwardRuns:
    """Start independent runs, to be moved forward in the model's own time by `advance`.

    Parameters
    ----------
    model
        A model or a chain, such as `load` returns. It need not be stable, nor its rates bounded.
    n
        How many runs.
    start
        "initial"; "stationary", for exact samples; or one state for all runs, or a row for each, as results show them.
    seed
        Repeats the runs, if they are advanced by the same times. By default one is drawn, and kept.
    backend
        The back end that makes the runs, or its name. By default, the first that can.

    Returns
    -------
    ForwardRuns
        The runs at time 0.

    Raises
    ------
    InputError
        If an argument is wrong, or no back end can run the model.
    RunError
        If no exact sample can be drawn, or a state is at a ceiling of a network's encoding.
    """
    chain, backend = first_that_serves(forms_of(model, backend, needs_chain=not _is_initial(start)))
    n = whole("n", n, 1, _MOST_RUNS)
    seed = streams.resolve_seed(seed)
    states = None
    if not isinstance(start, str):
        states = _checked_states(chain.space, start, n)
        truncation(chain).require_clear(states)
    elif start == "stationary":
        chain, states = raising(cut(chain), lambda sampled: (uncut(sampled), _samples(sampled, n, seed)))
    elif start != "initial":
        raise unknown("start", start, STARTS)
    return ForwardRuns(chain, n, states, seed, backend)


def _is_initial(start: Any) -> bool:
    return isinstance(start, str) and start == "initial"


def _samples(chain: FullChain, n: int, seed: int) -> Ints:
    return np.concatenate([states for states, _ in Sampler.prepare(chain, seed).stream(0, n, None)])


def _checked_states(space: Space, start: Any, n: int) -> Ints:
    """The rows of `start` without their offsets, if it is one state or `n` of them."""
    try:
        given = np.array(start, ndmin=2)
    except ValueError:  # its rows differ in length
        given = np.array(None)
    if given.dtype.kind not in "biuf" or (given != np.round(given)).any():
        raise InputError('start must be "initial", "stationary" or an array of whole numbers')
    if given.shape not in ((1, len(space)), (n, len(space))):
        wanted = f"({len(space)},) for one state, or ({n}, {len(space)}) for one each"
        raise InputError(f"start has the shape {np.shape(start)}, but must have {wanted}")
    greatest = np.where(space.capacities == UNBOUNDED, limits.CAPACITY, space.greatest)
    outside = (given < space.least) | (given > greatest)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        bounds = f"from {space.least[column]:,} to {greatest[column]:,}"
        raise InputError(f"start: in row {row}, {space.names[column]} is {given[row, column]}, but must be {bounds}")
    states: Ints = space.unshifted(given.astype(np.int64))
    return states
