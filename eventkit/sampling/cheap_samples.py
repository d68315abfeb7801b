"""Exact samples where they are cheap, which is when `auto` starts its runs from them."""

from functools import partial

import attrs

from eventkit.couplings.clocks import Clocks
from eventkit.couplings.diagrams import Diagrams
from eventkit.couplings.event_chain import origin
from eventkit.couplings.sets import Sets
from eventkit.couplings.strategies.auto import Auto
from eventkit.errors import CoalescenceError, located
from eventkit.kernel.chain import FullChain
from eventkit.kernel.pilot import Pilot
from eventkit.kernel.strategy import Plan
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.coupling_time import coupling_time
from eventkit.sampling.sampler import Sampler
from eventkit.statistics import policy
from eventkit.structure.envelopes.envelope import NoEnvelope
from eventkit.structure.events import Events
from eventkit.structure.structure import remembered
from eventkit.support import costs

_SAMPLES = 8
"""The pilots that seek exact samples may take as long as this many cheap ones."""


def cheap_sampler(chain: FullChain, seed: int, max_steps: int | None) -> Sampler:
    """The sampler, for a chain with no unbounded queue. Raises `CoalescenceError` if none is cheap."""
    sampler = remembered(chain, (cheap_sampler, max_steps), partial(_seek_sampler, chain, max_steps))
    return attrs.evolve(sampler, seed=seed)


def require_traced(chain: FullChain) -> None:
    """Raise `CoalescenceError` if some event runs by a routine, for which an envelope is slow to find at best."""
    if chain.traced is not None and (slow := chain.traced.uncompiled) is not None:
        raise CoalescenceError(f"{slow.shape.label} is not traced, because {slow.untraced}")


def _require_quick_code(events: Events) -> None:
    """A box has two sides, so the code for one state may show that envelopes are not worth deriving."""
    _require_few(2 * sum(len(action.point.code) for action in events.actions if action.point))
    try:
        actions = events.on_boxes().actions
    except NoEnvelope as refusal:
        raise CoalescenceError(*refusal.args) from None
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
    sampler = Sampler.prepare(chain, 0, _QuickAuto(), max_steps, allowance=_SAMPLES * cheap)
    cost = interruptibly(partial(coupling_time, sampler)).cost
    if cost > cheap:
        raise CoalescenceError("exact samples are costly")
    if max_steps is not None and policy.HEADROOM * cost / sampler.plan.coupling.cost > max_steps:
        raise CoalescenceError("some exact samples might pass --max-steps")
    return sampler


class _QuickAuto:
    """`auto`, without the couplings that take longer to set up than pairs take to answer."""

    def prepare(self, pilot: Pilot) -> Plan:
        chain = pilot.chain
        slow: list[type] = [Diagrams]
        if chain.traced is not None and not chain.traced.is_stiff:
            slow.append(Clocks)
        if Sets().suited_to(chain) is None:  # the states are too many to follow from the start
            slow.append(Sets)
        kinds = {name: kind for name, kind in pilot.kinds.items() if kind not in slow}
        return Auto().prepare(attrs.evolve(pilot, kinds=kinds))
