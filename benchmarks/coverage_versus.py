"""Differences between paired designs for the coverage study, with their exact values."""

import math
from functools import partial
from types import SimpleNamespace

import numpy as np

import eventkit
from eventkit_networks import Network
from eventkit_queues import Arrival, Service


def difference(question, model, **options):
    """The first rival's tables less the first design's, in the form that the study reads."""
    result = question(model, **options)
    found = result.versus[0].difference
    tables = {name: getattr(found, name) for name in ("estimates", "queues", "events", "stations", "intervals")}
    n = result.n if hasattr(result, "n") else len(result.states)
    return SimpleNamespace(**tables, n=n, reached=result.reached, notes=result.notes)


def single_queue(load, room):
    queue = eventkit.Queue("queue", room)
    events = [eventkit.Timed(Arrival(queue), load, name="arrival"), eventkit.Timed(Service(queue), 1, name="service")]
    return eventkit.Model([queue], events)


def of_single_queue(load, room):
    law = load ** np.arange(room + 1)
    law /= law.sum()
    mean = law @ np.arange(room + 1)
    return {
        ("queues", "queue", "mean"): mean,
        ("queues", "queue", "time"): mean / (load * (1 - law[-1])),
        ("events", "arrival", "loss"): law[-1],
    }


def desk(agents, lam=4, service=None, timetable=None):
    stations = {"desk": {"servers": "agents"} | ({"capacity": 12} if timetable else {})}
    calls = {"arrivals": {"desk": {"rate": "lam"}}, "service": {"desk": service or {"mean": 1}}}
    parameters = {"agents": agents} | ({} if timetable else {"lam": lam})
    return Network(stations, {"call": calls}, parameters=parameters, timetable=timetable)


def erlang_c(agents, load):
    """The chance of having to wait."""
    blocking = 1.0
    for servers in range(1, agents + 1):
        blocking = load * blocking / (servers + load * blocking)
    return blocking / (1 - load / agents * (1 - blocking))


def of_desk(agents, load=4):
    waits, drain = erlang_c(agents, load), agents - load
    return {
        ("stations", "desk", "wait"): waits / drain,
        ("stations", "desk", "wait_within"): 1 - waits * math.exp(-drain / 2),
        ("stations", "desk", "wait_p90"): math.log(waits / 0.1) / drain,
    }


def less(values, others):
    return {path: values[path] - others[path] for path in values}


def questions():
    """Each question's label, the function of a seed that asks it, and its exact answers."""
    estimate = partial(difference, eventkit.estimate)
    ask = partial(estimate, single_queue(0.95, 40), versus=single_queue(0.94, 40), precision=0.02)
    yield "a little less load", ask, less(of_single_queue(0.94, 40), of_single_queue(0.95, 40))

    ask = partial(estimate, single_queue(0.6, 20), n=64, versus=single_queue(0.6, 21), controls="off")
    yield "runs that seldom part", ask, less(of_single_queue(0.6, 21), of_single_queue(0.6, 20))

    times = {"within": 0.5, "percentiles": 90, "only": [f"desk.{path[-1]}" for path in of_desk(5)]}
    ask = partial(estimate, desk(5), n=32, versus={"agents": 6}, **times)
    yield "a further agent, n = 32", ask, less(of_desk(6), of_desk(5))
    ask = partial(estimate, desk(5), n=32, versus={"lam": 4.02}, **times)
    yield "half a percent more calls", ask, less(of_desk(5, 4.02), of_desk(5))

    ask = partial(estimate, desk(1, 0.8), versus=desk(1, 0.8, {"constant": 1}), only="desk.wait", precision=0.1)
    yield "M/D/1 less M/M/1", ask, {("stations", "desk", "wait"): -2}

    shifts = desk(3, timetable={"start": [0, 4], "repeat": 10, "lam": [1, 3]})
    solved = eventkit.solve(shifts, versus={"agents": 4}).versus[0].difference
    path = ("intervals", 1, "stations", "desk", "mean")
    ask = partial(estimate, shifts, n=32, versus={"agents": 4}, only="desk.mean")
    yield "a row of a timetable", ask, {path: solved.intervals[1].stations["desk"]["mean"].value}

    question = {"time": 20, "versus": single_queue(0.85, 10), "only": ["queue.mean", "arrival.loss"]}
    solved = eventkit.solve(single_queue(0.9, 10), **question).versus[0].difference
    ask = partial(difference, eventkit.simulate, single_queue(0.9, 10), n=200, **question)
    values = {("queues", "queue", "mean"): solved.queues["queue"]["mean"].value}
    yield "to a time", ask, values | {("events", "arrival", "loss"): solved.events["arrival"]["loss"].value}
