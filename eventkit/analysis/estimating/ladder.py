"""The ladder of `--method auto`: the first rung that serves a chain gives the answer.

Its pilots count steps and have keys of their own, so the rung depends on the chain alone.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import attrs

from eventkit.analysis.estimating.experiment import Experiment, Options
from eventkit.analysis.estimating.methods.pairs import prepare_pairs
from eventkit.analysis.estimating.methods.replications import prepare_forward, prepare_scattered
from eventkit.ceilings.cutting import cut, needs_ceilings
from eventkit.ceilings.product_form import from_traffic
from eventkit.couplings.clocks import Clocks
from eventkit.couplings.diagrams import Diagrams
from eventkit.couplings.sets import Sets
from eventkit.couplings.strategies.auto import Auto
from eventkit.errors import CoalescenceError
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.kernel.pilot import Pilot
from eventkit.kernel.space import UNBOUNDED
from eventkit.kernel.strategy import Plan
from eventkit.pilots.meeting import Meeting, find_meeting
from eventkit.pilots.regimes import find_agreement
from eventkit.pilots.run_length import from_coupling, is_stiff, remembered
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.sampler import Sampler
from eventkit.structure.conservation.totals import conserved
from eventkit.structure.measuring.added_rewards import bare
from eventkit.structure.measuring.measures import Measures
from eventkit.support import costs

_SAMPLES = 8
"""The pilots that seek exact samples may take as long as this many cheap ones."""
_HEADROOM = 32
"""A limit on steps must be this many times those of a typical sample.

One memory ends most couplings, and k memories fail with at most the k-th power of that chance. Doubling reaches 16
memories within this many, so hardly one sample in 1e12 passes the limit.
"""


class Rung(NamedTuple):
    """A way to prepare the method `method`."""

    method: str
    prepare: Callable[[Measures, Options], Experiment]
    stage: str
    """What its pilots do, for a line of progress."""
    try_on: Callable[[FullChain, int | None], object] = lambda chain, max_steps: None
    """Its pilot, which takes no seed and raises `CoalescenceError` if the next rung should be tried."""


def _prepare_cheap_forward(measures: Measures, options: Options) -> Experiment:
    """Under ceilings that a run has had to raise, samples may no longer be cheap, but the method stays."""
    try:
        sampler = cheap_sampler(bare(measures.chain), options.seed, options.max_steps)
    except CoalescenceError:
        sampler = options.sampler(measures)
    return prepare_forward(measures, options, sampler)


def _try_samples(chain: FullChain, max_steps: int | None) -> Sampler:
    return cheap_sampler(cut(chain), 0, max_steps)


def _try_pairs(chain: FullChain, max_steps: int | None) -> Meeting:
    return interruptibly(partial(find_meeting, chain, max_steps))


RUNGS = (
    Rung("forward", _prepare_cheap_forward, "seeking exact samples", _try_samples),
    Rung("pairs", prepare_pairs, "seeking pairs of runs that meet", _try_pairs),
    Rung("warmup", prepare_scattered, "seeking a warm-up"),
)


def rungs(chain: FullChain) -> tuple[Rung, ...]:
    """Those that are worth trying on `chain`, the surest first. Raises `Unstable` if its traffic shows that."""
    return RUNGS if _ceilings_are_plain(chain) and _compiles_quickly(chain) else RUNGS[1:]


def cheap_sampler(chain: FullChain, seed: int, max_steps: int | None) -> Sampler:
    """The first rung's sampler, for a chain with no unbounded queue. Raises `CoalescenceError` if none is cheap."""
    sampler = remembered(chain, (cheap_sampler, max_steps), partial(_seek_sampler, chain, max_steps))
    return attrs.evolve(sampler, seed=seed)


def forgetting(chain: FullChain, max_steps: int | None, halt: Halt) -> Meeting:
    """What the lower rungs find: scattered starts, and the time in which runs from them meet, or else agree."""
    try:
        return find_meeting(chain, max_steps, halt)
    except CoalescenceError:
        return find_agreement(Measures(chain), max_steps, halt)


def _ceilings_are_plain(chain: FullChain) -> bool:
    """Whether it needs no ceilings, or has them without a pilot."""
    events = chain.traced
    if events is None or not needs_ceilings(chain):
        return True
    try:
        return events.cache.get(
            _ceilings_are_plain, lambda: bool(from_traffic(events) or (conserved(events).most < UNBOUNDED).all())
        )
    except CoalescenceError:
        return False


def _compiles_quickly(chain: FullChain) -> bool:
    if chain.traced is None:
        return True
    instructions = sum(len(action.box.code) for action in chain.traced.actions if action.box)
    return instructions * costs.COMPILED_INSTRUCTION <= costs.CHEAP_COMPILATION


def _seek_sampler(chain: FullChain, max_steps: int | None) -> Sampler:
    size = max(len(chain.space), 0 if chain.traced is None else len(chain.traced))
    cheap = costs.CHEAP_SAMPLE + costs.CHEAP_SAMPLE_PART * size
    sampler = Sampler.prepare(chain, 0, _QuickAuto(), max_steps, allowance=_SAMPLES * cheap)
    _, cost = interruptibly(partial(from_coupling, sampler))
    if cost > cheap:
        raise CoalescenceError("exact samples are costly")
    if max_steps is not None and _HEADROOM * cost / sampler.plan.coupling.cost > max_steps:
        raise CoalescenceError("some exact samples might pass --max-steps")
    return sampler


class _QuickAuto:
    """`auto`, without the couplings that take longer to set up than pairs take to answer."""

    def prepare(self, pilot: Pilot) -> Plan:
        chain = pilot.chain
        slow: list[type] = [Diagrams]
        if chain.traced is not None and not is_stiff(chain.traced):
            slow.append(Clocks)
        if Sets().suited_to(chain) is None:  # the states are too many to follow from the start
            slow.append(Sets)
        kinds = {name: kind for name, kind in pilot.kinds.items() if kind not in slow}
        return Auto().prepare(attrs.evolve(pilot, kinds=kinds))
