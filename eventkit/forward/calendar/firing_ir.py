"""The kernel that fires one part, counts what it does, and reads the gauges that this may have moved."""

from collections.abc import Callable

import attrs

from eventkit.couplings.engines.switch import store
from eventkit.forward.calendar.batches import BatchPlan, batches_of
from eventkit.forward.calendar.cases_ir import Cases, Site
from eventkit.forward.calendar.counters import OfEvent, OfQueue, Tallies
from eventkit.forward.calendar.gauges import Gauges
from eventkit.forward.calendar.readings_ir import Readings, any_of, factor_at
from eventkit.forward.calendar.reals_ir import Float
from eventkit.forward.calendar.records import MARK_BITS, NO_PART, NOTE_WORDS, RUN
from eventkit.forward.calendar.routines_ir import RoutineCalls
from eventkit.model.tracing.program import Program
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable

_SPELT_OUT_PARTS = 32
_SPELT_OUT_INSTRUCTIONS = 1500
"""Within these, each part gets code of its own, with its queues and its gauges compiled in."""

Written = Callable[[Value, Value, Value, Value], None]
"""Emits what is done with a queue that a firing writes: its column, its old and its new length, and those replaced."""


def firing_kernel(gauges: Gauges, optimised: bool = True) -> Kernel:
    """A function `(run, part, word, time)`, where `run` is the address of a `RUN`, and `time` is in ticks.

    It keeps the rates of the followed parts up to date, and lists other gauges as `Readings` does. It returns twice
    their number, plus 1 if a customer came or went; or `FAILED`. With `NO_PART` it only reads every gauge.

    An integral of a level is kept as minus the sum of its changes, each times its `time`. It lacks the level at the end
    times the whole time.
    """
    emitter = _Emitter(gauges)
    if optimised and emitter.is_small():
        emitter.fire_spelt_out()
    else:
        emitter.fire_by_tables()
    result = emitter.readings.listed.value * 2 + emitter.touched.value.to(64)
    kernel = emitter.code.finish(result, "optimise" if optimised else "hurry")
    return attrs.evolve(kernel, alive=(kernel, emitter.firings.batches))


