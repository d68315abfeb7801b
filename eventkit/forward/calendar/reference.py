"""The definition of a run on the calendar, in plain Python. The compiled loop must give the same run from the same key.

It calls the events' own code, and keeps no heap and no readings: after each firing, it looks at every event again.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from eventkit.forward.calendar import records
from eventkit.forward.calendar.enabling import picked_lengths
from eventkit.forward.calendar.machine import Machine
from eventkit.forward.calendar.roster import NO_QUEUE, Timers
from eventkit.forward.calendar.routines_ir import trial_words
from eventkit.forward.calendar.sources import Sources
from eventkit.forward.calendar.ticks import LAST, NEVER, first_gaps
from eventkit.forward.customers import move_fields
from eventkit.kernel import streams
from eventkit.model.draws import RandomDraw
from eventkit.model.groups import Group
from eventkit.model.laws.table import draw_time_in_python
from eventkit.structure.routines.fallback import in_python
from eventkit.structure.routines.jobs import FLAGS, Job
from eventkit.support.arrays import Floats, Ints, Words, sum_tree


class Visit(NamedTuple):
    """A customer's stay in a `queue`, from the tick at which it `came` to that at which it `left`."""

    queue: int
    gave_up: bool
    came: int
    left: int


class PlainRun:
    """One run of the model of `machine`, from a `state` at the tick 0.

    Attributes
    ----------
    state, visits
        The lengths now, and the visits that have ended, if the machine has tracks.
    """

    def __init__(self, machine: Machine, key: Words, state: Ints) -> None:
        self.state: list[int] = state.tolist()
        self.visits: list[Visit] = []
        self._gauges, self._tracks, self._laws = machine.gauges, machine.tracks, machine.fields["laws"]
        self._roster = roster = machine.gauges.roster
        self._key = key
        self._now = self._repeats = 0
        self._came = [[0] * length for length in self.state]
        self._clocks: list[list[int]] = [[] for _ in roster.timers.law]
        """When each clock of each timer is due, in the order of their customers."""
        self._kept: list[list[int]] = [[] for _ in roster.timers.law]
        self._ahead = [0] * len(roster.timers.law)
        self._sources = sources = machine.gauges.sources
        self._keys = sources.keys(key[None])[0]
        self._drawn: list[int] = sources.first_numbers(state[None])[0].tolist()
        self._fired = list(self._drawn)
        self._source = records.NONE
        self._row = 0
        self._row_end = self._end_of_row()
        self._setting = roster.setting(0)
        self._rates, self._totals = sources.rates(self._setting.shares)
        steady = self._keys[sources.timers :]
        self._points = list(map(self._next_point, first_gaps(steady), self._rates))
        self._gaps = first_gaps(steady, back=2).tolist()
        (self._followed_gap,) = first_gaps(key[None]).tolist()
        self._settle()

    def advance_to(self, end: int) -> None:
        """Make every firing up to the tick `end`, and at it."""
        while True:
            clocks = ((due, timer, rank) for timer, own in enumerate(self._clocks) for rank, due in enumerate(own))
            due, timer, rank = min(clocks, default=(NEVER, 0, 0))
            now = min(due, *self._points, self._followed_due)
            if self._row_end <= min(now, end):
                self._change_shift()
                continue
            if now > end:
                return
            if now > self._now:
                self._now, self._repeats = now, 0
            self._repeats += 1
            if now == self._followed_due:
                self._source = records.NONE
                self._fire(self._gauges.followed[_leaf_at(self._followed, _chance(self._word(records.CHOICE)))])
            elif now in self._points:
                process = self._points.index(now)
                self._source = self._sources.timers + process
                self._fired[self._source] += 1
                self._renew(process)
                self._fire(self._choose(self._sources, process, self._totals), is_thinned=True)
            else:
                self._source = timer
                self._fired[timer] = max(self._fired[timer], self._drawn[timer] - len(self._clocks[timer])) + 1
                del self._clocks[timer][rank]
                self._fire(self._choose(self._roster.timers, timer, self._setting.totals), clock=(timer, rank))
            self._settle()

    def _choose(self, among: Sources | Timers, which: int, totals: Floats) -> int:
        """One of the parts of a timer or a process."""
        first, stop = among.first[which : which + 2]
        chance = _chance(self._word(records.CHOICE))
        return int(among.parts[first + np.searchsorted(totals[first : stop - 1], chance, side="right")])

    def _renew(self, process: int) -> None:
        self._points[process] = self._next_point(self._gaps[process], self._rates[process])
        self._gaps[process] = self._draw(0, self._time_word(self._sources.timers + process))

    def _end_of_row(self) -> int:
        length = int(self._roster.rows.lengths[self._row]) if self._roster.rows else 0
        return self._now + length if length else NEVER

    def _start_of(self, timer: int) -> int:
        """The tick from which the clocks of a timer run."""
        return min(self._row_end, LAST) if self._setting.is_frozen[timer] else self._now

    def _change_shift(self) -> None:
        assert self._roster.rows
        rota, before = self._roster.rows.rota, self._setting
        self._now, self._repeats, self._source = self._row_end, 0, records.NONE
        self._row = (self._row + 1) % len(rota.timetable)
        self._row_end = self._end_of_row()
        self._setting = self._roster.setting(rota.kind_of[self._row])
        self.state = rota.levelled(np.array([self.state]), self._row)[0].tolist()
        for timer, ratio in enumerate((self._setting.stretches / before.stretches).tolist()):
            left = [_whole((due - self._now) * ratio) for due in self._clocks[timer]]
            self._clocks[timer] = [self._start_of(timer) + each for each in left]
            self._kept[timer] = [_whole(each * ratio) for each in self._kept[timer]]
        self._rates, self._totals = self._sources.rates(self._setting.shares)
        for process in range(self._sources.processes):
            self._renew(process)
        self._settle()

    def _word(self, purpose: int) -> int:
        """One of the words of the present firing."""
        if self._source == records.NONE or purpose == records.TIME:
            key = np.append(streams.words(self._key, [self._now]), self._key[1])
            return _word_for(key, self._repeats, purpose)
        return _word_for(self._keys[self._source], self._fired[self._source], purpose)

    def _time_word(self, source: int) -> int:
        """That of the next time that a source draws."""
        self._drawn[source] += 1
        if source < self._sources.timers and self._source == self._sources.feeders[source]:
            self._drawn[source] = max(self._drawn[source], self._fired[self._source])
        return _word_for(self._keys[source], self._drawn[source], records.TIME)

    def _draw(self, law: int, word: int) -> float:
        return draw_time_in_python(self._laws, law, np.uint64(word))

    def _next_point(self, gap: float, rate: float) -> int:
        return self._now + max(_whole(gap / rate), 1) if rate else NEVER

    def _find(self, part: int) -> tuple[int, Group, int]:
        """The place of a part's group, the group, and the part's row."""
        events = self._roster.events
        group, _, row = events.find(part)
        return events.model.groups.index(group), group, row

    def _fire(self, part: int, is_thinned: bool = False, clock: tuple[int, int] | None = None) -> None:
        place, group, row = self._find(part)
        word = self._word(records.PICKS)
        columns = group.columns[row].tolist()
        columns = group.picks.drawn(columns, row, word) if group.picks else columns
        lengths = [self.state[column] for column in columns]
        height = (word >> (64 - records.MARK_BITS)) * 2.0**-records.MARK_BITS
        if is_thinned and group.thinning and not height * group.thinning.bound < _factor(group, lengths):
            return
        if self._tracks:
            self._move_customers(place, row, columns, clock)
        after = group.shape.apply(lengths, partial(RandomDraw, word))
        for slot in range(group.picks.own if group.picks else len(columns)):
            self.state[columns[slot]] = after[slot]

    def _move_customers(self, place: int, row: int, columns: list[int], clock: tuple[int, int] | None) -> None:
        assert self._tracks
        lengths = [self.state[column] for column in columns]
        (case,) = (each for each in self._tracks.cases if each.group == place and row in each.rows)
        words = case.program(np.array([lengths], np.int64))[0, len(lengths) :].reshape(-1, 3).tolist()
        for code, slot, (count, among, passed) in zip(case.codes, case.slots or (), words, strict=True):
            for gone in range(count):
                self._move(self._tracks.moves[code + columns[slot]], among, passed, gone, clock)

    def _move(self, way: Ints, among: int, passed: int, gone: int, clock: tuple[int, int] | None) -> None:
        """One customer's move, after `gone` others have made the same."""
        source, target = way[move_fields.SOURCE], way[move_fields.TARGET]
        if source == move_fields.NOWHERE:
            self._came[target].append(self._now)
            return
        line = self._came[source]
        passed = max(min(passed, len(line) - 1), 0)
        among = min(max(among - gone, 1) if among else way[move_fields.USUAL], len(line) - passed)
        rank = len(line) - among if way[move_fields.PICK] == move_fields.LAST else passed
        if clock and not gone and len(self._clocks[clock[0]]) + 1 == among:
            rank += clock[1]
        else:
            rank += int(_chance(_word_at(_word_at(self._word(records.LEAVERS), int(source)), gone)) * among)
        came = line.pop(rank)
        if target != move_fields.NOWHERE:
            line.insert(passed, came)
            return
        self.visits.append(Visit(int(source), bool(way[move_fields.FLAGS] & move_fields.GIVES_UP), came, self._now))
        for timer in np.flatnonzero(self._roster.timers.patient == source).tolist():
            if clock and timer == clock[0]:
                continue
            if rank < self._ahead[timer]:
                self._ahead[timer] -= 1
            else:
                del self._clocks[timer][rank - self._ahead[timer]]

    def _settle(self) -> None:
        """Start and stop clocks, and draw when the next followed part fires."""
        roster, timers = self._roster, self._roster.timers
        for timer in range(len(timers.law)):
            parts = timers.parts[timers.first[timer] : timers.first[timer + 1]].tolist()
            self._adjust(timer, int(max(map(self._reading, parts))))
        followed = self._gauges.followed
        readings = np.array([self._reading(part) for part in followed.tolist()])
        rates = readings * (roster.base_rates[followed] / roster.scale)
        self._followed = sum_tree(rates) if len(rates) else np.zeros(2)
        self._followed_due = self._next_point(self._followed_gap, self._followed[1])
        self._followed_gap = self._draw(0, self._word(records.TIME))

    def _reading(self, part: int) -> float:
        """A part's factor where it is enabled, and else 0."""
        place, group, row = self._find(part)
        lengths = [self.state[column] for column in group.columns[row].tolist()]
        is_timed = self._roster.is_timed[part]
        on_refusal = self._roster.on_refusal[place] or not is_timed
        factor = _factor(group, lengths) * self._setting.shares[part]
        if not 0 < factor < math.inf:
            return 0.0
        if (group.picks or group.shape.draws) and not is_timed:
            return factor if not (group.thinning and group.shape.draws) or group.shape.enabled(lengths) else 0.0
        return factor if any(_is_enabled(group, each, on_refusal) for each in _as_picked(group, lengths)) else 0.0

    def _adjust(self, timer: int, wanted: int) -> None:
        timers = self._roster.timers
        clocks, kept, queue = self._clocks[timer], self._kept[timer], timers.patient[timer]
        ahead = 0 if queue == NO_QUEUE else self.state[queue] - wanted
        del clocks[: max(ahead - self._ahead[timer], 0)]  # their customers are now served
        while len(clocks) > wanted:
            left = clocks.pop() - self._start_of(timer)
            if timers.resume[timer]:
                kept.append(left)
        for started in range(wanted - len(clocks)):
            if not kept:
                word = self._time_word(timer)
                scale = self._setting.stretches[timer] * self._roster.scale
                kept.append(_whole(self._draw(timers.law[timer] + 1, word) * scale))
            place = 0 if started < self._ahead[timer] - ahead else len(clocks)
            clocks.insert(place, self._start_of(timer) + kept.pop())
        self._ahead[timer] = ahead


