"""The things that move through a reference run, and the clock and the counts that they share."""

from collections import defaultdict, deque
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.extension import Ints, Law, draw_time_in_python, law_table, mix
from eventkit_networks.customers import paces
from eventkit_networks.customers.records import (
    ASIDE,
    FATES,
    LATER_DRAWS,
    LONGEST,
    MAIN_DRAW,
    NEXT_DRAW,
    SERVED,
    WAITING,
)
from eventkit_networks.customers.steps import Step
from eventkit_networks.customers.tables import thresholds
from eventkit_networks.customers.ticks import Ticks
from eventkit_networks.description.varying import by_row, in_row, varies


def mixed(word: int) -> int:
    return int(mix(np.array([word % 2**64], np.uint64))[0])


@attrs.define(eq=False)
class Job:
    """A customer or a piece; or a batch, a repair, a place in a pool, a server or a stream. See `records.ENTITY`."""

    step: Step
    serial: int
    key: int = 0
    began: int = 0
    entered: int = 0
    started: int = 0
    state: int = ASIDE
    work: int = 0
    wait: int | None = None
    delay: int = 0
    waited: int = 0
    delayed: int = 0
    draws: int = LATER_DRAWS
    fate: int = SERVED
    claim: int = 0
    is_admitted: bool = False
    onward: Any = None
    family: Any = None
    seat: Any = None
    batch: Any = None
    riders: list["Job"] = attrs.Factory(list)
    tickets: list["Job"] = attrs.Factory(list)


class Visit(NamedTuple):
    subject: int
    fate: int
    came: int
    response: int
    wait: int
    delay: int


class World:
    """The clock, the alarms, the jobs that are at some place, those on the move, and all that has been counted."""

    def __init__(self, ticks: Ticks, lengths: Ints) -> None:
        self.ticks, self.lengths = ticks, lengths
        self.now = self.row = 0
        self.row_end = int(lengths[0])
        self.alarms: dict[Job, tuple[int, int]] = {}
        self.active: set[Job] = set()
        self.leaving: deque[Job] = deque()
        self.finishing: deque[Job] = deque()
        self.walking: deque[Job] = deque()
        self.arriving: deque[Job] = deque()
        self.totals: dict[tuple[int, int], float] = defaultdict(int)
        self.visits: list[Visit] = []
        self._serial = 0
        self._tables: dict[Law, Any] = {}

    def serial(self) -> int:
        self._serial += 1
        return self._serial

    def alarm(self, job: Job, after: int, kind: int) -> None:
        self.alarms[job] = self.now + after, kind

    def word(self, job: Job, number: int, step: Step | None = None) -> int:
        return mixed(job.key + (step or job.step).salt() + number * NEXT_DRAW)

    def time(self, law: Law, word: int) -> int:
        if not law.scv:
            return self.ticks.exactly(law.mean)
        if law not in self._tables:
            self._tables[law] = law_table([law])
        return int(min(draw_time_in_python(self._tables[law], 0, word) * self.ticks.scale + 0.5, LONGEST))

    def draw(self, job: Job, law: Law, number: int = MAIN_DRAW) -> int:
        return self.time(law, self.word(job, number))

    def draw_next(self, job: Job, law: Law) -> int:
        job.draws += 1
        return self.draw(job, law, job.draws - 1)

    def time_for(self, pace: float, work: int) -> int:
        return paces.time_for(*self._from_now(pace), work) if varies(pace) else work

    def work_in(self, pace: float, time: int) -> int:
        return paces.work_in(*self._from_now(pace), time) if varies(pace) else time

    def _from_now(self, pace: float) -> tuple[Any, int, int, int]:
        table = paces.pace_table(self.lengths, [by_row(pace)])
        return table, paces.place_of_pace(len(self.lengths), 0), self.row, self.row_end - self.now

    def pick(self, word: int, outcomes: list[Any], chances: list[float]) -> Any:
        chances = [in_row(chance, self.row) for chance in chances]
        return [each for each, least in zip(outcomes, thresholds(chances), strict=True) if least <= word >> 1][-1]

    def begin_visit(self, job: Job) -> None:
        job.serial, job.entered, job.state, job.wait, job.delay = self.serial(), self.now, WAITING, None, 0
        job.is_admitted, job.draws = True, LATER_DRAWS
        self.active.add(job)

    def end_visit(self, job: Job) -> None:
        wait = job.delay if job.wait is None else job.wait
        job.state, job.waited, job.delayed = ASIDE, job.waited + wait, job.delayed + job.delay
        self.active.remove(job)
        self.log(job.step, job.fate, job.entered, wait, job.delay)

    def end_journey(self, end: Step, job: Job) -> None:
        self.totals[end.number, WAITING] += job.delayed
        self.log(end, job.fate, job.began, job.waited, job.delayed)

    def log(self, step: Step, fate: int, came: int, wait: int = 0, delay: int = 0) -> None:
        self.totals[step.number, FATES + fate] += 1
        self.visits.append(Visit(step.number, fate, came, self.now - came, wait, delay))
