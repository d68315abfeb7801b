"""Times that are given by a mean and a squared coefficient of variation, and the phases that match both."""

import math
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

import attrs

from eventkit import InputError
from eventkit.extension import located, resolve_number
from eventkit_networks.description.fields import Parameters, count, table

PHASES = 50
"""The most phases of a time that does not say how many it may have."""
MOST_PHASES = 150
_MOST_SCV = 1e6
_ROUNDING = 1e-9
_KEYS = ("mean", "rate", "scv", "phases")


class Step(NamedTuple):
    """A way out of `phase`, at `rate`: on to the next phase, or else to the end of the time."""

    phase: int
    rate: float
    ends: bool


@attrs.frozen
class Time:
    """A Coxian law: it begins in phase 0, and takes one of its `steps` after another."""

    mean: float
    scv: float
    steps: tuple[Step, ...]

    @classmethod
    def fitted(cls, mean: float, scv: float) -> "Time":
        steps = _two_speeds(mean, scv) if scv > 1 + _ROUNDING else _erlang_mixture(mean, scv)
        return cls(mean, scv, tuple(step for step in steps if step.rate > 0))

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


def read_time(value: Any, parameters: Parameters) -> Time:
    time = read_time_or_never(value, parameters)
    if time is None:
        raise InputError("the rate must be positive, not 0")
    return time


def read_time_or_never(value: Any, parameters: Parameters) -> Time | None:
    """The time that a table describes; None if its rate is 0."""
    if not isinstance(value, Mapping):
        shown = f'"{value}"' if isinstance(value, str) else repr(value)
        raise InputError(f"{shown} could be a mean or a rate; write {{ mean = {shown} }} or {{ rate = {shown} }}")
    given = table(value, _KEYS)
    if ("mean" in given) == ("rate" in given):
        raise InputError("give either a mean or a rate")
    key = "mean" if "mean" in given else "rate"
    with located(key):
        size = resolve_number(given[key], parameters)
    if not (0 < size < math.inf or (size == 0 and key == "rate")):
        raise InputError(f"the {key} must be positive and finite, not {size:g}")
    with located("scv"):
        scv = resolve_number(given.get("scv", 1), parameters)
    with located("phases"):
        phases = count(given.get("phases", PHASES), parameters)
        if phases > MOST_PHASES:
            raise InputError(f"it must be at most {MOST_PHASES}, not {phases}")
    _require_match(scv, phases)
    return Time.fitted(size if key == "mean" else 1 / size, scv) if size else None


def _require_match(scv: float, phases: int) -> None:
    if not 0 <= scv <= _MOST_SCV:
        raise InputError(f"scv must be positive and at most {_MOST_SCV:g}, not {scv:g}")
    if scv > 1 + _ROUNDING and phases == 1:
        raise InputError(f"one phase cannot match an scv of {scv:g}: the nearest is 1. Write phases = 2")
    if scv * phases >= 1 - _ROUNDING:
        return
    message = f"an scv of {scv:g} is too small to match with {phases} phase{'s' * (phases > 1)}"
    message += f': the nearest is {1 / phases:.6g}. Write scv = "1/{phases}"'
    if scv * MOST_PHASES >= 1 - _ROUNDING:
        message += f", or phases = {phases_for(scv)}"
    raise InputError(message)
