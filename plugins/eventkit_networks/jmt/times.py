"""JMT's distributions, as the tables of laws."""

import math
from collections.abc import Callable
from typing import Any

from eventkit import InputError
from eventkit.extension import located, read_law, unknown
from eventkit_networks.jmt.parameters import Parameter, unsupported

Time = dict[str, Any]

NO_TIME: Time = {"constant": 0}


def _exponential(rate: float) -> Time:
    return {"rate": rate}


def _constant(time: float) -> Time:
    return {"constant": time}


def _erlang(rate: float, phases: float) -> Time:
    return {"law": "gamma", "mean": phases / rate, "shape": phases}


def _gamma(shape: float, scale: float) -> Time:
    """JMT calls the second `lambda` in places, and multiplies its draws by it."""
    return {"law": "gamma", "mean": shape * scale, "shape": shape}


def _hyperexponential(chance: float, first: float, second: float) -> Time:
    return {"law": "phases", "start": [chance, 1 - chance], "rates": [[-first, 0], [0, -second]]}


def _coxian(first: float, second: float, stopping: float) -> Time:
    """`stopping` is the chance that it ends after the first phase."""
    return {"law": "phases", "start": [1, 0], "rates": [[-first, (1 - stopping) * first], [0, -second]]}


def _lognormal(mu: float, sigma: float) -> Time:
    """These are the mean and the standard deviation of the logarithm."""
    return {"law": "lognormal", "mean": math.exp(mu + sigma**2 / 2), "scv": math.expm1(sigma**2)}


def _normal(mean: float, sd: float) -> Time:
    """JMT too draws a negative time again."""
    return {"law": "normal", "mean": mean, "sd": sd}


def _pareto(shape: float, least: float) -> Time:
    if shape <= 1:
        raise OverflowError("its mean is infinite")
    return {"law": "pareto", "mean": shape * least / (shape - 1), "shape": shape}


def _uniform(low: float, high: float) -> Time:
    return {"law": "uniform", "low": low, "high": high}


def _weibull(scale: float, shape: float) -> Time:
    return {"law": "weibull", "mean": scale * math.gamma(1 + 1 / shape), "shape": shape}


def _modulated(first: float, second: float, first_ends: float, second_ends: float) -> Time:
    """Poisson arrivals at the rate of one of two phases."""
    d0 = [[-first - first_ends, first_ends], [second_ends, -second - second_ends]]
    return {"d0": d0, "d1": [[first, 0], [0, second]]}


_OF_NUMBERS: dict[str, Callable[..., Time]] = {
    "Exponential": _exponential,
    "DeterministicDistr": _constant,
    "ConstantDistr": _constant,
    "Erlang": _erlang,
    "GammaDistr": _gamma,
    "HyperExp": _hyperexponential,
    "CoxianDistr": _coxian,
    "Lognormal": _lognormal,
    "Normal": _normal,
    "Pareto": _pareto,
    "Uniform": _uniform,
    "Weibull": _weibull,
}
_REFUSED = {
    **dict.fromkeys(("MAPDistr", "MMPP2Distr"), ("bursty times, other than those between arrivals", "")),
    "Burst": ("bursts of any law", "arrivals may be a MAP or an MMPP2"),
    "Replayer": ("times that are replayed in a cycle", 'a network file has `trace` and the law "empirical"'),
    "Poisson": ("times that have the Poisson law", "Poisson arrivals have the distribution Exponential"),
    "StudentT": ("times that have Student's law", ""),
}
_TIMELESS = ("ZeroServiceTimeStrategy", "DisabledServiceTimeStrategy")
"""JMT warns of a job that comes to a disabled service, and serves it at once."""


def arrival_time(strategy: Parameter) -> Time:
    """The time between arrivals, which may come in bursts."""
    kind = strategy.parts[0].kind if strategy.parts else ""
    if kind not in ("MAPDistr", "MMPP2Distr"):
        return service_time(strategy)
    with located(kind):
        numbers = strategy.arguments(2)[1]
        if kind == "MAPDistr":
            d0, d1 = map(_matrix, numbers.arguments(2))
            return {"d0": d0, "d1": d1}
        return _of_numbers(_modulated, numbers)


def service_time(strategy: Parameter) -> Time:
    """The time that a strategy of service or of arrivals gives."""
    if strategy.kind in _TIMELESS:
        return NO_TIME
    if strategy.kind == "LoadDependentStrategy":
        raise unsupported("a load-dependent time (LoadDependentStrategy) here")
    if strategy.kind != "ServiceTimeStrategy":
        raise unknown("service strategy", strategy.kind, ["ServiceTimeStrategy", *_TIMELESS])
    return drawn_time(strategy)


def drawn_time(holder: Parameter) -> Time:
    """The time of a parameter that holds a distribution and its numbers."""
    return distributed(*holder.arguments(2))


def distributed(distribution: Parameter, numbers: Parameter) -> Time:
    kind = distribution.kind
    if kind in _REFUSED:
        feature, advice = _REFUSED[kind]
        raise unsupported(f"{feature} ({kind})", advice)
    if kind not in _OF_NUMBERS and kind != "PhaseTypeDistr":
        raise unknown("distribution", kind, [*_OF_NUMBERS, "PhaseTypeDistr"])
    with located(kind):
        distribution.arguments(0)
        time = _of_numbers(_OF_NUMBERS[kind], numbers) if kind in _OF_NUMBERS else _phase_type(numbers)
        read_law(time, {}, may_never_end=True)
    return time


def _of_numbers(law: Callable[..., Time], numbers: Parameter) -> Time:
    values = [each.number for each in numbers.arguments(law.__code__.co_argcount)]
    try:
        return law(*values)
    except (ArithmeticError, ValueError):
        raise InputError(f"the parameters {values} give no positive and finite mean") from None


def _phase_type(numbers: Parameter) -> Time:
    start, rates = numbers.arguments(2)
    return {"law": "phases", "start": [each.number for each in start.entries()], "rates": _matrix(rates)}


def _matrix(rows: Parameter) -> list[list[float]]:
    return [[each.number for each in row.parts] for row in rows.parts]
