"""The questions of the coverage study, each with its exact answers."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import coverage_general
import coverage_kinds
import coverage_periodic
import coverage_versus
import hard_cases
import numpy as np
import slow_kinds
from scipy import optimize, stats

import eventkit
from eventkit.analysis.estimating.estimator import full_estimator
from eventkit.analysis.estimating.methods import eventkit_estimators
from eventkit.support import costs
from eventkit_networks import Network
from eventkit_queues import Arrival, Erlang, Service

EXAMPLES = Path(__file__).parent.parent / "examples"
MODELS = Path(__file__).parent.parent / "tests" / "models"
AUTO_METHODS = ("forward", "pairs", "warmup")
LOAD = 0.95
ROOM = 40

MANY = 1000
SOME = 400
FEW = 120
"""Numbers of seeds. Each case has one that suits its cost."""


class Case(NamedTuple):
    """A question `ask`, which takes a seed, and the `exact` answers by their paths in its result."""

    label: str
    ask: Callable
    exact: dict
    seeds: int
    """How many the whole study takes."""
    short: int = 0
    """How many the short study takes."""
    biased: bool = False
    """Whether it is a control, which the study must reject."""
    may_doubt: bool = False
    """Whether a run may decline to claim its answer. Such a run is not judged."""
    calibrated: bool = False
    """Whether its intervals must not hold too often either."""


def by_method(method, model, **options):
    """What `auto` gives if it is held to one method."""
    alone = {method: full_estimator(eventkit_estimators()[method]())}
    with mock.patch("eventkit.analysis.estimating.inquiry.candidates", return_value=alone):
        result = eventkit.estimate(model, **options)
    assert result.method == method
    return result


def single_queue(capacity, load):
    queue = eventkit.Queue("queue", capacity)
    events = [eventkit.Timed(Arrival(queue), "lam", name="arrival"), eventkit.Timed(Service(queue), 1)]
    return eventkit.Model([queue], events, parameters={"lam": load})


def geometric_law(capacity, load):
    weights = load ** np.arange(capacity + 1)
    return weights / weights.sum()


def queue_values(load):
    """A mean, a ratio, a proportion near 0 and one near 1."""
    law = geometric_law(ROOM, load)
    mean = law @ np.arange(ROOM + 1)
    return {
        ("queues", "queue", "mean"): mean,
        ("queues", "queue", "time"): mean / (load * (1 - law[-1])),
        ("events", "arrival", "loss"): law[-1],
        ("queues", "queue", "utilisation"): 1 - law[0],
    }


def queue_cases():
    """M/M/1/40 at load 0.95, which mixes slowly, by every method."""
    model = single_queue(ROOM, LOAD)
    ask = partial(eventkit.estimate, model)
    values = queue_values(LOAD)
    yield Case("forward, to 1%", partial(ask, precision=0.01), values, MANY)
    yield Case("forward, to 5%", partial(ask, precision=0.05), values, MANY, SOME)
    yield Case("forward, n = 10", partial(ask, 10), values, MANY, SOME)
    yield Case("samples, to 1%", partial(ask, precision=0.01, method="samples"), values, MANY)
    yield Case("samples, n = 100", partial(ask, 100, method="samples"), values, MANY, SOME)
    for method in ("batch", "regeneration", "warmup"):
        yield Case(f"{method}, to 5%", partial(ask, precision=0.05, method=method), values, MANY, FEW)

    step = 1e-6
    above = queue_values(LOAD + step)
    below = queue_values(LOAD - step)
    slopes = {path: (above[path] - below[path]) / (2 * step) for path in values}
    yield Case("gradient, to 10%", partial(eventkit.gradient, model, "lam", precision=0.1), slopes, MANY, FEW)

    cold = partial(ask, 200, method="warmup", warmup=0, length=500)
    yield Case("control: no warm-up", cold, values, FEW, FEW, biased=True)


def slow_cases():
    """Mean lengths that a slow event raises."""

    def case(label, ask, value, seeds=FEW, short=0):
        return Case(label, partial(ask, only="length"), {("estimates", "length"): value}, seeds, short, may_doubt=True)

    to_5 = partial(eventkit.estimate, precision=0.05)
    to_20 = partial(eventkit.estimate, precision=0.2)

    outage = (1e-6, 1e-3, 200)
    model = hard_cases.breakdown(*outage)
    value = hard_cases.breakdown_length(*outage)
    yield case("long outage, forward", partial(to_5, model), value)
    yield case("long outage, samples", partial(to_5, model, method="samples"), value)
    yield case("long outage, n = 200", partial(eventkit.estimate, model, 200), value)
    yield case("long outage by a route", partial(to_5, hard_cases.rare_branch(*outage)), value)

    outage = (2e-5, 3e-3, 100)
    model = hard_cases.breakdown(*outage)
    value = hard_cases.breakdown_length(*outage)
    for method in ("batch", "regeneration", "warmup"):
        yield case(f"outage, {method}", partial(to_20, model, method=method), value)
    matrix = hard_cases.breakdown_matrix(*outage)
    yield case("outage as a matrix, warmup", partial(to_20, matrix, method="warmup"), value)

    outage = (1e-4, 2e-2, 30)
    family = hard_cases.breakdown_family(10, *outage)
    yield case("one of a family of 10", partial(to_5, family), hard_cases.breakdown_length(*outage))

    burst = (1e-5, 100, 2000)
    yield case("bursts, forward", partial(to_5, hard_cases.burst(*burst)), hard_cases.burst_length(*burst), SOME, FEW)

    outage = (1e-5, 0.1, 30)
    differentiate = partial(eventkit.gradient, hard_cases.breakdown(*outage), "fail")
    slope = hard_cases.breakdown_slope(*outage)
    yield case("gradient, n = 5,000", partial(differentiate, 5000), slope)
    yield case("gradient, to 50%", partial(differentiate, precision=0.5), slope)


def order_models():
    """For each its label, its model, and the name and the exact mean of one queue."""
    closed = eventkit.load(EXAMPLES / "closed.toml", {"jobs": 20})
    yield "closed", closed, "node[0]", eventkit.solve(closed).queues["node[0]"]["mean"].value

    yield "M/M/1", single_queue(math.inf, 0.9), "queue", 9

    queue = eventkit.Queue("queue", 10)
    phase = eventkit.Queue("phase", 2)
    service = Erlang(source=queue, phase=phase, order=3)
    erlang = eventkit.Model([queue, phase], [eventkit.Timed(Arrival(queue), 0.9), eventkit.Timed(service, 1)])
    yield "M/E3/1/10", erlang, "queue", eventkit.solve(erlang).queues["queue"]["mean"].value


def order_cases():
    """Each method of `auto`, on a closed, an unbounded and a phase-type model."""
    for label, model, queue, value in order_models():
        for method in AUTO_METHODS:
            ask = partial(by_method, method, model, precision=0.03, only=f"{queue}.mean")
            yield Case(f"{label}, {method}", ask, {("queues", queue, "mean"): value}, MANY, FEW, calibrated=True)


def finite_queue_times(capacity, load, limit):
    """Of M/M/1/K, where one who is admitted behind k others stays for k + 1 services."""
    found = geometric_law(capacity - 1, load)

    def share_within(time):
        return found @ stats.gamma.cdf(time, np.arange(1, capacity + 1))

    def percentile(share):
        return optimize.brentq(lambda time: share_within(time) - share, 0, 10 * capacity)

    return {
        ("queues", "queue", "time_p50"): percentile(0.5),
        ("queues", "queue", "time_p95"): percentile(0.95),
        ("queues", "queue", "time_within"): share_within(limit),
    }


def tandem_times(load, limit):
    """Of two M/M/1 queues in tandem, where a customer's two stays are independent and exponential (Reich, 1957)."""
    spare = 1 - load
    response = stats.gamma(2, scale=1 / spare)
    return {
        ("classes", "job", "response_p50"): response.ppf(0.5),
        ("classes", "job", "response_p95"): response.ppf(0.95),
        ("classes", "job", "response_within"): response.cdf(limit),
        ("stations", "b", "wait_p95"): math.log(load / 0.05) / spare,
    }


