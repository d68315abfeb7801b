"""The compiled forward loop for a model of events.

Each step draws one of the events that are awake, in proportion to its rate, from a tree of sums. To run by
jumps, an event that is found to do nothing sleeps until a queue that it reads changes. It could have done nothing
meanwhile, so the law is that of the chain. A rate that depends on the state is then kept at its true value, so it
needs no bound. With no sleep this is uniformisation.
"""

import math
from typing import Any

import numpy as np

from eventkit.couplings.engines.firing import ACCEPTED, ASLEEP
from eventkit.forward.jumping.choosing import event_at, set_rate, uniform
from eventkit.forward.jumping.slots import FULL, put_to_sleep, slots_until
from eventkit.kernel.streams import GOLDEN
from eventkit.runtime.jit import call, jit, mix
from eventkit.structure.routines.calling import FAILED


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
