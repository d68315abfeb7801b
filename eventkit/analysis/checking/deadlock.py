"""Warnings about where a chain ends up: deadlock, and a long run that depends on the start."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from eventkit.errors import listing
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import Space
from eventkit.model.tracing.states import count_states, every_state, strides
from eventkit.structure.conservation.populations import populations
from eventkit.structure.events import BoxEvents, Events, deadlock_message
from eventkit.structure.frozen import frozen_queues, is_absorbing
from eventkit.structure.reachable import Reachable, closed_classes
from eventkit.support.arrays import Flags, Ints

# These three keep the warnings few and short.
_SHOWN_POPULATIONS = 4
_SHOWN_CLASSES = 3
_SHOWN_QUEUES = 8


def traps(
    chain: FullChain, events: Events, found: Reachable | None, most: int, surveyed: bool = False
) -> Iterator[str]:
    """A warning for each way in which a model may get stuck, or have no single stationary law.

    `found` holds the reachable states, if they are at most `most`. Without it only the extreme states are tried,
    unless all have been `surveyed` in another way.
    """
    model = events.model
    conserved = list(islice(populations(events), _SHOWN_POPULATIONS))
    for population in conserved:
        yield (
            f"conserved population: {population}. The long run depends on the start, so every command takes it "
            "from [initial]"
        )
    if found is not None:
        yield from endings(model.space, found, name_stuck_queues=True)
    if conserved or surveyed:  # a population already says that the long run depends on the start
        return
    if model.view is not None:  # most values of an encoding's counters stand for no state at all
        return
    if found is None:
        yield from _extremes(events, model.initial)
        return
    _, closed = closed_classes(found.rates)
    if len(closed) == 1 and isinstance(events, BoxEvents):
        yield from _elsewhere(chain, len(found.states), most)


def _elsewhere(chain: FullChain, reached: int, most: int) -> Iterator[str]:
    """Warn of closed classes that the initial state does not lead to, since boxes start from every state."""
    capacities = chain.space.capacities.tolist()
    size = count_states(capacities)
    if not reached < size <= most:
        return
    states = every_state(capacities)
    rows, targets, rates = chain.transitions(states)
    target_rows = targets @ np.array(strides(capacities), np.int64)
    classes, closed = closed_classes(csr_array((rates, (rows, target_rows)), shape=(size, size)))
    if len(closed) > 1:
        first_states = sorted(int(np.argmax(classes == each)) for each in closed[:2])
        one, other = (chain.space.describe(states[row]) for row in first_states)
        yield (
            f"the {size:,} states hold {len(closed):,} closed classes, so there is no single stationary law: runs from "
            f"{one} and from {other} never meet. Boxes cannot sample it; decision diagrams, `solve` and `simulate` "
            f"handle the {reached:,} reachable from [initial]"
        )


def endings(space: Space, found: Reachable, name_stuck_queues: bool) -> Iterator[str]:
    """Warn of the closed classes among the reachable states: if they are several, absorbing, or trap customers."""
    classes, closed = closed_classes(found.rates)
    verb = "ends" if len(closed) == 1 else "may end"
    if len(closed) > 1:
        yield f"there is no single stationary law: the chain ends in one of {len(closed):,} closed classes"
    for each in closed[:_SHOWN_CLASSES]:
        states = found.states[classes == each]
        state = states[0]
        if len(states) == 1:
            yield deadlock_message(space, state, verb)
        elif name_stuck_queues:
            constant_here = (states == state).all(axis=0)
            differs_elsewhere = (found.states != state).any(axis=0)
            stuck = constant_here & differs_elsewhere & (state > 0)
            if stuck.any():
                yield stuck_message(space, state, stuck, verb)


def _extremes(events: Events, initial: Ints) -> Iterator[str]:
    """Warn of deadlock in the initial, the empty or the full state, where there are too many states to visit."""
    space = events.model.space
    is_stuck = partial(is_absorbing, events) if isinstance(events, BoxEvents) else events.is_absorbing
    if is_stuck(initial):
        yield deadlock_message(space, initial, "starts")
        return
    if not isinstance(events, BoxEvents):  # its events may rest on an invariant that the other two break
        return
    empty = np.zeros_like(initial)
    if initial.any() and is_stuck(empty):
        yield deadlock_message(space, empty, "may end")
        return
    full = np.where(space.unbounded, 0, space.capacities)
    frozen = frozen_queues(events, full)
    stuck = frozen & (full > 0) & (full != initial)
    if frozen.all():
        yield deadlock_message(space, full, "may end")
    elif stuck.any():
        yield stuck_message(space, full, stuck, "may end")


def stuck_message(space: Space, state: Ints, stuck: Flags, verb: str) -> str:
    """The warning that the `stuck` queues keep their lengths in `state`, while others still move."""
    columns = np.flatnonzero(stuck)
    values = space.shifted(state)
    named = listing(f"{space.queue(column).name} = {values[column]}" for column in columns[:_SHOWN_QUEUES])
    if len(columns) > _SHOWN_QUEUES:
        named += f" and {len(columns) - _SHOWN_QUEUES:,} more"
    return f"deadlock: the model {verb} with {named}, which no event then changes"
