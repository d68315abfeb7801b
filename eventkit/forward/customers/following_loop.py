"""The loop that follows each customer through the moves of a run, and logs how long they take.

Time is counted in mean steps of the uniformised chain, each of which lasts an exponential time; or in slots.
"""

import math
from typing import Any

import numpy as np

from eventkit.couplings.engines.event_draws_ir import BLOCK
from eventkit.forward.customers.following import (
    BEGUN,
    DONE,
    ENTERED,
    FAILED,
    FIRST,
    HEAD,
    LOG_FULL,
    MASK,
    MISCOUNTED,
    MORE,
    SIZE,
    TOO_LONG,
    UNSET,
    WAIT,
    WAITED,
)
from eventkit.forward.customers.move_fields import (
    ANY,
    AT,
    BEGINS,
    COUNT,
    ENTERS,
    FLAGS,
    GIVES_UP,
    IS_LOST,
    JOURNEY,
    LAST,
    MOVE,
    MOVES_UP,
    NOWHERE,
    NUMBER,
    PASSED,
    PICK,
    SOURCE,
    STARTS,
    STEP,
    TARGET,
    USUAL,
    VISIT,
)
from eventkit.forward.jumping.choosing import uniform
from eventkit.kernel.counting import Fate
from eventkit.kernel.streams import GOLDEN
from eventkit.runtime.jit import call, jit

_AMPLE = 2
"""A stage is given times for this many times the steps that it is likely to have left."""
_MANTISSA_BITS = 52
_ROOT_OF_A_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_OF_TWO = math.log(2)
_SERIES = tuple(2 / power for power in range(17, 0, -2))
"""The coefficients of log((1 + s) / (1 - s)), the highest first."""

_SERVED, _GAVE_UP, _LOST = int(Fate.SERVED), int(Fate.GAVE_UP), int(Fate.LOST)


@jit
def next_unfinished(held: Any, closed: float, start: int) -> int:
    """The first awaited place from `start` on that holds one who came up to the time `closed`; or else `NOWHERE`."""
    places, customers, awaited = held
    for place in range(start, len(places)):
        for rank in range(places[place, SIZE] if awaited[place] else 0):
            spot = places[place, FIRST] + ((places[place, HEAD] + rank) & places[place, MASK])
            if 0 <= customers[spot, ENTERED] <= closed or 0 <= customers[spot, BEGUN] <= closed:
                return place
    return NOWHERE


@jit
def logarithm(number: float) -> float:
    """The logarithm of a positive number, to 1e-14. Unlike the library's, it can run on vectors."""
    bits = np.float64(number).view(np.int64)
    power = (bits - _ROOT_OF_A_HALF) >> _MANTISSA_BITS
    near_one = np.int64(bits - (power << _MANTISSA_BITS)).view(np.float64)
    s = (near_one - 1) / (near_one + 1)
    total = 0.0
    for coefficient in _SERIES:
        total = total * (s * s) + coefficient
    return float(power * _LOG_OF_TWO + s * total)


@jit
def _set_times(times: Any, spans: Any, clock: float, start: Any, increment: Any, chance: float) -> None:
    """Fill `times` with those of the steps that follow `clock`, whose mean lengths are 1 unless there are `spans`.

    In discrete time, a slot has a step with this `chance`.
    """
    for step in range(len(times)):
        times[step] = -logarithm(uniform(start + increment * np.uint64(step + 1)))
    for step in range(len(spans)):
        times[step] *= spans[step]
    if chance:  # an exponential time, scaled and rounded up, is geometric
        scale = -1 / np.log1p(-chance) if chance < 1 else 0.0
        for step in range(BLOCK):
            times[step] = 1 + np.floor(times[step] * scale)
    for step in range(len(times)):
        clock += times[step]
        times[step] = clock


@jit
def _scheduled(times: Any, schedule: Any, stage: int, clock: float, start: Any, increment: Any) -> tuple[Any, ...]:
    """Fill `times` with those of the steps that follow `clock` in a `stage` of a `Schedule`.

    It gives the first of that stage's step numbers, how many steps of the block it takes, and the clock and the stage
    that come next.
    """
    ends, firsts, spans, bursts = schedule
    periods, own = divmod(stage, len(ends))
    if bursts[own]:
        times[: bursts[own]] = clock
        return firsts[own], bursts[own], clock, stage + 1
    end = ends[own] + (periods * ends[-1] if periods else 0)
    if spans[own] == np.inf:
        return firsts[own], 0, end, stage + (end < np.inf)
    likely = times[: int(min(_AMPLE * (1 + (end - clock) / spans[own]), BLOCK))]
    _set_times(likely, spans[:0], 0.0, start, increment, 0.0)
    for step in range(len(likely)):
        likely[step] = clock + likely[step] * spans[own]
    if likely[-1] < end:
        return firsts[own], len(likely), likely[-1], stage
    return firsts[own], np.searchsorted(likely, end), end, stage + 1


