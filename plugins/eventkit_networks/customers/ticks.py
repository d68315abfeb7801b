"""Time in whole ticks. Sums are then exact: ties are ties, and runs that have met stay together to the last bit."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import chain, repeat

import attrs
import numpy as np

from eventkit import RunError
from eventkit.extension import Floats, Ints, Law, Timetable
from eventkit_networks.customers.records import HORIZON, LONGEST
from eventkit_networks.description import Description
from eventkit_networks.description.varying import by_row, varies
from eventkit_networks.traffic import flows

_TICKS_AN_EVENT = 2**24
"""The least ticks in the mean time between events. A run then has room for billions of events."""
_MOST_TICKS_AN_EVENT = 2**30
"""How far that is raised to make constant times whole."""
_TICKS_A_DRAW = 2**10
"""The least ticks in the mean of any random time. Rounding then moves an exponential mean by under 1e-7 of itself."""
_FACTORS = (10, 10, 6, 10, 6, 7)
"""The first factors by which a tick is divided, so that decimals and small shares of a server come out whole too."""
_LONGEST_UNIT = 1e9
"""The shortest constant is the unit, unless it is this many times between events, and so stands for never."""
_SAME = 1e-13
"""A ratio that is this near to a fraction is meant to be that fraction."""


@attrs.frozen
class Ticks:
    """A `unit` of the model's time is a whole `number` of ticks."""

    unit: float
    number: int

    @classmethod
    def of(cls, description: Description) -> "Ticks":
        laws = [law for law in laws_of(description) if 0 < law.mean < math.inf]
        waits = [each.batch.wait for each in description.stations.values() if each.batch]
        times = (*(law.mean for law in laws if not law.scv), *waits, *_timetabled(description))
        constants = {time for time in times if 0 < time < math.inf}
        rate = event_rate(description)
        decimal = 10.0 ** math.floor(-math.log10(rate))
        unit = min((time for time in constants if time <= _LONGEST_UNIT * decimal), default=decimal)
        least = unit * max([_TICKS_AN_EVENT * rate, *(_TICKS_A_DRAW / law.mean for law in laws if law.scv)])
        most = max(least, unit * rate * _MOST_TICKS_AN_EVENT)
        number = 1
        for parts in (*sorted(_parts(time / unit) for time in constants), _parts(decimal / unit)):
            if math.lcm(number, parts) <= most:
                number = math.lcm(number, parts)
        for factor in chain(_FACTORS, repeat(2)):
            if number >= least:
                break
            number *= factor
        return cls(unit, number)

    @property
    def scale(self) -> float:
        """The ticks in a time of 1."""
        return self.number / self.unit

    def exactly(self, time: float) -> int:
        """A constant of the model. Those that add up in the user's arithmetic add up in ticks."""
        return round(_fraction(time / self.unit) * self.number) if time * self.scale < LONGEST else LONGEST

    def lengths(self, timetable: Timetable | None) -> Ints:
        """The ticks in each row. Without a timetable there is one, which no run sees the end of."""
        if timetable is None:
            return np.array([LONGEST])
        lengths = np.diff([0, *map(self.exactly, timetable.ends.tolist())])
        return np.where(timetable.ends < math.inf, np.maximum(lengths, 1), LONGEST)

    def rounded(self, times: Floats) -> Ints:
        return np.rint(np.minimum(times * self.scale, LONGEST)).astype(np.int64)

    def within_horizon(self, times: Floats) -> Ints:
        """Times that a run is to reach."""
        ticks = self.rounded(times)
        if ticks.max(initial=0) > HORIZON:
            raise RunError(
                f"a run of this network can last for a time of {HORIZON / self.scale:.3g} at most, as its clock must "
                "tell its shortest times apart. Ask for a shorter run, or make those times 0"
            )
        return ticks


def _timetabled(description: Description) -> Iterator[float]:
    """The ends of the timetable's rows, and the constant times in each."""
    if description.timetable is None:
        return
    yield from description.timetable.ends.tolist()
    for each in description.classes:
        for key, pace in each.paces.items():
            if varies(pace) and not each.times[key].scv:
                yield from (each.times[key].mean / speed for speed in by_row(pace).tolist() if speed)


def _parts(ratio: float) -> int:
    """Into how many parts 1 must be divided, for `ratio` to be a whole number of them."""
    return _fraction(ratio).denominator


@lru_cache(maxsize=1024)
def _fraction(ratio: float) -> Fraction:
    """The fraction that a float stands for: the nearest with the fewest digits below the line."""
    exact = Fraction(ratio)
    most = 1
    while abs((simple := exact.limit_denominator(most)) - exact) > _SAME * exact:
        most *= 10
    return simple


def laws_of(description: Description) -> Iterator[Law]:
    """Every time that a run may draw."""
    for each in description.classes:
        sizes: Iterable[Law] = chain.from_iterable(each.batch_service.values())
        yield from chain(each.arrivals.values(), each.service.values(), each.patience.values(), sizes)
        yield from (stay for bursts in each.bursts.values() for stay in bursts.stays)
    for station in description.stations.values():
        yield from (station.failures.up, station.failures.down) if station.failures else ()
        yield from (station.setup,) if station.setup else ()


def event_rate(description: Description) -> float:
    """Roughly how many alarms ring in a unit of time."""
    nominal = flows(description)
    timetable = description.timetable
    rate = len(timetable) / timetable.repeat if timetable and timetable.repeat else 0.0
    for each in description.classes:
        rate += sum(float(each.group_rate(place)) for place in each.arrivals)
        rate += sum(2 * len(times) / times[-1] for times in each.traces.values() if len(times) and times[-1])
        timed = {name: law.mean / float(each.pace("service", name)) for name, law in each.service.items() if law.mean}
        servers = {name: float(description.stations[name].on_duty) for name in timed}
        for name, mean in timed.items():
            offered = nominal.get((each.name, name), 0)
            most = math.inf if name in each.patience else servers[name] / mean
            rate += min(offered, most) if offered < math.inf else 1 / mean
        starting = sum(each.population.values()) or (0 if each.arrivals else sum(each.initial.values()))
        if starting and timed:
            rounds = min(starting / sum(timed.values()), *(servers[name] / timed[name] for name in timed))
            rate += rounds * len(timed)
    return rate or 1.0