def percentile_cases():
    """Percentiles and shares within a limit, in a model of events and in a network."""
    limit = 5
    job = {
        "arrivals": {"a": {"rate": 0.7}},
        "service": {"a": {"rate": 1}, "b": {"rate": 1}},
        "routing": {"a": {"b": 1}},
    }
    models = {
        "M/M/1/10": (single_queue(10, 0.9), finite_queue_times(10, 0.9, limit)),
        "tandem": (Network({"a": {}, "b": {}}, {"job": job}), tandem_times(0.7, limit)),
    }
    for label, (model, values) in models.items():
        only = [".".join(path[1:]) for path in values]
        for method in AUTO_METHODS:
            ask = partial(by_method, method, model, precision=0.05, percentiles=[50, 95], within=limit, only=only)
            quick = method == "forward" or (label, method) == ("M/M/1/10", "pairs")
            yield Case(f"{label}, {method}", ask, values, SOME if quick else FEW, FEW if quick else 0)


def with_controls(model, **options):
    """What `estimate` gives if controls are taken however short the run is. That is the worst case for them."""
    shares = mock.patch.multiple("eventkit.pilots.generator", _PILOT_SHARE=math.inf, _SHARE_FOR_CODE=math.inf)
    with mock.patch.object(costs, "WORTH_CONTROLS", 0), shares:
        return eventkit.estimate(model, **options)


