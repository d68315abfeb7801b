"""The compiled calendar makes the very runs that its definition in plain Python does."""

import attrs
import numpy as np
import pytest

from eventkit import Family, Model, Queue, Timed, load
from eventkit.forward.calendar.gauges import Gauges
from eventkit.forward.calendar.machine import Machine
from eventkit.forward.calendar.reference import PlainRun
from eventkit.forward.calendar.trial import may_be_followed
from eventkit.kernel import streams
from eventkit_queues import JSQ, Abandon, Arrival, Breakdown, Catastrophe, Negative, Route, Service, Station, Transfer
from harness import ROOT
from timed_models import LOGNORMAL, Retry, Sweep, constant, start, stepper_of

TIES = {"law": "empirical", "values": [0, 0.1, 0.2, 0.3, 1.2]}


def patience():
    """Two kinds of patience, with servers that come and go, feedback, and others who take from the line."""
    line, down, orbit = Queue("line", 40), Queue("down", 3), Queue("orbit", 5)
    events = [
        Timed(Arrival(line, size=2), 2.5),
        Timed(Route(source=line, targets=[line], probabilities=[0.3], servers="3 - down"), time=LOGNORMAL, resume=True),
        Timed(Abandon(line, "3 - down", target=orbit, probability=0.5), time={"law": "uniform", "low": 0, "high": 9}),
        Timed(Abandon(line, 0), time=constant(4), when="orbit < 4"),
        Timed(Abandon(line, 1), 0.05),
        Timed(Negative(target=line, size=2), 0.1),
        Timed(Breakdown(source=line, down=down), time={"law": "weibull", "mean": 5, "scv": 0.5}),
        Timed(Service(down, 2), time=TIES),
        Timed(Transfer(orbit, line, "inf"), 1),
        Timed(Catastrophe(line), 0.02),
    ]
    return Model([line, down, orbit], events, initial={"line": 30})


def line_with_ties():
    a, b, held = Queue("a", 6), Queue("b", 2), Queue("held", 3)
    stations = {"line": [a, b], "blocked": [held]}
    events = [
        Timed(Station(source=a, servers=3, probability=0.9, **stations), time=TIES),
        Timed(Arrival(a), time=constant(0.2)),
        Timed(Station(source=b, **stations), time=TIES),
    ]
    return Model([a, b, held], events)


def many_servers():
    """Who owns a clock is remembered, and must be forgotten when another event takes from those in service."""
    line, door = Queue("line", 60), Queue("door", 1)
    events = [
        Timed(Arrival(line, size=3), 5),
        Timed(Route(source=line, targets=[door], probabilities=[0.2], servers=8, when_full="block"), time=LOGNORMAL),
        Timed(Service(door), 1),
        Timed(Abandon(line, 8), time=LOGNORMAL),
        Timed(Service(line, 8), 0.1),
        Timed(Service(line, 4), time={"law": "uniform", "low": 0, "high": 8}),
    ]
    return Model([line, door], events, initial={"line": 20})


def picks():
    front, nodes = Queue("front", 9), Family("node", 3, 5)
    events = [
        Timed(Arrival(front), time={"mean": 0.3, "scv": 3}),
        Timed(JSQ(source=front, targets=nodes, sample=2, servers=2, when_full="block"), time=LOGNORMAL),
        Timed(JSQ(source=front, targets=nodes, sample=2, servers="inf"), 0.2),
        Timed.each(Service, time=constant("1 + i / 3"), indices={"i": np.arange(5)}, source=nodes[np.arange(5)]),
    ]
    return Model([front, nodes], events)


@attrs.frozen
class Crowding:
    """A death whose rate has no bound that can be proved."""

    source: Queue

    def rate_factor(self, x):
        return sum(1 / (1 + k) for k in range(x[self.source]))

    def apply(self, x):
        x[self.source] -= 1


def as_written():
    nodes = Family("node", 10**6, 14)
    events = [
        Timed.each(Arrival, 0.3, target=nodes[np.arange(14)]),
        Timed(Sweep(tuple(nodes)), time=constant(2)),
        Timed(Retry(nodes[0], 0.5), time=LOGNORMAL),
        Timed(Retry(nodes[1], 0.5), "min(node[1], 2)"),
        Timed(Crowding(nodes[2]), 0.1),
    ]
    return Model([nodes], events)


def shifts():
    return load(ROOT / "tests" / "models" / "timed-shifts.toml")


@pytest.mark.filterwarnings("ignore:.* may take a customer who is in service")
@pytest.mark.parametrize("make", [patience, line_with_ties, many_servers, picks, as_written, shifts])
def test_the_compiled_loop_makes_the_same_runs(make):
    model = make()
    following = make is not as_written
    usual = stepper_of(model, following)
    roster = usual.form.roster
    machine = Machine.of(Gauges(roster, may_be_followed(roster)), optimised=False)
    followed = attrs.evolve(usual, machine=machine.with_lines(following=True) if following else machine)
    for stepper in (usual, followed):
        runs, rows = start(stepper, 2), np.arange(2)
        plain = PlainRun(stepper.machine, streams.keys(1, 1, 1)[0], model.initial)
        seen = set()
        for stop in np.arange(1, 31) * 120 / stepper.rate / 30:
            runs.advance(rows, 4 / stepper.rate)
            plain.advance_to(round(stop * roster.scale))
            assert runs.states(rows)[1].tolist() == plain.state
            seen.add(tuple(plain.state))
        assert len(seen) > 5
        if following:
            visits = runs.visits(rows[1:])
            ticks = np.rint(np.column_stack([visits.came, visits.came + visits.times[:, 0]]) * roster.scale)
            assert np.column_stack([visits.subjects, visits.fates, ticks]).tolist() == list(map(list, plain.visits))
