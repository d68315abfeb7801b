"""The compiled forward loop for a model of events.

Each step draws one of the events that are awake, in proportion to its rate, from a tree of sums. To run by
jumps, an event that is found to do nothing sleeps until a queue that it reads changes. It could have done nothing
meanwhile, so the law is that of the chain. A rate that depends on the state is then kept at its true value, so it
needs no bound. With no sleep this is uniformisation.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eventkit.couplings.engines.firing import ACCEPTED, ASLEEP, firing, follows_state, room, sharing
from eventkit.couplings.engines.routines import step_cost as routine_cost
from eventkit.forward.jumping.choosing import event_at, set_rate, uniform
from eventkit.forward.jumping.compiled_walks import LoopStepper
from eventkit.forward.jumping.rewards_ir import observing_kernel
from eventkit.forward.jumping.slots import FULL, put_to_sleep, slots_until
from eventkit.kernel.chain import FullChain
from eventkit.kernel.streams import GOLDEN
from eventkit.runtime.ir import Kernel
from eventkit.runtime.jit import call, jit, mix
from eventkit.structure.events import Events
from eventkit.structure.routines.calling import FAILED
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints, sum_tree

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
        return cls(*addresses, tree, *events.readers, room(events), follows, events.marked)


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


@jit
def jump(
    tables: Any, sleep: bool, discrete: bool, words: Any, end: float, ranges: Any, runs: Any, record: Any, limits: Any
) -> None:
    """The `loop` of a `LoopStepper`, after its first three arguments."""
    (
        fire,
        fire_tables,
        observable,
        observable_tables,
        share,
        share_tables,
        awake,
        first,
        readers,
        size,
        follows,
        marked,
    ) = tables
    states, times, values, totals, peaks = runs
    log_times, log_states, logged = record
    allowed, steps, halt = limits
    leaves = len(awake) // 2
    queues = states.shape[1]
    observables = values.shape[1]
    sums = np.empty(len(awake))
    box = np.empty(2 * queues, np.int64)
    changed = np.empty(size, np.int32)
    value = np.zeros(observables + 1)
    total = np.zeros(observables)
    part = np.zeros(2)  # a share, and whether one could not be had
    following = len(follows) > 0

    def follow(event: int) -> None:
        part[1] += call(share, share_tables, box.ctypes.data, event, part.ctypes.data, changed.ctypes.data)
        set_rate(sums, leaves + event, awake[leaves + event] * part[0])

    for row in range(len(words)):
        counter = words[row]
        for node in range(len(sums)):
            sums[node] = awake[node]
        for column in range(queues):
            box[2 * column] = box[2 * column + 1] = states[row, column]
        for event in range(len(follows)):
            if follows[event]:
                follow(event)
        now = times[row]
        peak = peaks[row]
        done = 0
        asleep = 0
        moved = 1
        while done <= allowed[row] and not halt[0]:
            if moved:
                call(observable, observable_tables, box.ctypes.data, value.ctypes.data, 0, 0)
                peak = max(peak, value[0])
                inside = True
                for at in range(observables):
                    inside &= (ranges[0, at] < value[at]) & (value[at] < ranges[1, at])
                if not inside:
                    break
            span = 1.0
            if not discrete:
                counter += np.uint64(GOLDEN)
                span = 1 / sums[1] * -math.log(uniform(counter))
            elif sleep:
                if sums[1] > FULL and not part[1]:
                    asleep += put_to_sleep(sums, fire, fire_tables, box, changed, follows)
                counter += np.uint64(GOLDEN)
                span = slots_until(sums[1], uniform(counter))
            if now + span > end or sums[1] == 0:
                for at in range(observables):
                    total[at] += value[at] * (end - now) if value[at] else 0
                now = end
                break
            for at in range(observables):
                total[at] += value[at] * span
            now += span
            done += 1
            counter += np.uint64(GOLDEN)
            event = event_at(sums, uniform(counter) * sums[1])
            followed = following and follows[event]
            word = np.int64(0)
            if marked:
                counter += np.uint64(GOLDEN)
                word = np.int64(mix(counter))
            outcome = call(fire, fire_tables, box.ctypes.data, event + ACCEPTED * followed, changed.ctypes.data, word)
            if outcome == FAILED or part[1]:
                return
            moved = max(outcome, 0)
            if sleep and outcome == ASLEEP:
                set_rate(sums, leaves + event, 0.0)
                asleep += not followed
            for at in range(moved):
                if not (asleep or following):
                    break
                for link in range(first[changed[at]], first[changed[at] + 1]):
                    reader = readers[link]
                    if following and follows[reader]:
                        follow(reader)
                    elif sums[leaves + reader] == 0 and awake[leaves + reader] > 0:
                        set_rate(sums, leaves + reader, awake[leaves + reader])
                        asleep -= 1
            if len(log_times) and moved:
                if logged[0] < len(log_times):
                    log_times[logged[0]] = now
                    for column in range(queues):
                        log_states[logged[0], column] = box[2 * column]
                logged[0] += 1
        for column in range(queues):
            states[row, column] = box[2 * column]
        for at in range(observables):
            values[row, at] = value[at]
            totals[row, at] += total[at]
            total[at] = 0
        times[row] = now
        peaks[row] = peak
        steps[row] = done
        if done > allowed[row] or halt[0]:
            return
