"""Coxian laws that match the mean and the scv of a time, and the times that a chain cannot hold."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import attrs

from eventkit import InputError
from eventkit.extension import located
from eventkit_networks.description import Description
from eventkit_networks.description.times import Time

_PHASES = 50
"""The most phases of a time that does not say how many it may have."""
_MOST_PHASES = 150
_MOST_SCV = 1e6
_ROUNDING = 1e-9


class Step(NamedTuple):
    """A way out of `phase`, at `rate`: on to the next phase, or else to the end of the time."""

    phase: int
    rate: float
    ends: bool


@attrs.frozen
class Coxian:
    """A law that begins in phase 0, and takes one of its `steps` after another."""

    steps: tuple[Step, ...]

    @property
    def phases(self) -> int:
        return self.steps[-1].phase + 1

    def advances(self) -> Iterator[tuple[float, range]]:
        """The steps on to a next phase: each rate, with the consecutive phases that have it."""
        for rate, run in groupby((step for step in self.steps if not step.ends), lambda step: step.rate):
            phases = [step.phase for step in run]
            yield rate, range(phases[0], phases[-1] + 1)

    @property
    def longest_phase(self) -> float:
        """The mean time of the slowest phase, which sets the tail."""
        return 1 / self.steps[-1].rate


def fitted(time: Time) -> Coxian:
    """The law with the fewest phases that has the mean and the scv of `time`."""
    steps = _two_speeds if time.scv > 1 + _ROUNDING else _erlang_mixture
    return Coxian(tuple(step for step in steps(time.mean, time.scv) if step.rate > 0))


def phases_for(scv: float) -> int:
    """The fewest phases that match `scv`."""
    return 2 if scv > 1 + _ROUNDING else math.ceil((1 - _ROUNDING) / scv)


def _two_speeds(mean: float, scv: float) -> Iterator[Step]:
    """Two phases, each of which accounts for half of the mean."""
    first = 2 / mean
    onward = 1 / (2 * scv)
    yield Step(0, first * onward, ends=False)
    yield Step(0, first * (1 - onward), ends=True)
    yield Step(1, first * onward, ends=True)


def _erlang_mixture(mean: float, scv: float) -> Iterator[Step]:
    """k equal phases, of which the last is skipped with some chance."""
    k = phases_for(scv)
    skipped = 0.0
    if k * scv > 1 + _ROUNDING:
        skipped = (k * scv - math.sqrt(k * (1 + scv) - k**2 * scv)) / (1 + scv)
    rate = (k - skipped) / mean
    for phase in range(k - 1):
        early = skipped if phase == k - 2 else 0
        yield Step(phase, rate * (1 - early), ends=False)
        yield Step(phase, rate * early, ends=True)
    yield Step(k - 1, rate, ends=True)


def require_phases(description: Description) -> None:
    """Raise an `InputError`, with its place, for a time that phases cannot match or that the chain cannot keep."""
    for name, station in description.stations.items():
        with located(f"stations.{name}"), located("failures"):
            for key, time in station.times.items():
                with located(key):
                    _require_match(time)
                    if key == "up" and time.ends and phases_for(time.scv) > 1 and station.servers > 1:
                        raise InputError(
                            "with several servers its scv must be 1, as it would otherwise matter which idle server is "
                            "chosen; make each server a station"
                        )
    for customers in description.classes:
        with located(f"classes.{customers.name}"):
            for key, time in customers.times.items():
                with located(key):
                    _require_match(time)
            for name, time in customers.patience.items():
                discipline = description.stations[name].discipline
                if phases_for(time.scv) > 1 and discipline not in ("fcfs", "priority"):
                    with located(f"patience.{name}"):
                        raise InputError(f'its scv must be 1 at a {discipline} station; "fcfs" and "priority" take any')


def _require_match(time: Time) -> None:
    scv = time.scv
    phases = time.phases or _PHASES
    if phases > _MOST_PHASES:
        with located("phases"):
            raise InputError(f"it must be at most {_MOST_PHASES}, not {phases}")
    if scv > _MOST_SCV:
        raise InputError(f"scv must be positive and at most {_MOST_SCV:g}, not {scv:g}")
    if scv > 1 + _ROUNDING and phases == 1:
        raise InputError(f"one phase cannot match an scv of {scv:g}: the nearest is 1. Write phases = 2")
    if scv * phases >= 1 - _ROUNDING:
        return
    message = f"an scv of {scv:g} is too small to match with {phases} phase{'s' * (phases > 1)}"
    message += f': the nearest is {1 / phases:.6g}. Write scv = "1/{phases}"'
    if scv * _MOST_PHASES >= 1 - _ROUNDING:
        message += f", or phases = {phases_for(scv)}"
    raise InputError(message)
