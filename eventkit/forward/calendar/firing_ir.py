"""The kernel that fires one part, counts what it does, and reads the gauges that this may have moved."""

from collections.abc import Iterator, Sequence

import numpy as np

from eventkit.couplings.engines.switch import store
from eventkit.forward.calendar.batches import BatchPlan, batches_of
from eventkit.forward.calendar.cases_ir import Cases, Site
from eventkit.forward.calendar.counters import OfEvent, OfQueue, Tallies
from eventkit.forward.calendar.gauges import Gauges
from eventkit.forward.calendar.reals_ir import Float
from eventkit.forward.calendar.records import NO_PART, RUN
from eventkit.forward.calendar.roster import NO_QUEUE
from eventkit.model.tracing.program import Program
from eventkit.runtime.ir import Code, Kernel, Value, Variable

MARK_BITS = 53
"""The leading bits of a word that decide whether a steady part passes its thinning test."""
_SPELT_OUT_PARTS = 32
_SPELT_OUT_INSTRUCTIONS = 1500
"""Within these, each part gets code of its own, with its queues and its gauges compiled in."""
_NOTE = 3
"""The words that note a queue that was touched: its column, its old length, and the customers replaced."""


def firing_kernel(gauges: Gauges, errors: list[Exception], optimised: bool = True) -> Kernel:
    """A function `(run, part, word, time)`, where `run` is the address of a `RUN`, and `time` is in ticks.

    It keeps the rates of the followed parts up to date. It lists each other gauge whose reading has changed, and each
    timer of patience that it has read. It returns twice their number, plus 1 if a customer came or went. With `NO_PART` it only reads every gauge.

    An integral of a level is kept as minus the sum of its changes, each times its `time`. It lacks the level at the end
    times the whole time.
    """
    emitter = _Emitter(gauges, errors)
    if optimised and emitter.is_small():
        emitter.fire_spelt_out()
    else:
        emitter.fire_by_tables()
    kernel = emitter.code.finish(emitter.listed.value * 2 + emitter.touched.value.to(64), optimised)
    return Kernel(kernel.address, kernel.tables, kernel, (kernel, emitter.firings.batches))