@jit
def follow(
    kernel: Any, moves: Any, keys: Any, memory: Any, held: Any, log: Any, limits: Any, visits: Any, so_far: Any
) -> tuple[int, tuple[float, int, int], int]:
    """Run until all who came up to the time `closed` have left the awaited places, or until `visits` is half full.

    It gives how it ended; the clock, the steps and the stage of any schedule, which were `so_far`; and how many visits
    it logged. Those are of the `wanted` subjects, and have the model's own times, in which a mean step takes `unit`.

    The `keys` are those of the events, of the times, and of the picks of customers. Each is addressed by the step, so
    runs that share them agree once they have met.
    """
    address, tables, spans, schedule = kernel
    places, customers, _ = held
    closed, most_steps, halt = limits
    subjects, fates, came, taken, wanted, unit, chance = visits
    kinds = taken.shape[1]
    times = np.empty(BLOCK)

    def note(logged: int, row: int, fate: int, start: float, wait: float, response: float) -> int:
        if not (0 <= start <= closed and wanted[row // kinds]):
            return logged
        subjects[logged] = row // kinds
        fates[logged] = fate
        came[logged] = max(start - 0.5, 0) if chance else start * unit  # within its slot, not at the end
        taken[logged, 0] = wait * unit
        taken[logged, kinds - 1] = response * unit
        return logged + 1

    def copy(source: int, target: int) -> None:
        for field in range(WAITED + 1):
            customers[target, field] = customers[source, field]

    clock, first, stage = so_far
    logged = 0
    while clock <= closed or next_unfinished(held, closed, 0) != NOWHERE:
        if first >= most_steps or halt[0]:
            return TOO_LONG, (clock, first, stage), logged
        if 2 * logged > len(came):
            return MORE, (clock, first, stage), logged
        table, count = 0, BLOCK
        words = keys[1, 0] + keys[1, 1] * np.uint64(first)
        if len(schedule[0]):
            table, count, clock, stage = _scheduled(times, schedule, stage, clock, words, keys[1, 1])
            memory[-1] = count
        entries = call(address, tables, keys.ctypes.data, memory.ctypes.data, table + first, log.ctypes.data)
        if entries < 0:
            return FAILED, (clock, first, stage), logged
        if not len(schedule[0]):
            _set_times(times, spans, clock, words, keys[1, 1], chance)
            clock = times[-1]
        last_step = -1
        draws = np.uint64(0)
        for entry in range(entries):
            step = log[entry, STEP]
            now = times[step]
            draws = draws if step == last_step else np.uint64(0)
            last_step = step
            move = log[entry, MOVE]
            source = moves[move, SOURCE]
            target = moves[move, TARGET]
            flags = moves[move, FLAGS]
            for gone in range(log[entry, COUNT]):
                if logged + 2 > len(came):
                    return LOG_FULL, (clock, first, stage), logged
                begun = entered = wait = waited = UNSET
                spot = 0
                if source != NOWHERE:
                    base = places[source, FIRST]
                    mask = places[source, MASK]
                    head = places[source, HEAD]
                    size = places[source, SIZE]
                    pick = moves[move, PICK]
                    rank = log[entry, NUMBER]
                    passed = max(min(log[entry, PASSED], size - 1), 0)
                    if pick != AT:
                        among = min(max(rank - gone, 1) if rank else moves[move, USUAL], size - passed)
                        draws += np.uint64(GOLDEN)
                        rank = np.int64(uniform(keys[2, 0] + keys[2, 1] * np.uint64(first + step) + draws) * among)
                        rank = size - 1 - rank if pick == LAST else passed + rank
                    if not 0 <= rank < size:
                        return MISCOUNTED, (clock, first, stage), logged
                    spot = base + ((head + rank) & mask)
                    begun = customers[spot, BEGUN]
                    entered = customers[spot, ENTERED]
                    wait = customers[spot, WAIT]
                    waited = customers[spot, WAITED]
                    if target != source:
                        if pick == ANY and rank < moves[move, USUAL]:
                            copy(base + head, spot)
                        else:
                            for ahead in range(rank, 0, -1):
                                copy(base + ((head + ahead - 1) & mask), base + ((head + ahead) & mask))
                        places[source, HEAD] = (head + 1) & mask
                        places[source, SIZE] = size - 1
                    elif flags & MOVES_UP:
                        for ahead in range(rank, passed, -1):
                            copy(base + ((head + ahead - 1) & mask), base + ((head + ahead) & mask))
                        spot = base + ((head + passed) & mask)

                fate = _GAVE_UP if flags & GIVES_UP else _SERVED
                if moves[move, VISIT] != NOWHERE:
                    if wait == UNSET:  # it was never served, or else was in service from the first
                        wait = now - entered if entered > 0 or fate == _GAVE_UP else 0.0
                    waited += wait
                    logged = note(logged, moves[move, VISIT], fate, entered, wait, now - entered)
                if moves[move, JOURNEY] != NOWHERE:
                    fate = _LOST if flags & IS_LOST else fate
                    logged = note(logged, moves[move, JOURNEY], fate, begun, waited, now - begun)
                if flags & BEGINS:
                    begun = now
                    waited = 0.0
                if flags & ENTERS:
                    entered = now
                    wait = UNSET
                if flags & STARTS and wait == UNSET:
                    wait = now - entered

                if target == NOWHERE:
                    continue
                if target != source:
                    size = places[target, SIZE]
                    if size > places[target, MASK]:
                        return target, (clock, first, stage), logged
                    spot = places[target, FIRST] + ((places[target, HEAD] + size) & places[target, MASK])
                    places[target, SIZE] = size + 1
                customers[spot, BEGUN] = begun
                customers[spot, ENTERED] = entered
                customers[spot, WAIT] = wait
                customers[spot, WAITED] = waited
        first += count + (count < BLOCK)  # a time that passed the end of a stage is known to be long, so it is spent
    return DONE, (clock, first, stage), logged
