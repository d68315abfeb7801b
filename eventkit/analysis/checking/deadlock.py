"""Warnings about where a chain ends up: deadlock, and a long run that depends on the start."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from eventkit.analysis.exact.reachable import Reachable, closed_classes
from eventkit.errors import listing
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import Space
from eventkit.model.groups import Group
from eventkit.model.tracing.states import count_states, every_state, strides
from eventkit.structure.conservation.populations import populations
from eventkit.structure.envelopes.envelope import Envelope
from eventkit.structure.events import Events, deadlock_message
from eventkit.support.arrays import Flags, Ints

# These three keep the warnings few and short.
_SHOWN_POPULATIONS = 4
_SHOWN_CLASSES = 3
_SHOWN_QUEUES = 8

_WORK = 2**26
"""Array elements after which the search for frozen queues gives up, so that it takes seconds at most."""
_WORK_PER_CALL = 10_000
"""What each call of an envelope is charged, beside its elements."""
_BLOCK = 2**16
"""Events whose envelopes are applied in one call, for memory's sake."""


def traps(chain: FullChain, found: Reachable | None, most: int, surveyed: bool = False) -> Iterator[str]:
    """A warning for each way in which the chain may get stuck, or have no single stationary law.

    `found` holds the reachable states, if they are at most `most`. Without it only the extreme states are tried,
    unless all have been `surveyed` in another way.
    """
    if chain.traced is None:
        if found is not None:
            yield from _endings(chain.space, found, name_stuck_queues=False)
        return
    conserved = list(islice(populations(chain.traced), _SHOWN_POPULATIONS))
    for population in conserved:
        yield (
            f"conserved population: {population}. The long run depends on the start, so every command takes it "
            "from [initial]"
        )
    if found is not None:
        yield from _endings(chain.space, found, name_stuck_queues=True)
    if conserved or surveyed:  # a population already says that the long run depends on the start
        return
    if chain.traced.model.view is not None:  # most values of an encoding's counters stand for no state at all
        return
    if found is None:
        yield from _extremes(chain.traced, chain.initial)
        return
    _, closed = closed_classes(found.rates)
    if len(closed) == 1:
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


def _endings(space: Space, found: Reachable, name_stuck_queues: bool) -> Iterator[str]:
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
    if _is_absorbing(events, initial):
        yield deadlock_message(space, initial, "starts")
        return
    empty = np.zeros_like(initial)
    if initial.any() and _is_absorbing(events, empty):
        yield deadlock_message(space, empty, "may end")
        return
    full = np.where(space.unbounded, 0, space.capacities)
    frozen = _frozen(events, full)
    stuck = frozen & (full > 0) & (full != initial)
    if frozen.all():
        yield deadlock_message(space, full, "may end")
    elif stuck.any():
        yield stuck_message(space, full, stuck, "may end")


def _is_absorbing(events: Events, state: Ints) -> bool:
    """Whether no event changes `state`."""
    frozen = np.ones(len(state), bool)
    _thaw(events, state, frozen)
    return bool(frozen.all())


def _frozen(events: Events, state: Ints) -> Flags:
    """The queues that keep their lengths in `state` for ever, whatever the rest do.

    Each queue that some envelope lets move is given its full range, until no more do. It may give up, with none.
    """
    frozen = np.ones(len(state), bool)
    work = 0
    while frozen.any() and work < _WORK:
        before = np.count_nonzero(frozen)
        work += _thaw(events, state, frozen)
        if np.count_nonzero(frozen) == before:
            return frozen
    return np.zeros_like(frozen)


def _thaw(events: Events, state: Ints, frozen: Flags) -> int:
    """Try each event once, and clear in `frozen` the queues that it may move. Gives the work done."""
    work = 0
    capacities = events.model.space.capacities
    for group, envelope in zip(events.model.groups, events.envelopes, strict=True):
        if group.picks is not None and group.outcomes > _BLOCK:
            work += _thaw_pools(group, envelope, state * frozen, np.where(frozen, state, capacities), frozen)
            continue
        listed = group.spelt_out.columns
        for start in range(0, len(listed), _BLOCK):
            columns = listed[start : start + _BLOCK]
            columns = columns[frozen[columns].any(axis=1)]
            if not columns.size:
                continue
            lower = np.where(frozen[columns], state[columns], 0)
            upper = np.where(frozen[columns], state[columns], envelope.shape.capacities)
            frozen[columns[_moved(group, envelope, lower, upper)]] = False
            work += lower.size + upper.size + _WORK_PER_CALL
    return work


def _thaw_pools(group: Group, envelope: Envelope, lows: Ints, highs: Ints, frozen: Flags) -> int:
    """The same for picks that are too many to list, where each queue is from `lows` to `highs`.

    Each queue that may fill a slot is tried there, with the other slots given the range of all that may fill them.
    """
    slots = [group.pools(slot) for slot in range(group.columns.shape[1])]
    row_lower = np.column_stack([lows[pools].min(axis=1)[pool_of] for pools, pool_of in slots])
    row_upper = np.column_stack([highs[pools].max(axis=1)[pool_of] for pools, pool_of in slots])
    work = 0
    for slot in envelope.written:
        pools, pool_of = slots[slot]
        pool_lower = np.tile(np.array(envelope.shape.capacities, np.int64), (len(pools), 1))
        pool_upper = np.zeros_like(pool_lower)
        np.minimum.at(pool_lower, pool_of, row_lower)
        np.maximum.at(pool_upper, pool_of, row_upper)
        every_pool, every_place = np.nonzero(frozen[pools])
        for start in range(0, len(every_pool), _BLOCK):
            pool = every_pool[start : start + _BLOCK]
            columns = pools[pool, every_place[start : start + _BLOCK]]
            lower = pool_lower[pool]
            upper = pool_upper[pool]
            lower[:, slot] = upper[:, slot] = lows[columns]
            frozen[columns[_moved(group, envelope, lower, upper)[:, slot]]] = False
            work += lower.size + upper.size + _WORK_PER_CALL
    return work


def _moved(group: Group, envelope: Envelope, lower: Ints, upper: Ints) -> Flags:
    """For each slot of each row's box, whether an event may move its bounds. None does where its rate is 0."""
    new_lower, new_upper = _images_of_boxes(envelope, lower, upper)
    moved: Flags = (new_lower != lower) | (new_upper != upper)
    if group.gate is not None:
        slots = group.gate.slots
        _, most = group.gate.factor.bounds(lower[:, slots], upper[:, slots])
        moved &= most[:, None] > 0
    return moved


def _images_of_boxes(envelope: Envelope, lower: Ints, upper: Ints) -> tuple[Ints, Ints]:
    """The new lower and upper bounds of each row's box."""
    if envelope.box is not None:
        images = envelope.box(np.hstack([lower, upper])).reshape(len(lower), 2, -1)
    else:
        images = np.array([envelope.bounds(*box) for box in zip(lower.tolist(), upper.tolist(), strict=True)])
    return images[:, 0], images[:, 1]


def stuck_message(space: Space, state: Ints, stuck: Flags, verb: str) -> str:
    """The warning that the `stuck` queues keep their lengths in `state`, while others still move."""
    columns = np.flatnonzero(stuck)
    values = space.shifted(state)
    named = listing(f"{space.queue(column).name} = {values[column]}" for column in columns[:_SHOWN_QUEUES])
    if len(columns) > _SHOWN_QUEUES:
        named += f" and {len(columns) - _SHOWN_QUEUES:,} more"
    return f"deadlock: the model {verb} with {named}, which no event then changes"
