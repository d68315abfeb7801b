"""Exact samples where they are cheap, which is when `auto` starts its runs from them."""

from functools import partial

import attrs

from eventkit.couplings.clocks import Clocks
from eventkit.couplings.diagrams import Diagrams
from eventkit.couplings.event_chain import origin
from eventkit.couplings.sets import DEFAULT_STATES, Sets
from eventkit.couplings.strategies.auto import Auto
from eventkit.errors import CoalescenceError, located
from eventkit.kernel.chain import FullChain
from eventkit.kernel.pilot import Pilot
from eventkit.kernel.strategy import Plan
from eventkit.model.tracing.states import count_states
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.coupling_time import coupling_time
from eventkit.sampling.sampler import Sampler
from eventkit.statistics import policy
from eventkit.structure.envelopes.plain import PlainSearch
from eventkit.structure.envelopes.refusals import NoEnvelope
from eventkit.structure.events import Events
from eventkit.structure.structure import remembered
from eventkit.support import costs

_FEW_SHAPES = 8
_SAMPLES = 8
"""The pilots that seek exact samples may take as long as this many cheap ones."""


def cheap_sampler(chain: FullChain, seed: int, max_steps: int | None) -> Sampler:
    """The sampler, for a chain with no unbounded queue. Raises `CoalescenceError` if none is cheap."""
    sampler = remembered(chain, (cheap_sampler, max_steps), partial(_seek_sampler, chain, max_steps))
    return attrs.evolve(sampler, seed=seed)


def require_traced(chain: FullChain) -> None:
    """Raise `CoalescenceError` if some event runs by a routine, and it may be slow to find a way to sample it.

    That is quick in a tiny model, and for an event that only draws a few outcomes. Any other was slow to trace.
    """
    events = chain.traced
    slow = [] if events is None else [update for update in events.updates if update.point is None]
    if not slow:
        return
    if len(slow) <= _FEW_SHAPES and count_states(chain.space.capacities.tolist()) <= DEFAULT_STATES:
        return
    for update in slow:
        if not update.shape.draws or chain.space.unbounded.any():
            raise CoalescenceError(f"{update.shape.label} is not traced, because {update.untraced}")
    search = PlainSearch(costs.TRACING)
    try:
        events.plain(given=[search.of(update) for update in events.updates])
    except NoEnvelope:
        raise CoalescenceError(f"{slow[0].shape.label} draws at random, and no envelope was found quickly") from None


def _require_quick_code(events: Events) -> None:
    """A box has two sides, so the code for one state may show that envelopes are not worth deriving."""
    if events.why_no_envelopes:
        return
    events = events.plain()
    _require_few(2 * sum(len(action.point.code) for action in events.actions if action.point))
    actions = events.on_boxes().actions
    _require_few(sum(len(action.box.code) for action in actions if action.box))


def _require_few(instructions: int) -> None:
    if instructions * costs.COMPILED_INSTRUCTION > costs.CHEAP_COMPILATION:
        raise CoalescenceError("the code for exact samples would take long to compile")


def _seek_sampler(chain: FullChain, max_steps: int | None) -> Sampler:
    if chain.traced is not None:
        with located(origin(chain)):
            _require_quick_code(chain.traced)
    size = max(len(chain.space), 0 if chain.traced is None else len(chain.traced))
    cheap = costs.CHEAP_SAMPLE + costs.CHEAP_SAMPLE_PART * size
    try:
        sampler = Sampler.prepare(chain, 0, _QuickAuto(), max_steps, allowance=_SAMPLES * cheap)
    except NoEnvelope as refusal:
        raise CoalescenceError(*refusal.args) from None
    cost = interruptibly(partial(coupling_time, sampler)).cost
    if cost > cheap:
        raise CoalescenceError("exact samples are costly")
    if max_steps is not None and policy.HEADROOM * cost / sampler.plan.coupling.cost > max_steps:
        raise CoalescenceError("some exact samples might pass --max-steps")
    return sampler


def _is_slow_to_list(chain: FullChain) -> bool:
    has_routines = chain.traced is not None and bool(chain.traced.placed)
    return has_routines and count_states(chain.space.capacities.tolist()) > DEFAULT_STATES


class _QuickAuto:
    """`auto`, without the couplings that take longer to set up than pairs take to answer."""

    def prepare(self, pilot: Pilot) -> Plan:
        chain = pilot.chain
        slow: list[type] = [Diagrams]
        if chain.traced is not None and not chain.traced.is_stiff:
            slow.append(Clocks)
        if Sets().suited_to(chain) is None or _is_slow_to_list(chain):  # too many states to follow from the start
            slow.append(Sets)
        kinds = {name: kind for name, kind in pilot.kinds.items() if kind not in slow}
        return Auto().prepare(attrs.evolve(pilot, kinds=kinds))
