"""Load-dependent service. JMT draws the time as a service starts, by the number `n` who are then at the node."""

import math
import re
from operator import itemgetter

from eventkit import InputError
from eventkit.extension import located, read_law, resolve_number
from eventkit_networks.jmt.parameters import Parameter, unsupported
from eventkit_networks.jmt.times import Time, distributed

_MOST_JOBS = 2_000
"""The most jobs for each number of whom a time is listed."""
_FORMULA = re.compile(r"(?:\d+\.?\d*(?:[eE]-?\d+)?+|\.\d|abs|ceil|exp|floor|sqrt|[-+*/^()n])++")
"""The formulas that mean the same in JMT and here."""
_SCALED = {"rate": -1, "mean": 1, "low": 1, "high": 1}
"""The power of a time's mean that each of its keys goes with."""
_RESCALABLE = ("Exponential", "Erlang", "GammaDistr", "Pareto", "Uniform")
"""The distributions that keep their shape when JMT sets their mean."""


def times_by_load(strategy: Parameter, most: float) -> list[Time]:
    """The times with 1, 2, ... present, of whom there can be `most`. The last serves for any more."""
    entries = [entry.arguments(4) for entry in strategy.entries()]
    ranges = sorted(((first.whole, law, numbers, mean) for first, law, numbers, mean in entries), key=itemgetter(0))
    if not ranges:
        raise InputError("its load-dependent service has no range")
    last, _, _, formula = ranges[-1]
    count = most if "n" in formula.word.replace("null", "") else min(last, most)
    if count > _MOST_JOBS:
        raise unsupported(
            f"load-dependent service (LoadDependentStrategy) that goes on changing beyond {_MOST_JOBS:,} jobs",
            "give the node a capacity, or end with a range whose mean is constant",
        )
    times = []
    for present in range(1, max(int(count), 1) + 1):
        _, distribution, numbers, formula = [ranges[0], *(each for each in ranges if each[0] <= present)][-1]
        with located(f"with n = {present}"):
            times.append(_with_mean(distributed(distribution, numbers), distribution.kind, formula, present))
    return times


def _with_mean(time: Time, kind: str, formula: Parameter, present: int) -> Time:
    if formula.is_null or not formula.word:
        return time
    mean, stated = _value(formula.word, present), read_law(time, {}).mean
    if math.isclose(mean, stated):
        return time
    if "constant" in time:
        return {"constant": mean}
    if kind not in _RESCALABLE:
        raise unsupported(f"a mean that depends on the load for the distribution {kind}")
    if not (0 < mean < math.inf):
        raise InputError(f"the mean {formula.word!r} must be positive and finite, and is {mean:g}")
    return time | {
        key: float(f"{time[key] * (mean / stated) ** power:.15g}") for key, power in _SCALED.items() if key in time
    }


def _value(formula: str, present: int) -> float:
    text = "".join(formula.split())
    if not _FORMULA.fullmatch(text):
        raise unsupported(f"the mean {formula!r}", "it may use n, numbers, + - * / ^, abs, ceil, exp, floor and sqrt")
    explicit = re.sub(r"(?<=[\d.])(?=n|abs|ceil|exp|floor|sqrt)", "*", text)
    return resolve_number(explicit.replace("^", "**"), {"n": float(present)})
