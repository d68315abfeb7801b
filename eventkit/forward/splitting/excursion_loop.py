"""The compiled loop for excursions and exit runs, on a model of events or on a matrix.

It moves as the loops of `jumps` and `matrix_rows` do. A run with no end in time stays in each state for just the mean
time: its states have the same law, and its integrals the same mean with less variance.
"""

import math
from typing import Any

import numpy as np

from eventkit.couplings.engines.firing import ACCEPTED, ASLEEP
from eventkit.forward.jumping.choosing import entry_at, event_at, set_rate, uniform
from eventkit.forward.jumping.slots import FULL, put_to_sleep, slots_until
from eventkit.forward.splitting.bands import TOPS
from eventkit.forward.splitting.excursions import BEFORE, CLIMBED, ENDED, FELL, GAIN, HIT, LEVEL, STUCK, TIMED_OUT
from eventkit.kernel.streams import GOLDEN
from eventkit.runtime.jit import call, jit, mix
from eventkit.structure.routines.calling import FAILED

_WORDS = 2.0**64


@jit
def _tier(share: float, tiers: int) -> int:
    """The tier, among an event's `tiers`, that holds this share of its bound."""
    tier = 0
    while tier + 1 < tiers and share <= TOPS[tier + 1]:
        tier += 1
    return tier


@jit
def run(
    events: Any,
    matrix: Any,
    table: Any,
    bands: Any,
    first_tier: Any,
    discrete: bool,
    base: Any,
    task: Any,
    keys: Any,
    out: Any,
    halt: Any,
) -> None:
    """Fill the `Outcome` `out`. It runs on `matrix` if `table` holds its states' observables, and else on `events`."""
    fire, fire_tables, observable, observable_tables, share, share_tables = events[:6]
    awake, first_reader, readers, size, follows, marked = events[6:]
    first_move, targets, _, row_sums = matrix
    edge, lows, highs, members = base
    exit_run, floor, ceiling, end, forced, run_steps, steps_left = task
    states, times, leavings = out.ends
    moment_states, moment_times, moment_leavings = out.moments
    exit_states, exit_times, exit_leavings = out.exits
    by_rows = len(table) > 0
    leaves = len(awake) // 2
    queues = states.shape[1]
    sums = np.empty(len(awake))
    box = np.empty(2 * queues, np.int64)
    changed = np.empty(size, np.int32)
    outside = np.zeros(queues, np.int64)
    value = np.zeros(BEFORE + 1)
    counter = np.zeros(1, np.uint64)
    part = np.zeros(1)
    following = len(follows) > 0

    def draw() -> Any:
        counter[0] += np.uint64(GOLDEN)
        return uniform(counter[0])

    def follow(event: int) -> None:
        call(share, share_tables, box.ctypes.data, event, part.ctypes.data, changed.ctypes.data)
        set_rate(sums, leaves + event, awake[leaves + event] * part[0])

    def tier_of(event: int, word: Any) -> Any:
        """The place among all tiers of a firing that is about to be made."""
        tiers = first_tier[event + 1] - first_tier[event]
        if tiers == 1:
            return first_tier[event]
        if following and follows[event]:
            call(share, share_tables, box.ctypes.data, event, part.ctypes.data, changed.ctypes.data)
            return first_tier[event] + _tier(part[0], tiers)
        return first_tier[event] + _tier(np.uint64(word) / _WORDS, tiers)

    def read_observables() -> None:
        if by_rows:
            for place in range(table.shape[1]):
                value[place] = table[box[0], place]
        else:
            call(observable, observable_tables, box.ctypes.data, value.ctypes.data, 0, 0)

    def total_rate() -> Any:
        if not by_rows:
            return sums[1]
        stop = first_move[box[0] + 1]
        return row_sums[stop - 1] if first_move[box[0]] < stop else 0.0

    def draw_span(rate: float) -> Any:
        if end == math.inf or rate == 0:
            return 1 / rate
        if discrete:
            return slots_until(rate, draw())
        return -math.log(draw()) / rate

    def wake_readers(column: int) -> int:
        woken = 0
        for link in range(first_reader[column], first_reader[column + 1]):
            leaf = leaves + readers[link]
            if following and follows[readers[link]]:
                follow(readers[link])
            elif sums[leaf] == 0:
                set_rate(sums, leaf, awake[leaf])
                woken += 1
        return woken

    def recheck(column: int) -> Any:
        """Note whether a queue is outside the base set's range, and give the change in the number that are."""
        was = outside[column]
        outside[column] = (box[2 * column] < lows[column]) | (box[2 * column] > highs[column])
        return outside[column] - was

    def store(into: Any, row: int) -> None:
        for column in range(queues):
            into[row, column] = box[2 * column]

    strays = 0  # queues outside their ranges
    for row in range(len(times)):
        counter[0] = keys[row]
        for node in range(len(sums)):
            sums[node] = awake[node]
        for column in range(queues):
            box[2 * column] = box[2 * column + 1] = states[row, column]
            strays += recheck(column)
        for event in range(len(follows)):
            if follows[event]:
                follow(event)
        now = times[row]
        leaving = leavings[row]
        fate = ENDED
        peak = -math.inf
        gain = 0.0
        duration = 0.0
        crossings = 0
        # Reservoir sampling: what is kept when a total is t stays until the total passes t / uniform.
        next_moment = 0.0
        next_exit = 0.0
        steps = 0
        asleep = 0
        moved = 1
        inside = False
        was_forced = False
        allowed = min(run_steps, steps_left)
        while steps <= allowed and not halt[0]:
            if moved:
                read_observables()
                peak = max(peak, value[LEVEL])
                leaving = leaving and value[BEFORE] != 0
                was_inside = inside
                inside = (value[LEVEL] < edge) & (strays == 0) & (value[HIT] == 0)
                if len(members):
                    inside &= members[box[0]]
                if exit_run and was_inside and not inside and not was_forced:
                    crossings += 1
                    if crossings > next_exit:
                        next_exit = crossings / draw()
                        store(exit_states, row)
                        exit_times[row] = now
                        exit_leavings[row] = leaving
                if not math.isfinite(value[LEVEL] + value[GAIN]):
                    gain = math.nan
                    break
                if value[HIT]:
                    gain = 0.0 if exit_run else value[GAIN]
                    break
                if (value[BEFORE] and not leaving) or (inside and not exit_run):
                    break
                if value[LEVEL] >= ceiling:
                    fate = CLIMBED
                    break
                if value[LEVEL] < floor:
                    fate = FELL
                    break

            if discrete and not by_rows and end < math.inf and sums[1] > FULL:
                asleep += put_to_sleep(sums, fire, fire_tables, box, changed, follows)
            rate = total_rate()
            if rate == 0 and end == math.inf:
                fate = STUCK
                break
            span = draw_span(rate)
            if inside or not exit_run:
                stay = min(span, end - now)
                gain += value[GAIN] * stay
                duration += stay
                if forced and duration > next_moment:
                    next_moment = duration / draw()
                    store(moment_states, row)
                    wait = draw() * stay
                    moment_times[row] = now + (np.floor(wait) + 1 if discrete else wait)
                    moment_leavings[row] = leaving
            if now + span > end:
                now = end
                fate = TIMED_OUT
                break

            now += span
            steps += 1
            if by_rows:
                move = entry_at(row_sums, first_move[box[0]], first_move[box[0] + 1] - 1, draw() * rate)
                was_forced = bands[move] < forced
                box[0] = targets[move]
                changed[0] = 0
            else:
                move = event_at(sums, draw() * rate)
                followed = following and follows[move]
                word = np.int64(0)
                if marked:
                    counter[0] += np.uint64(GOLDEN)
                    word = np.int64(mix(counter[0]))
                was_forced = forced > 0 and bands[tier_of(move, word)] < forced
                outcome = call(
                    fire, fire_tables, box.ctypes.data, move + ACCEPTED * followed, changed.ctypes.data, word
                )
                if outcome == FAILED:
                    return
                moved = max(outcome, 0)
                if outcome == ASLEEP:
                    set_rate(sums, leaves + move, 0.0)
                    asleep += not followed
            for at in range(moved):
                strays += recheck(changed[at])
                if asleep or following:
                    asleep -= wake_readers(changed[at])
            if was_forced and moved and not exit_run:
                break

        store(states, row)
        times[row] = now
        leavings[row] = leaving
        out.fates[row] = fate
        out.levels[row] = value[LEVEL]
        out.peaks[row] = peak
        out.gains[row] = gain
        out.durations[row] = duration
        out.steps[row] = steps
        out.crossings[row] = crossings
        steps_left -= steps
        if steps > allowed or halt[0]:
            return


