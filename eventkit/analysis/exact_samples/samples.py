"""Exact samples, and the function that draws them."""

import math
import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, Self

import attrs
import numpy as np

from eventkit.analysis.exact_samples.run import Run, running
from eventkit.ceilings.cutting import marked
from eventkit.couplings.engines.selection import Engine
from eventkit.errors import InputError, RunError, located
from eventkit.kernel.chain import Chain
from eventkit.kernel.space import Space
from eventkit.model.model import Model
from eventkit.sampling.storage.files import Files
from eventkit.sampling.storage.formats import NO_STEPS, Part
from eventkit.sampling.storage.record import Record
from eventkit.structure.outline import Outline
from eventkit.structure.truncation import uncut
from eventkit.support.arrays import Floats, Ints
from eventkit.support.progress import listener, shows_progress
from eventkit.support.results import Guarantee, Guaranteed

_HELD_BYTES = 2**26
"""The largest result of a saved run that is also kept in memory."""


@attrs.frozen(eq=False, slots=False)
class Drawn(Guaranteed, ABC):
    """The report of a run of exact samples, whether or not the samples were kept. See `Samples`."""

    space: Space = attrs.field(repr=False)
    _n: int
    seed: int
    strategy: str
    reason: str
    engine: str
    guarantee: Guarantee = attrs.field(default="exact", kw_only=True)
    at: float | None = attrs.field(default=None, kw_only=True)
    outline: Outline = attrs.field(
        default=attrs.Factory(lambda self: Outline(self.space), takes_self=True), kw_only=True
    )

    @classmethod
    def of(cls, run: Run, **fields: Any) -> Self:
        """The result of a finished `run`, with the `fields` that a subclass adds."""
        sampler = run.sampler
        drawn = cls(
            space=uncut(sampler.chain).space,
            n=run.n,
            seed=sampler.seed,
            strategy=sampler.strategy,
            reason=sampler.plan.reason,
            engine=sampler.plan.coupling.name,
            outline=Outline.of(sampler.chain),
            at=sampler.at if sampler.chain.timetable else None,
            **fields,
        )
        return marked(drawn, sampler.chain)

    def __len__(self) -> int:
        return self._n

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each column of a sample."""
        return self.space.names

    @property
    def mean(self) -> dict[str, float]:
        """Each queue's mean over the samples, by name."""
        return dict(zip(self.names, self._means().tolist(), strict=True))

    @property
    @abstractmethod
    def mean_steps(self) -> float:
        """The events simulated for a sample, on average."""

    @abstractmethod
    def _means(self) -> Floats:
        """The mean of each column."""

    @abstractmethod
    def _frequencies(self) -> Floats:
        """The share of the samples in each named state."""

    def _report(self) -> dict[str, Any]:
        report = {
            "samples": len(self),
            "seed": self.seed,
            "strategy": self.strategy,
            "reason": self.reason,
            "engine": self.engine,
            "mean_steps": self.mean_steps,
            "mean": self.mean,
        }
        if self.at is not None:
            report["at"] = self.at
        if self.space.state_names:
            report["frequencies"] = dict(zip(self.space.state_names, self._frequencies().tolist(), strict=True))
        return report | self.outline.reported | self._guarantee_report()


@attrs.frozen(eq=False, slots=False)
class Samples(Drawn):
    """Independent draws from the stationary law, and what they cost.

    `sample` and `load_samples` give one, and `len` of it is the number of samples. A large saved run is read from
    disk when `states` or `steps` is first used, which raises `InputError` if its file has since been changed or
    removed, and `RunError` if it does not fit in memory.

    Attributes
    ----------
    states : ndarray of shape (samples, queues)
        The samples, with columns in the order of `names`.
    steps : ndarray of shape (samples,)
        The events simulated for each.
    names : tuple of str
        The queues.
    mean : dict
        Each queue's mean, by name.
    space : Space
        The queues with their capacities, and the names of the states if they have any.
    seed : int
        The seed that repeats these samples.
    strategy : str
        The strategy that ran, as `--strategy` would spell it.
    reason : str
        Why it was chosen or tuned so; empty if there was no choice.
    engine : str
        The engine that ran.
    at : float or None
        Under a timetable, the time of the period at which the samples are.
    guarantee, ceilings, beyond, beyond_basis
        What the samples rest on, and where any unbounded queues were cut: see `Guaranteed`.
    """

    _held: Part | tuple[Files, Record] = attrs.field(repr=False)
    """The arrays, or the saved run to read them from when they are first used."""
    # Declared again so that they follow `held` among the arguments, as they do in release 0.1.0.
    seed: int
    strategy: str
    reason: str
    engine: str

    @cached_property
    def _arrays(self) -> Part:
        if isinstance(self._held[0], np.ndarray):
            return self._held
        files, record = self._held
        with located(str(files.path)):
            if files.finished(record) is None:
                raise InputError("it has been removed since the run")
            return gathered(files.parts(record, self._n), self._n, self.space)

    @property
    def states(self) -> Ints:
        """The samples, one a row, with columns in the order of `names`. They are 64-bit, so arithmetic is safe."""
        return self._arrays[0]

    @property
    def steps(self) -> Ints:
        """The events simulated for each sample, all rounds together. Empty if read from CSV or Parquet."""
        return self._arrays[1]

    @property
    def mean_steps(self) -> float:
        """The mean of `steps`. It is NaN if there are none."""
        return float(self.steps.mean()) if len(self.steps) else math.nan

    def _means(self) -> Floats:
        return self.space.valued(self.states).mean(axis=0)

    def _frequencies(self) -> Floats:
        counts = np.bincount(self.states[:, 0] - self.space.lowest, minlength=len(self.space.state_names))
        return counts / len(self)


