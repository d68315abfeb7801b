"""The stepper for a model of events that keeps true time, and the tables of its loop, which is in `jump_loop.py`."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from eventkit.couplings.engines.firing import firing, follows_state, room, sharing
from eventkit.couplings.engines.routines import step_cost as routine_cost
from eventkit.forward.jumping.compiled_walks import LoopStepper
from eventkit.forward.jumping.rewards_ir import observing_kernel
from eventkit.kernel.chain import FullChain
from eventkit.model.layout import layout_of
from eventkit.runtime.ir import Kernel
from eventkit.runtime.kept_loops import kept_loop
from eventkit.structure.events import Events
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints, sum_tree

jump = kept_loop("eventkit.forward.jumping.jump_loop", "jump")
_TURNS = 2000
"""Further steps allowed for each event, so that a run of a huge model can still get somewhere."""


class EventTables(NamedTuple):
    """A model's tables for a compiled loop. Its events and its observables' kernel must be kept alive."""

    fire: int
    fire_tables: int
    observable: int
    observable_tables: int
    share: int
    share_tables: int
    tree: Floats
    """Node k is the sum of nodes 2k and 2k + 1. The leaves are the rates."""
    first: Ints
    readers: Ints
    room: int
    follows: Flags
    """Whether each event's leaf follows the state. Empty if none does."""
    marked: bool

    @classmethod
    def of(cls, events: Events, observable: Kernel, by_jumps: bool = True) -> "EventTables":
        fire, share = firing(events), sharing(events)
        tree = sum_tree(events.model.rates)
        follows = follows_state(events)
        if not (by_jumps and follows.any()):
            follows = follows[:0]
        addresses = (*_addresses(fire), *_addresses(observable), *_addresses(share))
        marked = events.marked or bool(layout_of(events.model) and not by_jumps)  # so that steps take as many words
        return cls(*addresses, tree, *events.readers, room(events), follows, marked)


def _addresses(kernel: Kernel) -> tuple[int, int]:
    return kernel.address, kernel.tables.ctypes.data


def step_cost(events: Events, observables: int) -> float:
    """Typical nanoseconds a step: a fixed part, the descent of the tree, and observables that may read every queue."""
    depth = (len(events) - 1).bit_length() + 1
    routines = routine_cost(events) if events.placed else 0
    return (
        routines
        + costs.JUMP
        + costs.JUMP_LEVEL * depth
        + costs.JUMP_OBSERVABLE_QUEUE * len(events.model.space) * observables
    )


def event_stepper(chain: FullChain, observables: Sequence[Any], method: str) -> LoopStepper:
    """The stepper on the events of `chain`. Its `observables` are rewards of the model."""
    events = chain.traced
    observable = observing_kernel(observables, chain.space)
    sleep = method == "jumps" or (chain.rate is None and structure_of(chain).step_chance != 1)
    tables = EventTables.of(events, observable, by_jumps=sleep)
    loop = partial(jump, tables, sleep, method == "discrete")
    cost = step_cost(events, len(observables))
    return LoopStepper(
        chain, method, observables, loop, cost, int(costs.PATIENCE / cost) + _TURNS * len(events), observable
    )
