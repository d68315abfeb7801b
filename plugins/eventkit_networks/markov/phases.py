"""Times as phases that begin with the first, and the times that a chain cannot hold."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import attrs
import numpy as np

from eventkit import InputError
from eventkit.extension import Fitted, Floats, Law, PhaseType, located
from eventkit_networks.description import Description

_PHASES = 50
"""The most phases of a time that does not say how many it may have."""
_MOST_PHASES = 150
_ROUNDING = 1e-9


class Step(NamedTuple):
    """A way out of `phase`, at `rate`, to the phase `target`; or to the end of the time, if that is None."""

    phase: int
    rate: float
    target: int | None

    @property
    def ends(self) -> bool:
        return self.target is None


@attrs.frozen
class Phased:
    """A law that begins in phase 0, and takes one of its `steps` after another. They are in order of their phases."""

    steps: tuple[Step, ...]

    @property
    def phases(self) -> int:
        return self.steps[-1].phase + 1

    def at(self, pace: float) -> "Phased":
        """The same phases, gone through at a `pace` that may follow the timetable."""
        return Phased(tuple(step._replace(rate=pace * step.rate) for step in self.steps))

    def advances(self) -> Iterator[tuple[float, range]]:
        """The steps on to the next phase: each rate, with the consecutive phases that have it."""
        onward = enumerate(step for step in self.steps if step.target == step.phase + 1)
        for (rate, _), run in groupby(onward, lambda pair: (pair[1].rate, pair[1].phase - pair[0])):
            phases = [step.phase for _, step in run]
            yield rate, range(phases[0], phases[-1] + 1)

    def jumps(self) -> Iterator[tuple[float, int, int]]:
        """The steps to any other phase than the next: the rate of each, its phase and its target."""
        for phase, rate, target in self.steps:
            if target is not None and target != phase + 1:
                yield rate, phase, target

    @property
    def longest_phase(self) -> float:
        """The mean of the exponential time whose tail falls as its own does."""
        rates = np.zeros((self.phases, self.phases))
        for phase, rate, target in self.steps:
            rates[phase, phase] -= rate
            if target is not None:
                rates[phase, target] += rate
        decays = np.linalg.eigvals(rates).real if np.tril(rates, -1).any() else rates.diagonal()
        return float(-1 / decays.max())


def phased(time: Law) -> Phased:
    """`time` as phases, if `require_phases` has passed it."""
    if isinstance(time, Fitted):
        return _coxian(time)
    assert time.phase_type is not None
    rates, exits = _with_one_start(time.phase_type)
    steps = []
    for phase, row in enumerate(rates.tolist()):
        steps += [Step(phase, rate, target) for target, rate in enumerate(row) if target != phase]
        steps.append(Step(phase, float(exits[phase]), None))
    return Phased(tuple(step for step in steps if step.rate > 0))


@lru_cache(maxsize=256)
def _coxian(time: Fitted) -> Phased:
    return Phased(tuple(Step(phase, rate, None if ends else phase + 1) for phase, rate, ends in time.steps))


def _with_one_start(law: PhaseType) -> tuple[Floats, Floats]:
    """The rates between phases and to the end, of the same law with phase 0 as its only start.

    Where it has several, a new phase stands for the first step of the uniformised chain, from whichever start.
    """
    if np.count_nonzero(law.start) == 1:
        order = np.argsort(-law.start, kind="stable")
        return law.rates[np.ix_(order, order)], law.exits[order]
    quickest = -law.rates.diagonal().min()
    first = law.start @ (law.rates + quickest * np.eye(len(law.start)))
    rates = np.pad(np.vstack([first, law.rates]), ((0, 0), (1, 0)))
    return rates, np.append(law.start @ law.exits, law.exits)


def require_phases(description: Description) -> None:
    """Raise an `InputError`, with its place, for a time that phases cannot match or that the chain cannot keep."""
    for name, station in description.stations.items():
        with located(f"stations.{name}"), located("failures"):
            for key, time in station.times.items() if station.down_per_busy else ():
                with located(key):
                    _require_match(time)
                    if key == "up" and phased(time).phases > 1 and station.servers > 1:
                        raise InputError(
                            "with several servers its scv must be 1, as it would otherwise matter which idle server is "
                            "chosen; make each server a station"
                        )
    for customers in description.classes:
        with located(f"classes.{customers.name}"):
            for key in ("arrivals", "service", "patience"):
                for name, time in getattr(customers, key).items():
                    with located(f"{key}.{name}"):
                        _require_match(time)
                        if key == "patience" and phased(time).phases > 1:
                            _require_order(description, name)


def _require_order(description: Description, name: str) -> None:
    """Refuse a place that keeps no order of its line, which the phases of patience need."""
    if name in description.pools:
        raise InputError("at a pool, a chain needs it to be exponential")
    discipline = description.stations[name].discipline
    if discipline not in ("fcfs", "priority"):
        raise InputError(f'its scv must be 1 at a {discipline} station; "fcfs" and "priority" take any')


def _require_match(time: Law) -> None:
    if isinstance(time, Fitted):
        _require_enough(time)
    elif time.phase_type is None:
        raise InputError(f"this time ({time.text}) is not made of exponential phases")
    elif len(time.phase_type.start) > _MOST_PHASES:
        raise InputError(f"it has {len(time.phase_type.start):,} phases, and a chain may have {_MOST_PHASES}")


def _require_enough(time: Fitted) -> None:
    scv = time.scv
    phases = time.phases or _PHASES
    if phases > _MOST_PHASES:
        with located("phases"):
            raise InputError(f"it must be at most {_MOST_PHASES}, not {phases}")
    if scv > 1 + _ROUNDING and phases == 1:
        raise InputError(f"one phase cannot match an scv of {scv:g}: the nearest is 1. Write phases = 2")
    if scv * phases >= 1 - _ROUNDING:
        return
    message = f"an scv of {scv:g} is too small to match with {phases} phase{'s' * (phases > 1)}"
    message += f': the nearest is {1 / phases:.6g}. Write scv = "1/{phases}"'
    if scv * _MOST_PHASES >= 1 - _ROUNDING:
        message += f", or phases = {time.needed}"
    raise InputError(message)