def controlled_cases():
    """Controls from the generator, where a quadratic is exact but for something that runs seldom see."""
    for capacity, load, n in ((20, 0.7, 256), (30, 0.7, 256), (40, 0.7, 2000), (ROOM, LOAD, 64)):
        law = geometric_law(capacity, load)
        mean = law @ np.arange(capacity + 1)
        values = {("queues", "queue", "mean"): mean, ("queues", "queue", "time"): mean / (load * (1 - law[-1]))}
        for method in AUTO_METHODS if capacity == 30 else ["forward"]:
            ask = partial(with_controls, single_queue(capacity, load), n=n, method=method)
            yield Case(f"M/M/1/{capacity}, {load}, {method}", ask, values, SOME, FEW if capacity == 20 else 0)

    law = geometric_law(ROOM, 0.7)
    for level in (15, 25):
        ask = partial(with_controls, single_queue(ROOM, 0.7), precision=0.1, rewards={"high": f"queue >= {level}"})
        yield Case(f"a chance of {law[level:].sum():.0e}", ask, {("estimates", "high"): law[level:].sum()}, SOME)

    for outage in ((1e-6, 1e-3, 200), (2e-5, 3e-3, 100), (1e-3, 2e-2, 30)):
        ask = partial(with_controls, hard_cases.breakdown(*outage), precision=0.05, only="length")
        values = {("estimates", "length"): hard_cases.breakdown_length(*outage)}
        yield Case(f"outages at {outage[0]:g}", ask, values, FEW, may_doubt=True)

    for threshold, top in ((10, 18), (16, 24)):
        regimes = eventkit.load(MODELS / "two-regimes.toml", {"threshold": threshold, "top": top, "room": 5})
        values = {("queues", "jobs", "mean"): eventkit.solve(regimes).queues["jobs"]["mean"].value}
        ask = partial(with_controls, regimes, precision=0.03, only="jobs.mean")
        yield Case(f"a regime above {threshold}", ask, values, SOME, may_doubt=True)


def regime_cases():
    """A second regime that the fewest observations often miss, beside a queue that takes longer to drift back."""
    regimes = eventkit.load(MODELS / "two-regimes.toml", {"threshold": 16, "top": 24})
    values = {("queues", "jobs", "mean"): eventkit.solve(regimes, only="jobs.mean").queues["jobs"]["mean"].value}
    for method in AUTO_METHODS:
        ask = partial(by_method, method, regimes, precision=0.1, only="jobs.mean")
        yield Case(f"seldom entered, {method}", ask, values, SOME)


def cut_short(model, **options):
    """What `estimate` gives if replications are cut to the precision however quick they are."""
    with mock.patch.object(costs, "SHORTEST_REPLICATIONS", 0):
        return eventkit.estimate(model, **options)


def coarse_cases():
    """Replications that are cut to a coarse precision; and Jackson networks, whose pairs start near."""
    for method in ("forward", "pairs"):
        ask = partial(cut_short, single_queue(ROOM, LOAD), precision=0.15, method=method)
        yield Case(f"M/M/1/{ROOM}, {method}", ask, queue_values(LOAD), SOME)
        ask = partial(cut_short, single_queue(math.inf, 0.9), precision=0.2, method=method)
        yield Case(f"M/M/1, {method}", ask, {("queues", "queue", "mean"): 9}, SOME)
    ask = partial(eventkit.estimate, single_queue(math.inf, 0.99), precision=0.2, method="pairs")
    yield Case("M/M/1 at 0.99, pairs", ask, {("queues", "queue", "mean"): 99}, FEW)

    ask = partial(eventkit.estimate, eventkit.load(EXAMPLES / "field" / "jackson.toml"), precision=0.05)
    yield Case("jackson", ask, {("estimates", "population"): 90, ("queues", "node[0]", "time"): 10}, FEW)
    ask = partial(cut_short, coverage_kinds.loaded(slow_kinds.tandem(20), ".toml"), precision=0.15)
    yield Case("a tandem of 20", ask, {("classes", "job", "response"): 100, ("stations", "s19", "mean"): 4}, FEW)


def general_cases():
    """Times of any law, on the back ends that keep more than their columns."""
    for label, ask, values in coverage_general.questions():
        yield Case(label, ask, values, SOME)


def kind_cases():
    """Routes as controls, shared draws, and a warm-up in place of costly pairs."""
    for label, ask, values in coverage_kinds.questions():
        yield Case(label, ask, values, SOME)


def periodic_cases():
    """Timetables, over the period and in one of its rows."""
    for label, ask, values in coverage_periodic.questions():
        yield Case(label, ask, values, SOME)


def versus_cases():
    """Differences between designs that share their randomness."""
    for label, ask, values in coverage_versus.questions():
        yield Case(label, ask, values, SOME)


STUDIES = {
    "queue": queue_cases,
    "slow": slow_cases,
    "ladder": order_cases,
    "percentiles": percentile_cases,
    "controls": controlled_cases,
    "regimes": regime_cases,
    "general": general_cases,
    "periodic": periodic_cases,
    "kinds": kind_cases,
    "coarse": coarse_cases,
    "versus": versus_cases,
}