class _Emitter:
    def __init__(self, gauges: Gauges, errors: list[Exception]) -> None:
        self.gauges = gauges
        self.code = code = Code(arguments=4)
        run, self.part, self.word, time = code.arguments
        self.time = Float.of(time)
        self.bounds, self.readings, self.servers, self.gains, self.rates, self.list = (
            code.array(code.array(run, 64)[RUN.place(field)], 64)
            for field in ("bounds", "readings", "servers", "gains", "rates", "listed")
        )
        self.tallies = Tallies.of(gauges.roster.model)
        batches = batches_of(gauges, errors)
        self.firings = Cases([each for each in batches if each.plan.role != "staffing"], len(gauges.gauge_of))
        self.probes = Cases([each for each in batches if each.plan.role != "steady"], len(gauges.gauge_of))
        self.is_patient = np.zeros(len(gauges), np.int8)
        self.is_patient[: gauges.first_followed] = gauges.roster.timers.patient != NO_QUEUE
        self.base_rates = gauges.roster.base_rates[gauges.followed] / gauges.roster.scale
        self.listed = Variable(code.constant(0))
        self.touched = Variable(code.constant(0, 1))

    def fire_by_tables(self) -> None:
        code = self.code
        notes = code.scratch(64, _NOTE * (self.gauges.roster.events.widest + 1))
        count = Variable(code.constant(0))
        with code.when(self.part.differs(NO_PART), likely=True):
            for site in self.firings.sites(code, self.part):
                for column, old, _, replaced, touched in self._fire(site):
                    for place, value in enumerate((column, old, replaced)):
                        notes[count.value * _NOTE + place] = value
                    count.value += touched.to(64)
        with code.count(0, count.value) as at:
            column, old, replaced = (notes[at * _NOTE + place] for place in range(_NOTE))
            self._tally(column, old, self.bounds[column * 2], replaced)
        with code.when(self.part.equals(NO_PART), likely=False):
            notes[0] = code.constant(self.tallies.queues)
            count.value = code.constant(1)
        first, readers = map(code.table, self.gauges.readers)
        with code.count(0, count.value) as at:
            column = notes[at * _NOTE]
            with code.count(first[column], first[column + 1]) as link:
                self._read_by_tables(readers[link])

    def is_small(self) -> bool:
        parts = len(self.gauges.roster.events)
        if parts > _SPELT_OUT_PARTS or any(each.picks for each in self.firings.batches):
            return False
        probes = [probe for part in range(NO_PART, parts) for at in self._moved_by(part) for probe in self._of(at)]
        batches = [*map(self.firings.batch, range(parts)), *map(self.probes.batch, probes)]
        functions = [each for batch in batches for each in batch.functions.values()]
        return sum(len(each.code) + 1 for each in functions if isinstance(each, Program)) <= _SPELT_OUT_INSTRUCTIONS

    def fire_spelt_out(self) -> None:
        code = self.code
        for case in code.cases(self.part - NO_PART, len(self.gauges.roster.events) - NO_PART):
            part = case + NO_PART
            if part != NO_PART:
                for column, old, new, replaced, _ in self._fire(self.firings.site(code, part)):
                    self._tally(column, old, new, replaced)
            for gauge in self._moved_by(part):
                reading = self.time.like(0)
                for probe in self._of(gauge):
                    reading = self._reading(self.probes.site(code, probe)).max(reading)
                if self.gauges.first_followed <= gauge < self.gauges.first_staffed:
                    self._follow(code.constant(gauge), reading)
                else:
                    self._note(code.constant(gauge), reading, code.constant(int(self.is_patient[gauge]), 1))

    def _of(self, gauge: int) -> list[int]:
        return self.gauges.probes.at(gauge)

    def _moved_by(self, part: int) -> list[int]:
        """The gauges that read a queue that `part` may write."""
        columns = [self.tallies.queues]
        if part != NO_PART:
            group, _, row = self.gauges.roster.events.find(part)
            columns = group.columns[row, list(self.firings.batch(part).plan.written)].tolist()
        return sorted({gauge for column in columns for gauge in self.gauges.readers.at(column)})

    def _fire(self, site: Site) -> Iterator[tuple[Value, Value, Value, Value, Value]]:
        """Emit a firing. For each queue that it may write, it gives the column, the lengths before and after, the
        customers replaced, and whether any came or went."""
        code = self.code
        plan: BatchPlan = site.batch.plan
        columns = site.columns(self.word)
        before = [self.bounds[column * 2] for column in columns]
        acts = code.constant(1, 1)
        if plan.role == "steady" and "factor" in site.batch.functions:
            height = Float.of(self.word >> (64 - MARK_BITS)) * self.time.like(2.0**-MARK_BITS)
            acts = height * Float(site.constants["bound"][0]) < _factor(site, before)
        after = site.ask("after", before)
        replaced = dict(zip(plan.renewed, site.ask("replaced", before), strict=True))
        flags = {name: site.ask(name, before) for name in ("moves", "refused", "holds")}
        changes = code.constant(0, 1)
        for slot in plan.written:
            new = acts.choose(after[slot], before[slot])
            renewed = acts.choose(replaced.get(slot, code.constant(0)), 0)
            touched = new.differs(before[slot]) | renewed.differs(0)
            changes |= touched
            store(self.bounds, columns[slot], [new])
            yield columns[slot], before[slot], new, renewed, touched
        self.touched.value = changes
        moves, refused, holds = (_any(code, flags[name]) & acts for name in ("moves", "refused", "holds"))
        moves = moves if flags["moves"] else changes
        outcome = moves.to(64) + refused.to(64) * 2 + (moves & refused & holds).to(64)
        happens = moves | refused | changes
        for counter in (outcome, code.constant(int(OfEvent.ANY))):
            self._add(site.tag + counter, Float.of(happens))

    def _add(self, counter: Value, amount: Float) -> None:
        self.gains[counter] = (Float(self.gains[counter]) + amount).bits

    def _tally(self, column: Value, old: Value, new: Value, replaced: Value) -> None:
        servers = Float(self.servers[column])
        for counter, amount in (
            (OfQueue.LENGTH, Float.of(old - new) * self.time),
            (OfQueue.BUSY, (Float.of(old).min(servers) - Float.of(new).min(servers)) * self.time),
            (OfQueue.LEFT, Float.of((old - new).max(0) + replaced)),
        ):
            self._add(column + self.tallies.of_queues(counter).start, amount)

    def _read_by_tables(self, gauge: Value) -> None:
        code = self.code
        first, probes = map(code.table, self.gauges.probes)
        reading = Variable(code.constant(0))
        link = Variable(first[gauge])
        is_staffed = gauge >= self.gauges.first_staffed  # the parts of a timer that are enabled all read the same
        with code.repeat(lambda: (link.value < first[gauge + 1]) & (reading.value.equals(0) | is_staffed)):
            for site in self.probes.sites(code, probes[link.value]):
                reading.value = self._reading(site).max(Float(reading.value)).bits
            link.value += 1
        is_followed = (gauge >= self.gauges.first_followed) & ~is_staffed
        with code.when(is_followed):
            self._follow(gauge, Float(reading.value))
        with code.when(~is_followed):
            self._note(gauge, Float(reading.value), code.table(self.is_patient)[gauge].differs(0))

    def _follow(self, gauge: Value, reading: Float) -> None:
        """Set a leaf of the tree of rates. Each sum is made afresh, so rounding never builds up."""
        self.readings[gauge] = reading.bits
        node = gauge - self.gauges.first_followed
        total = reading * Float(self.code.table(self.base_rates)[node])
        node += self.gauges.leaves
        self.rates[node] = total.bits
        for _ in range(self.gauges.leaves.bit_length() - 1):
            total += Float(self.rates[node ^ 1])
            node >>= 1
            self.rates[node] = total.bits

    def _note(self, gauge: Value, reading: Float, always: Value) -> None:
        self.list[self.listed.value] = gauge
        self.listed.value += (reading.bits.differs(self.readings[gauge]) | always).to(64)
        self.readings[gauge] = reading.bits

    def _reading(self, site: Site) -> Float:
        """A probe's factor where it is enabled, and else 0. An exponential part that has yet to pick always is."""
        code = self.code
        plan: BatchPlan = site.batch.plan
        picks = site.batch.picks
        lengths = [self.bounds[column * 2] for column in site.columns()]
        factor = _factor(site, lengths) if "factor" in site.batch.functions else self.time.like(1)
        if plan.role == "staffing":
            return factor.max(Float.of(site.tag))
        if picks and plan.role == "followed":
            return factor.where(factor < self.time.like(np.inf), self.time.like(0))
        if picks is None:
            return factor.where(_is_enabled(site, lengths), self.time.like(0))
        enabled = Variable(code.constant(0, 1))
        trials = code.table(np.array(plan.trials, np.int64))
        at = Variable(code.constant(0))
        with code.repeat(lambda: (at.value < len(plan.trials)) & ~enabled.value):
            for place, slot in enumerate(picks.slots):
                lengths[slot] = trials[at.value + place]
            enabled.value = _is_enabled(site, lengths)
            at.value += len(picks.slots)
        return factor.where(enabled.value, self.time.like(0))


def _factor(site: Site, lengths: Sequence[Value]) -> Float:
    plan: BatchPlan = site.batch.plan
    (factor,) = site.ask("factor", [lengths[slot] for slot in plan.read])
    return Float.of(factor) if plan.whole else Float(factor)


def _is_enabled(site: Site, lengths: Sequence[Value]) -> Value:
    plan: BatchPlan = site.batch.plan
    after = site.ask("after", lengths)
    signs = [after[slot] - lengths[slot] for slot in plan.written]
    for name in ("replaced", "moves", *(["refused"] if plan.on_refusal else [])):
        signs += site.ask(name, lengths)
    return _any(site.code, signs)


def _any(code: Code, values: Sequence[Value]) -> Value:
    found = code.constant(0, 1)
    for value in values:
        found |= value.differs(0)
    return found