def _as_picked(group: Group, lengths: list[int]) -> Iterator[list[int]]:
    """`lengths`, with each of the lengths that its picked slots are tried with."""
    for picked in picked_lengths(group).tolist() if group.picks else [[]]:
        tried = dict(zip(group.picked, picked, strict=True))
        yield [tried.get(slot, length) for slot, length in enumerate(lengths)]


def _is_enabled(group: Group, lengths: list[int], on_refusal: bool) -> bool:
    signs = FLAGS["moves_customer"] + FLAGS["refused"] * on_refusal
    words = trial_words().tolist() if group.shape.draws else [0]
    outcomes = (in_python(group, Job.TALLY, tuple(lengths), word, []) for word in words)
    return any(list(each.after) != lengths or each.replaced or each.result & signs for each in outcomes)


def _factor(group: Group, lengths: Sequence[int]) -> float:
    thinning = group.thinning
    return 1.0 if thinning is None else float(thinning.factor.values(np.array([lengths])[:, thinning.slots])[0])


def _word_for(key: Words, number: int, purpose: int) -> int:
    return int(streams.words(key, [records.WORDS_A_FIRING * number + purpose])[0])


def _word_at(stream: int, number: int) -> int:
    return int(streams.mix(np.array([(stream + streams.GOLDEN * number) % 2**64], np.uint64))[0])


def _chance(word: int) -> float:
    return (word >> 11) * 2.0**-53


def _whole(ticks: float) -> int:
    return int(min(ticks, float(LAST)) + 0.5)


def _leaf_at(sums: Floats, chance: float) -> int:
    """The leaf of a tree of sums that covers this share of the whole."""
    height = chance * sums[1]
    node = 1
    while node < len(sums) // 2:
        goes_right = height >= sums[2 * node] and sums[2 * node + 1] > 0
        height -= sums[2 * node] * goes_right
        node = 2 * node + int(goes_right)
    return node - len(sums) // 2