@jit
def force(events: Any, band: Any, first_tier: Any, tries: int, keys: Any, states: Any, shares: Any) -> None:
    """In each of `states`, try events of `band` by rate, and fire one of those that act.

    `band` holds its events, the tier of each, and the running totals of the tiers' greatest rates. `shares` gets the
    part of their sum at which it acts.
    """
    members, member_tiers, totals = band
    queues = states.shape[1]
    box = np.empty(2 * queues, np.int64)
    changed = np.empty(events.room, np.int32)
    part = np.zeros(1)
    for row in range(len(states)):
        for column in range(queues):
            box[2 * column] = box[2 * column + 1] = states[row, column]
        counter = keys[row]
        offset = uniform(counter)
        acting = 0.0
        kept_event = 0
        kept_word = np.int64(0)
        place = 0
        for attempt in range(tries):  # evenly spaced, so that each event gets its due number of tries
            height = (attempt + offset) / tries * totals[-1]
            place += np.searchsorted(totals[place:-1], height, side="right")
            event = members[place]
            tier = member_tiers[place]
            tiers = first_tier[event + 1] - first_tier[event]
            counter += np.uint64(GOLDEN)
            word = np.int64(mix(counter))
            part[0] = 1
            if len(events.follows) and events.follows[event]:
                call(events.share, events.share_tables, box.ctypes.data, event, part.ctypes.data, changed.ctypes.data)
                part[0] = part[0] / TOPS[tier] if _tier(part[0], tiers) == tier else 0
                event += ACCEPTED
            elif tiers > 1:  # a word that is uniform below the tier's top, and counts only if it is in the tier
                if tier:
                    word = np.int64(np.uint64(word) % np.uint64(TOPS[tier] * _WORDS))
                part[0] = _tier(np.uint64(word) / _WORDS, tiers) == tier
            if not part[0]:
                continue
            moved = call(events.fire, events.fire_tables, box.ctypes.data, event, changed.ctypes.data, word)
            for at in range(moved):
                box[2 * changed[at]] = box[2 * changed[at] + 1] = states[row, changed[at]]
            if moved > 0:
                acting += part[0]
                counter += np.uint64(GOLDEN)
                if uniform(counter) * acting < part[0]:  # so that each is kept in proportion to its part
                    kept_event = event
                    kept_word = word
        shares[row] = acting / tries
        if acting:
            moved = call(events.fire, events.fire_tables, box.ctypes.data, kept_event, changed.ctypes.data, kept_word)
            for at in range(moved):
                states[row, changed[at]] = box[2 * changed[at]]
