"""Reading gauges, within the calendar's kernel."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from eventkit.forward.calendar.batches import BatchPlan
from eventkit.forward.calendar.cases_ir import Cases, RowBatch, Site
from eventkit.forward.calendar.counters import OfEvent, Tallies
from eventkit.forward.calendar.gauges import Gauges
from eventkit.forward.calendar.reals_ir import Float
from eventkit.forward.calendar.roster import NO_QUEUE
from eventkit.forward.calendar.routines_ir import RoutineCalls
from eventkit.runtime.ir import Array, Code, Value, Variable

_ROUNDER = 2.0**32
"""Adding this and taking it away rounds off the error of a share times its bound."""


class Readings:
    """Emits the reading of gauges of a run, whose arrays `array` gives by name.

    An exponential part's reading sets its rate. Any other gauge is `listed` if its reading has changed, and a timer of
    patience whenever it is read.
    """

    def __init__(
        self,
        code: Code,
        gauges: Gauges,
        batches: Sequence[RowBatch],
        array: Callable[[str], Array],
        time: Float,
        routines: RoutineCalls | None,
    ) -> None:
        self.probes = Cases([each for each in batches if gauges.gauge_of[each.numbers[0]] >= 0], len(gauges.gauge_of))
        self.listed = Variable(code.constant(0))
        self._code, self._gauges, self._routines = code, gauges, routines
        self._bounds, self._readings, self._rates, self._list = map(array, ("bounds", "readings", "rates", "listed"))
        self._shares = array("shares") if gauges.roster.rows else None
        self._zero = Float(code.constant(0))
        self._gains, self._time = array("gains"), time
        self._base_rates = gauges.roster.base_rates[gauges.rated] / gauges.roster.scale
        self._counters = (
            Tallies.of(gauges.roster.model).of_events(gauges.roster.entries[gauges.rated]) + OfEvent.CONTROL
        )
        self._is_patient = np.zeros(len(gauges), np.int8)
        self._is_patient[: gauges.first_followed] = gauges.roster.timers.patient != NO_QUEUE

    def read_known(self, gauge: int) -> None:
        """Read a gauge with all its numbers compiled in."""
        code, gauges = self._code, self._gauges
        reading = self._zero
        for probe in gauges.probes.at(gauge):
            reading = self._of_program(self.probes.site(code, probe), code.constant(probe)).max(reading)
        if gauges.first_followed <= gauge < gauges.first_staffed:
            self._set_rate(code.constant(gauge), reading)
        else:
            self._note(code.constant(gauge), reading, code.constant(int(self._is_patient[gauge]), 1))

    def read(self, gauge: Value) -> None:
        code, gauges = self._code, self._gauges
        first, probes = map(code.table, gauges.probes)
        reading = Variable(self._zero.bits)
        link = Variable(first[gauge])
        is_staffed = gauge >= gauges.first_staffed  # the parts of a timer that are enabled all read the same
        with code.repeat(lambda: (link.value < first[gauge + 1]) & (reading.value.equals(0) | is_staffed)):
            probe = probes[link.value]
            for site in self.probes.sites(code, probe):
                own = self._of_routine(site, probe) if site.batch.plan.by_routine else self._of_program(site, probe)
                reading.value = own.max(Float(reading.value)).bits
            link.value += 1
        is_a_rate = (gauge >= gauges.first_followed) & ~is_staffed
        with code.when(is_a_rate):
            self._set_rate(gauge, Float(reading.value))
        with code.when(~is_a_rate):
            self._note(gauge, Float(reading.value), code.table(self._is_patient)[gauge].differs(0))

    def _set_rate(self, gauge: Value, reading: Float) -> None:
        """Count the change of a part's rate as that of any level; and if it is followed, set its leaf of the tree."""
        code, gauges = self._code, self._gauges
        place = gauge - gauges.first_followed
        base = Float(code.table(self._base_rates)[place])
        if gauges.roster.is_metered.any():
            counter = code.table(self._counters)[place]
            change = (Float(self._readings[gauge]) - reading) * (base * self._time)
            self._gains[counter] = (Float(self._gains[counter]) + change).bits
        self._readings[gauge] = reading.bits
        with code.when(place < len(gauges.followed)):
            node, total = place + gauges.leaves, reading * base
            self._rates[node] = total.bits
            for _ in range(gauges.leaves.bit_length() - 1):  # each sum is made afresh, so rounding never builds up
                total += Float(self._rates[node ^ 1])
                node >>= 1
                self._rates[node] = total.bits

    def _note(self, gauge: Value, reading: Float, always: Value) -> None:
        self._list[self.listed.value] = gauge
        self.listed.value += (reading.bits.differs(self._readings[gauge]) | always).to(64)
        self._readings[gauge] = reading.bits

    def _in_row(self, factor: Float, probe: Value) -> Float:
        """A probe's `factor`, with what the row of a timetable makes of it."""
        return factor if self._shares is None else factor * Float(self._shares[probe])

    def _of_program(self, site: Site, probe: Value) -> Float:
        """A probe's factor where it is enabled, and else 0. An exponential part that has yet to pick always is."""
        code = self._code
        plan: BatchPlan = site.batch.plan
        picks = site.batch.picks
        lengths = [self._bounds[column * 2] for column in site.columns()]
        factor = self._in_row(factor_at(site, lengths) if plan.has_factor else self._zero.like(1), probe)
        if plan.role == "staffing":
            return factor.max(Float.of(site.tag))
        if picks is None:
            return factor.where(_is_enabled(site, lengths), self._zero)
        if plan.role == "followed":
            return factor.where(factor < factor.like(math.inf), self._zero)
        enabled = Variable(code.constant(0, 1))
        trials = code.table(np.array(plan.trials, np.int64))
        at = Variable(code.constant(0))
        with code.repeat(lambda: (at.value < len(plan.trials)) & ~enabled.value):
            for place, slot in enumerate(picks.slots):
                lengths[slot] = trials[at.value + place]
            enabled.value = _is_enabled(site, lengths)
            at.value += len(picks.slots)
        return factor.where(enabled.value, self._zero)

    def _of_routine(self, site: Site, part: Value) -> Float:
        """The same for a part that runs as it is written. An exponential one that draws or picks is always enabled."""
        assert self._routines
        code = self._code
        plan: BatchPlan = site.batch.plan
        factor = self._zero.like(1)
        if plan.has_factor:
            factor = self._routines.share(part, code.constant(0)) * Float(site.constants["bound"][0])
        factor = self._in_row(factor, part)
        if plan.role == "followed" and plan.by_chance:
            return factor
        if plan.role == "timed":
            factor = factor + factor.like(_ROUNDER) - factor.like(_ROUNDER)
        reading = Variable(self._zero.bits)
        with code.when(self._zero < factor):
            enabled = self._routines.is_enabled(part, plan.by_chance, plan.on_refusal)
            reading.value = factor.where(enabled, self._zero).bits
        return Float(reading.value)


def factor_at(site: Site, lengths: Sequence[Value]) -> Float:
    plan: BatchPlan = site.batch.plan
    (factor,) = site.ask("factor", [lengths[slot] for slot in plan.read])
    return Float.of(factor) if plan.whole else Float(factor)


def _is_enabled(site: Site, lengths: Sequence[Value]) -> Value:
    plan: BatchPlan = site.batch.plan
    after = site.ask("after", lengths)
    signs = [after[slot] - lengths[slot] for slot in plan.written]
    for name in ("replaced", "moves", *(["refused"] if plan.on_refusal else [])):
        signs += site.ask(name, lengths)
    return any_of(site.code, signs)


def any_of(code: Code, values: Sequence[Value]) -> Value:
    """Whether any of `values` is other than 0."""
    found = code.constant(0, 1)
    for value in values:
        found |= value.differs(0)
    return found
