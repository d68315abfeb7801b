"""Back ends from outside, written with public names alone, for models that are no Markov chain on their columns."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

import eventkit
from eventkit import InputError, Queue
from eventkit.extension import Ratio, Space, View, parse_rewards
from harness import FALSE_ALARM, ROOT, Z

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}


class Desk:
    """A server that takes exactly 1 for each customer. The rates of arrival take turns, each for a `shift`."""

    def __init__(self, *rates, shift=math.inf):
        self.name = "desk"
        self.space = Space([Queue("line", math.inf)])
        self.parameters = {}
        self.rewards = parse_rewards({"busy": "line > 0"}, self.space, {})
        self.initial = np.zeros(1, np.int64)
        self.rates = rates
        self.shift = shift


@attrs.frozen
class Calendar:
    """Keep the work that is left at a desk."""

    def obstacle(self, model, observer):
        if not isinstance(model, Desk):
            return "it runs only a desk"
        return None if observer.needs == "snapshots" else "it gives only snapshots"

    def build(self, model, observer):
        return DeskStepper(model)


@attrs.frozen
class DeskStepper:
    desk: Desk
    cost = 2e4
    rate = 1

    def start(self, keys, states, budget):
        return DeskRuns(self.desk, [np.random.default_rng(key) for key in keys], states[:, 0] * 1.0, budget)


@attrs.define
class DeskRuns:
    desk: Desk
    random: list
    work: np.ndarray
    budget: object
    now: np.ndarray = attrs.Factory(lambda self: np.zeros(len(self.work)), takes_self=True)

    def advance(self, rows, time):
        self.budget.charge(rows, [self._advance(row, self.now[row] + time) for row in rows])

    def _advance(self, row, end):
        steps = 0
        while (now := self.now[row]) < end:
            shifts = int(now // self.desk.shift)
            stop = min(end, (shifts + 1) * self.desk.shift)
            arrival = now + self.random[row].exponential(1 / self.desk.rates[shifts % len(self.desk.rates)])
            self.now[row] = min(arrival, stop)
            self.work[row] = max(self.work[row] - (self.now[row] - now), 0) + (arrival < stop)
            steps += arrival < stop
        return steps

    def states(self, rows):
        return np.ceil(self.work[rows, None]).astype(np.int64)


def holds(estimate, value):
    return estimate.low <= value <= estimate.high


def test_a_constant_service_time_gives_the_mean_of_pollaczek_and_khinchine():
    found = eventkit.estimate(Desk(0.5), 300, length=250, backend=Calendar(), **SURE)
    assert holds(found.queues["line"]["mean"], 0.75) and holds(found.estimates["busy"], 0.5)
    assert not holds(found.queues["line"]["mean"], 1)  # that of exponential times
    assert (found.method, found.guarantee, found.plan.backend) == ("warmup", "approximate", "calendar")
    assert [each.method for each in found.plan.passed_over] == ["forward", "pairs"]


def test_a_model_that_is_no_chain_may_report_tables_of_its_own():
    desk = Desk(0.5)
    line = desk.space.queue(0)
    desk.view = View({("desks", "front", "response"): Ratio([(1, lambda x: x[line])], [(1, lambda x: x[line] > 0)])})
    found = eventkit.estimate(desk, 100, length=100, backend=Calendar(), **SURE)
    assert holds(found.desks["front"]["response"], 1.5) and not holds(found.desks["front"]["response"], 2)


def test_a_timetable_keeps_the_server_busy_for_its_mean_load():
    found = eventkit.estimate(Desk(0.1, 0.7, shift=3.25), 200, length=200, backend=Calendar(), **SURE)
    assert holds(found.estimates["busy"], 0.4) and not holds(found.estimates["busy"], 0.35)


def test_a_back_end_says_why_it_cannot_serve():
    with pytest.raises(InputError, match="the back end calendar cannot serve: it runs only a desk"):
        eventkit.estimate(eventkit.load(ROOT / "examples" / "tandem.toml"), backend=Calendar())
    with pytest.raises(InputError, match="not a Markov chain"):
        eventkit.estimate(Desk(0.5))
    for question in (eventkit.solve, eventkit.sample):
        with pytest.raises(InputError, match="not a Markov chain"):
            question(Desk(0.5))


def test_a_back_end_and_its_reader_come_in_by_hooks(write):
    class Plugin:
        @eventkit.hookimpl
        def eventkit_backends(self):
            return {"work": Calendar}

        @eventkit.hookimpl
        def eventkit_readers(self):
            return {".desk": lambda source: Desk(float(source.text))}

    model = eventkit.load(write("0.2", "one.desk"), plugins=[Plugin()])
    found = eventkit.estimate(model, 40, method="batch", **SURE)
    assert found.plan.backend == "work" and holds(found.estimates["busy"], 0.2)


def test_runs_keep_to_a_timetable_at_finite_times():
    """Nobody has left by time 1, so the line is Poisson, and its mean is the integral of the rate."""
    runs = eventkit.runs(Desk(1, 9, shift=0.25), 2000, seed=1, backend=Calendar())
    for time, mean in [(0.2, 0.2), (0.2, 1.6), (0.4, 3.2)]:
        assert abs(runs.advance(time).mean() - mean) < Z * math.sqrt(mean / 2000)
    assert (runs.time, runs.backend) == (0.8, "calendar")


def test_simulate_takes_snapshots_alone_and_says_why_it_can_do_no_more():
    desk = Desk(1, 9, shift=0.25)
    found = eventkit.simulate(desk, 2000, time=0.8, backend=Calendar(), **SURE)
    assert holds(found.marginals()["line"].mean, 3.2) and holds(found.estimates["busy"], 1 - math.exp(-3.2))
    assert (found.method, found.accumulated, found.trajectories[0].complete) == ("calendar", {}, False)
    for question in ({"accumulate": True}, {"until": "line > 2"}):
        with pytest.raises(InputError, match="the back end calendar cannot serve: it gives only snapshots"):
            eventkit.simulate(desk, 2, time=1, backend=Calendar(), **question)
    with pytest.raises(InputError, match="the method jumps is one of the back end chain"):
        eventkit.simulate(desk, 2, time=1, backend=Calendar(), method="jumps")


def test_a_back_end_that_counts_steps_has_no_law_at_a_time(monkeypatch):
    monkeypatch.setattr(DeskStepper, "tick", 1, raising=False)
    with pytest.raises(InputError, match="counts steps in place of time"):
        eventkit.runs(Desk(1), 2, backend=Calendar())


def test_runs_that_show_their_jumps_give_hitting_times_and_integrals(monkeypatch):
    def step(runs, rows, most):  # of a desk at which nobody is served
        spans = np.array([runs.random[row].exponential(1 / 2) for row in rows])
        runs.work[rows] += spans <= most
        return spans

    monkeypatch.setattr(Calendar, "obstacle", lambda *_: None)
    with pytest.raises(InputError, match="no method step"):
        eventkit.simulate(Desk(2), 2, until="line == 3", backend=Calendar())
    monkeypatch.setattr(DeskRuns, "step", step, raising=False)
    found = eventkit.simulate(Desk(2), 2000, until="line == 3", backend=Calendar(), **SURE)
    assert stats.kstest(found.times, stats.gamma(3, scale=1 / 2).cdf).pvalue > FALSE_ALARM
    assert holds(found.accumulated["busy"], 1)
