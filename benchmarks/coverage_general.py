"""The questions of the coverage study whose times have any law: networks that follow customers, and clocked events."""

import math
from functools import partial
from pathlib import Path

from scipy import integrate, optimize, stats

import eventkit
from eventkit_networks import Network
from eventkit_queues import Arrival, Service

EXAMPLES = Path(__file__).parent.parent / "examples"
DESK = ("stations", "desk")


def desk(gaps, service, **station):
    return Network({"desk": station}, {"job": {"arrivals": {"desk": gaps}, "service": {"desk": service}}})


def pollaczek_khinchine(rate, mean, square):
    """The mean wait, where a service has this `mean` and mean `square`."""
    return rate * square / (2 * (1 - rate * mean))


def erlang_wait(load, time):
    """The chance of waiting no longer than `time` in M/D/1, whose services take 1 (Erlang, 1909)."""
    terms = (load * (k - time) for k in range(int(time) + 1))
    return (1 - load) * sum(term**k * math.exp(-term) / math.factorial(k) for k, term in enumerate(terms))


def single_servers():
    """M/G/1 and GI/M/1. The last has an outage in one service of 2,000."""
    lognormal = desk({"rate": 0.7}, {"law": "lognormal", "mean": 1, "scv": 2})
    values = {(*DESK, "wait"): pollaczek_khinchine(0.7, 1, 3), (*DESK, "utilisation"): 0.7}
    yield "M/LN/1, to 5%", partial(eventkit.estimate, lognormal, precision=0.05), values
    yield "M/LN/1, n = 32", partial(eventkit.estimate, lognormal, 32), values

    constant = desk({"rate": 0.9}, {"constant": 1})
    yield "M/D/1, to 10%", partial(eventkit.estimate, constant, precision=0.1), {(*DESK, "wait"): 4.5}

    constant = desk({"rate": 0.6}, {"constant": 1})
    values = {
        (*DESK, "wait_p95"): optimize.brentq(lambda time: erlang_wait(0.6, time) - 0.95, 0, 10),
        (*DESK, "response_p30"): 1,
        (*DESK, "wait_within"): erlang_wait(0.6, 1),
    }
    only = [".".join(path[1:]) for path in values]
    ask = partial(eventkit.estimate, constant, precision=0.05, percentiles=[30, 95], within=1, only=only)
    yield "M/D/1, percentiles", ask, values

    root = optimize.brentq(lambda s: s - math.exp(-1.25 * (1 - s)), 0, 0.999)
    values = {(*DESK, "wait"): root / (1 - root), (*DESK, "mean"): 0.8 / (1 - root)}
    regular = desk({"constant": 1.25}, {"rate": 1})
    for method in ("pairs", "warmup"):
        yield f"D/M/1, {method}", partial(eventkit.estimate, regular, precision=0.05, method=method), values

    often, repair = 1 / 2000, 100
    failing = desk({"rate": 0.5}, {"constant": 1}, failures={"up": {"rate": often}, "down": {"constant": repair}})
    mean = 1 + often * repair
    response = mean + pollaczek_khinchine(0.5, mean, mean**2 + often * repair**2)
    yield "M/D/1 with outages", partial(eventkit.estimate, failing, precision=0.1), {(*DESK, "response"): response}


def erlang_loss(servers, load):
    law = stats.poisson(load)
    return law.pmf(servers) / law.cdf(servers)


def networks():
    """Erlang's loss and Engset's repairman hold for any law. Two-way fork-join is Flatto and Hahn's (1984)."""
    service = {"law": "weibull", "mean": 1, "scv": 2}
    trunks = desk({"rate": 8}, service, servers=10, capacity=10)
    values = {(*DESK, "loss"): erlang_loss(10, 8)}
    yield "M/G/10/10", partial(eventkit.estimate, trunks, precision=0.03, only="desk.loss"), values
    trunks = desk({"rate": 1.8}, service, servers=10, capacity=10)
    yield "M/G/10/10, a few losses", partial(eventkit.estimate, trunks, 100), {(*DESK, "loss"): erlang_loss(10, 1.8)}

    job = {"arrivals": {"call": {"rate": 0.7}}, "service": {"a": {"rate": 1}, "b": {"rate": 1}}}
    job["routing"] = {"a": {"reply": 1}, "b": {"reply": 1}}
    forked = Network({"a": {}, "b": {}}, {"job": job}, forks={"call": {"to": ["a", "b"], "join": "reply"}})
    values = {("classes", "job", "response"): (12 - 0.7) / 8 / 0.3}
    yield "fork-join", partial(eventkit.estimate, forked, precision=0.03, only="job.response"), values

    machines = {"population": {"work": 5}, "service": {"work": {"constant": 4}, "desk": {"rate": 1}}}
    machines["routing"] = {"work": {"desk": 1}, "desk": {"work": 1}}
    closed = Network({"work": {"servers": "inf"}, "desk": {}}, {"machine": machines})
    values = {(*DESK, "utilisation"): 1 - erlang_loss(5, 4)}
    yield "closed, constant", partial(eventkit.estimate, closed, precision=0.01), values

    periodic = desk({"constant": 0.7}, {"constant": 1.9}, servers=3)
    yield "D/D/3", partial(eventkit.estimate, periodic), {(*DESK, "mean"): 1.9 / 0.7}

    law = stats.uniform(1, 4)
    delay = desk({"rate": 2}, {"law": "uniform", "low": 1, "high": 5}, servers="inf")
    present = 2 * integrate.quad(lambda age: (4 - age) * law.sf(age), 0, 4, points=[1])[0] / 4
    values = {(*DESK, "mean"): present, (*DESK, "response"): 3, (*DESK, "response_p90"): 4.6}
    yield "M/U/inf, up to a time", partial(eventkit.simulate, delay, 200, time=4, percentiles=90, keep=0), values


def clocked():
    """The stock loses what a lead time's demand exceeds the reorder point by, in each cycle of 20 sales."""
    short = stats.poisson(10).expect(lambda demand: demand - 12, lb=12)
    stock = eventkit.load(EXAMPLES / "inventory.toml")
    ask = partial(eventkit.estimate, stock, precision=0.05, only="lost")
    yield "inventory", ask, {("estimates", "lost"): short / (20 + short)}

    queue = eventkit.Queue("queue", math.inf)
    service = eventkit.Timed(Service(queue), time={"law": "uniform", "low": 0, "high": 2})
    model = eventkit.Model([queue], [eventkit.Timed(Arrival(queue), 0.8), service])
    values = {("queues", "queue", "time"): 1 + pollaczek_khinchine(0.8, 1, 4 / 3)}
    yield "M/U/1 of events", partial(eventkit.estimate, model, precision=0.05), values


def questions():
    """The label, the question and the exact answers of each."""
    yield from single_servers()
    yield from networks()
    yield from clocked()
