"""A run: samples 0 to `n - 1` in order, drawn here or on a cluster, and saved on the way if asked."""

import numbers
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import attrs

from eventkit.analysis.exact_samples.durable import Durable, durable
from eventkit.ceilings.cutting import cut, raising, recorded, require_guarantee
from eventkit.couplings.engines.selection import Engine
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import InputError, ModelWarning, located, whole
from eventkit.kernel.chain import Chain, FullChain
from eventkit.model.model import Model
from eventkit.model.time_units import time_for
from eventkit.model.timetables.refusing import require_repeat
from eventkit.runtime.cluster import connected
from eventkit.runtime.threads import cores
from eventkit.sampling.sampler import Sampler
from eventkit.sampling.storage.formats import Part
from eventkit.structure.truncation import truncation

Gathered = TypeVar("Gathered")

SAMPLES = 1000
"""The number of samples, if none is given."""
_MOST_SAMPLES = 2**48
"""More than any run could finish."""


@attrs.define
class Run:
    """A run that is ready to go. Once it has been gathered, `steps` is the total of all `n` samples."""

    sampler: Sampler
    n: int
    stream: Callable[[Sampler, int], Iterator[Part]]
    """A sampler's samples from the given one on."""
    afresh: Callable[[FullChain, int], Sampler]
    """The sampler that begins the run again, on this chain and with this seed."""
    saved: Durable | None = None
    kept: int = 0
    """The samples that were already saved."""
    steps: int = 0

    def gather(self, take: Callable[[Iterator[Part]], Gathered], progress: Callable[[int], None] | None) -> Gathered:
        """The result of `take` on all samples. If one comes near a ceiling, all are drawn again under higher ones."""

        def work(chain: FullChain) -> Gathered:
            if chain is not self.sampler.chain:
                self._begin_again(chain)
            return take(self.parts(progress))

        return raising(self.sampler.chain, work)

    def _begin_again(self, chain: FullChain) -> None:
        self.sampler = self.afresh(chain, self.sampler.seed)
        if self.kept:
            message = f"a sample came near a ceiling, so the {self.kept:,} saved ones are drawn again under higher ones"
            warnings.warn(message, ModelWarning, stacklevel=1)
        self.kept = self.steps = 0

    def parts(self, progress: Callable[[int], None] | None) -> Iterator[Part]:
        """All the samples, saved ones first. `progress` hears how many have gone by."""
        done = 0
        for states, steps in self._parts():
            yield states, steps
            done += len(states)
            if progress:
                progress(done)

    def _parts(self) -> Iterator[Part]:
        if self.saved:
            yield from self.saved.parts()
        for states, steps in self.stream(self.sampler, self.kept):
            states = self.sampler.chain.space.shifted(states)
            if self.saved:
                self.saved.append(states, steps)
            self.steps += int(steps.sum())
            yield states, steps
        if self.saved:
            self.saved.finish()


@contextmanager
def running(
    model: Model | Chain,
    n: int | None,
    *,
    seed: int | None,
    strategy: Any,
    jobs: int | None,
    max_steps: int | None,
    engine: Engine,
    cluster: Any,
    out: str | os.PathLike[str] | None,
    resume: bool,
    force: bool,
    guarantee: str | None = None,
    at: float | str | None = None,
) -> Iterator[Run]:
    """The run that `eventkit.sample` describes. Whatever can be refused is refused before a file is touched."""
    if n is not None:
        n = whole("the number of samples", n, 1, _MOST_SAMPLES)
    jobs = cores(jobs)
    if out is None and (resume or force):
        option = "--resume" if resume else "--force"
        raise InputError(f"{option} needs --out, to say which file")
    chain = as_chain(model)
    with located(origin(chain)):
        require_guarantee(chain, guarantee)
        time = _time_of_period(chain, at)
    with ExitStack() as stack:
        saved = None
        if out is not None:
            saved = stack.enter_context(durable(Path(out), chain, resume, force))
        if at is None and saved and saved.resumed:
            time = saved.record.at or 0
        prepare = partial(_prepared, max_steps=max_steps, engine=engine, at=time)
        client = stack.enter_context(connected(cluster))

        def afresh(chain: FullChain, seed: int | None) -> Sampler:
            sampler = prepare(chain, seed, strategy)
            if saved:
                saved.begin(sampler, wanted, strategy)
            return sampler

        def stream(sampler: Sampler, first: int) -> Iterator[Part]:
            return stack.enter_context(closing(sampler.stream(first, wanted, jobs, client)))

        if saved and saved.resumed:
            record = saved.record
            under = recorded(chain, record.ceilings) if record.ceilings else cut(chain)
            sampler, wanted = saved.resume(partial(prepare, under), n, seed, strategy)
            if strategy == "auto":
                strategy = record.asked or record.strategy
        else:
            wanted = n or SAMPLES
            sampler = afresh(cut(chain), seed)
        yield Run(sampler, wanted, stream, afresh, saved, saved.done if saved else 0, saved.steps if saved else 0)


def _time_of_period(chain: FullChain, at: float | str | None) -> float:
    require_repeat(chain)
    time = time_for(chain, "--at", at)
    if time is None:
        return 0
    if chain.timetable is None or chain.timetable.repeat is None:
        raise InputError("--at is a time of the period, so it needs a model that has a timetable")
    if isinstance(time, bool) or not isinstance(time, numbers.Real) or not 0 <= float(time) <= chain.timetable.repeat:
        raise InputError(f"--at takes a time from 0 to the period, {chain.timetable.repeat:g}, and not {at!r}")
    return float(time % chain.timetable.repeat)


def _prepared(
    chain: FullChain, seed: int | None, strategy: Any, max_steps: int | None, engine: Engine, at: float
) -> Sampler:
    """A sampler whose reason also says where any ceilings come from."""
    sampler = Sampler.prepare(chain, seed, strategy, max_steps, engine, at=at)
    ceilings = truncation(chain).queues
    if ceilings is None:
        return sampler
    reason = "; ".join(filter(None, [f"ceilings from {ceilings.basis}", sampler.plan.reason]))
    return attrs.evolve(sampler, plan=attrs.evolve(sampler.plan, reason=reason))