def gathered(parts: Iterable[Part], n: int, space: Space) -> Part:
    """The `n` samples of `parts` in two arrays."""
    try:
        states = np.empty((n, len(space)), np.int64)
        steps = np.empty(n, np.int64)
    except (MemoryError, ValueError):
        raise RunError(f"{n:,} samples of {len(space):,} queues do not fit in memory") from None
    done = 0
    with_steps = 0
    for part_states, part_steps in parts:
        states[done : done + len(part_states)] = part_states
        steps[done : done + len(part_steps)] = part_steps
        done += len(part_states)
        with_steps += len(part_steps)
    if with_steps < n:
        return states, NO_STEPS
    return states, steps


@shows_progress
def sample(
    model: Model | Chain,
    n: int | None = None,
    *,
    seed: int | None = None,
    strategy: Any = "auto",
    jobs: int | None = None,
    max_steps: int | None = None,
    engine: Engine = "auto",
    cluster: Any = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Callable[[int], None] | bool | None = None,
    guarantee: Guarantee | None = None,
    at: float | str | None = None,
) -> Samples:
    """Draw `n` independent samples from exactly the stationary law of `model`.

    Parameters
    ----------
    model
        What `load` gives, or a `Model` or another chain built in Python.
    n
        The number of samples. By default 1,000, or as many as a resumed run was to have.
    seed
        Repeats the samples, whatever `jobs`, `cluster` and `engine` are. If None, one is drawn and kept in the result.
    strategy
        A name with its options, such as "fixed:block=500", or a `Strategy`.
    jobs
        Threads; None for one a core.
    max_steps
        The most steps for one sample. Past it the run raises `CoalescenceError`: no sample is ever dropped.
    engine
        "auto", "lanes", "dispatch" or "reference", which all give the same samples. Only events have a choice.
    cluster
        A Dask cluster, a `distributed.Client` or a scheduler's address, whose workers then draw the samples.
    out
        A .csv, .npz or .parquet file. Samples are saved as they come, in bounded memory: a result of more than
        64 MiB stays on disk until its `states` or `steps` are first used.
    resume, force
        Go on with the run saved at `out`, or overwrite it. With neither, an existing file is an error.
    progress
        True shows a line on standard error. A function is called with the number of samples done so far.
    guarantee
        The weakest that will do. "exact" refuses a model that has to be cut at ceilings.
    at
        Under a timetable, the time of the period, such as 8.5 or "08:30". By default 0, or that of a resumed run.

    Returns
    -------
    Samples
        The states and their cost in steps, with the seed and the strategy that repeat them.

    Raises
    ------
    InputError
        If the model or an argument is wrong, `out` is taken, or the run to resume was of another model.
    CoalescenceError
        If the states can never all meet, no ceiling is found for an unbounded queue, or a sample passes `max_steps`.
    RunError
        If a queue grows without bound, the `guarantee` cannot be had, the samples do not fit in memory, `out` cannot
        be written or is in use, or the cluster fails.

    Warns
    -----
    ModelWarning
        If the model deadlocks, or an event cannot be compiled and so runs slowly.
    """
    with running(
        model,
        n,
        seed=seed,
        strategy=strategy,
        jobs=jobs,
        max_steps=max_steps,
        engine=engine,
        cluster=cluster,
        out=out,
        resume=resume,
        force=force,
        guarantee=guarantee,
        at=at,
    ) as run:
        space = run.sampler.chain.space
        result_bytes = run.n * (len(space) + 1) * np.dtype(np.int64).itemsize
        report = listener(progress, lambda done: done / run.n)
        held: Part | tuple[Files, Record]
        if run.saved and result_bytes > _HELD_BYTES:
            run.gather(partial(deque, maxlen=0), report)  # drawing them saves them
            held = Files(run.saved.files.path.absolute()), run.saved.record
        else:
            held = run.gather(lambda parts: gathered(parts, run.n, run.sampler.chain.space), report)
    return Samples.of(run, held=held)