class _Emitter:
    def __init__(self, gauges: Gauges) -> None:
        self.gauges = gauges
        self.events = gauges.roster.events
        self.code = code = Code(arguments=4)
        self.run, self.part, self.word, time = code.arguments
        self.time = Float.of(time)
        self.bounds, self.servers, self.gains = map(self._array, ("bounds", "servers", "gains"))
        self.tallies = Tallies.of(self.events.model)
        placed = self.events.placed
        self.routines = RoutineCalls(code, placed, self._field("context"), self.bounds) if placed else None
        batches = batches_of(gauges)
        self.firings = Cases([each for each in batches if each.plan.role != "staffing"], len(gauges.gauge_of))
        self.readings = Readings(code, gauges, batches, self._array, self.time, self.routines)
        self.touched = Variable(code.constant(0, 1))

    def _field(self, name: str) -> Value:
        return self.code.array(self.run, 64)[RUN.place(name)]

    def _array(self, name: str) -> Array:
        return self.code.array(self._field(name), 64)

    def fire_by_tables(self) -> None:
        """Note the queues that are touched, and then go through the notes in loops that serve every case."""
        code = self.code
        notes = self._array("notes")
        count = Variable(code.constant(0))

        def note(column: Value, old: Value, new: Value, replaced: Value) -> None:
            for place, value in enumerate((column, old, replaced)):
                notes[count.value * NOTE_WORDS + place] = value
            count.value += (new.differs(old) | replaced.differs(0)).to(64)

        with code.when(self.part.differs(NO_PART), likely=True):
            for site in self.firings.sites(code, self.part):
                self._fire(site, note)
        with code.count(0, count.value) as at:
            column, old, replaced = (notes[at * NOTE_WORDS + place] for place in range(NOTE_WORDS))
            self._tally(column, old, self.bounds[column * 2], replaced)
        with code.when(self.part.equals(NO_PART), likely=False):
            notes[0] = code.constant(self.tallies.queues)
            count.value = code.constant(1)
        first, readers = map(code.table, self.gauges.readers)
        with code.count(0, count.value) as at:
            column = notes[at * NOTE_WORDS]
            with code.count(first[column], first[column + 1]) as link:
                self.readings.read(readers[link])

    def is_small(self) -> bool:
        parts = len(self.events)
        if parts > _SPELT_OUT_PARTS or self.routines or any(each.picks for each in self.firings.batches):
            return False
        gauges = [gauge for part in range(NO_PART, parts) for gauge in self._moved_by(part)]
        probes = [probe for gauge in gauges for probe in self.gauges.probes.at(gauge)]
        batches = [*map(self.firings.batch, range(parts)), *map(self.readings.probes.batch, probes)]
        programs = [each for batch in batches for each in batch.functions.values() if isinstance(each, Program)]
        return sum(len(each.code) + 1 for each in programs) <= _SPELT_OUT_INSTRUCTIONS

    def fire_spelt_out(self) -> None:
        code = self.code
        for case in code.cases(self.part - NO_PART, len(self.events) - NO_PART):
            part = case + NO_PART
            if part != NO_PART:
                self._fire(self.firings.site(code, part), self._tally)
            for gauge in self._moved_by(part):
                self.readings.read_known(gauge)

    def _moved_by(self, part: int) -> list[int]:
        """The gauges that read a queue that `part` may write."""
        columns = [self.tallies.queues]
        if part != NO_PART:
            group, _, row = self.events.find(part)
            columns = group.columns[row, list(self.firings.batch(part).plan.written)].tolist()
        return sorted({gauge for column in columns for gauge in self.gauges.readers.at(column)})

    def _fire(self, site: Site, written: Written) -> None:
        def touch(column: Value, old: Value, new: Value, replaced: Value) -> None:
            self.touched.value |= new.differs(old) | replaced.differs(0)
            written(column, old, new, replaced)

        if site.batch.plan.by_routine:
            self._fire_routine(site, touch)
        else:
            self._fire_program(site, touch)

    @property
    def _mark(self) -> Float:
        """A number from 0 up to 1, for the thinning test of a steady part."""
        return Float.of(self.word >> (64 - MARK_BITS)) * self.time.like(2.0**-MARK_BITS)

    def _fire_program(self, site: Site, written: Written) -> None:
        """It takes no branch, so that one that is drawn in vain costs no more than any other."""
        code = self.code
        plan: BatchPlan = site.batch.plan
        columns = site.columns(self.word)
        before = [self.bounds[column * 2] for column in columns]
        acts = code.constant(1, 1)
        if plan.role == "steady" and plan.has_factor:
            acts = self._mark * Float(site.constants["bound"][0]) < factor_at(site, before)
        after = site.ask("after", before)
        replaced = dict(zip(plan.renewed, site.ask("replaced", before), strict=True))
        flags = [any_of(code, site.ask(name, before)) & acts for name in ("moves", "refused", "holds")]
        for slot in plan.written:
            new = acts.choose(after[slot], before[slot])
            store(self.bounds, columns[slot], [new])
            written(columns[slot], before[slot], new, acts.choose(replaced.get(slot, code.constant(0)), 0))
        self._count_firing(site, *flags)

    def _fire_routine(self, site: Site, written: Written) -> None:
        assert self.routines
        plan: BatchPlan = site.batch.plan
        acts = self.code.constant(1, 1)
        if plan.role == "steady" and plan.has_factor:
            acts = self._mark < self.routines.share(self.part, self.word)
        with self.code.when(acts):
            for change in self.routines.fire(self.part, self.word):
                written(*change)
            self._count_firing(site, *self.routines.flags())

    def _count_firing(self, site: Site, moves: Value, refused: Value, holds: Value) -> None:
        moves = moves if site.batch.plan.says_moves else self.touched.value
        outcome = moves.to(64) + refused.to(64) * 2 + (moves & refused & holds).to(64)
        for counter in (outcome, self.code.constant(int(OfEvent.ANY))):
            self._add(site.tag + counter, Float.of(moves | refused | self.touched.value))

    def _tally(self, column: Value, old: Value, new: Value, replaced: Value) -> None:
        servers = Float(self.servers[column])
        for counter, amount in (
            (OfQueue.LENGTH, Float.of(old - new) * self.time),
            (OfQueue.BUSY, (Float.of(old).min(servers) - Float.of(new).min(servers)) * self.time),
            (OfQueue.LEFT, Float.of((old - new).max(0) + replaced)),
        ):
            self._add(column + self.tallies.of_queues(counter).start, amount)

    def _add(self, counter: Value, amount: Float) -> None:
        self.gains[counter] = (Float(self.gains[counter]) + amount).bits
