"""Events that have times, as users meet them: in files, in every command, and where they are refused."""

import math
import pickle

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.errors import Unstable
from eventkit_queues import Abandon, Arrival, Erlang, Service, Transfer
from harness import ROOT
from timed_models import INF, LOGNORMAL, agrees, constant, path, queue

INVENTORY = ROOT / "examples" / "inventory.toml"
Q, R = Queue("q", 9), Queue("r", 1)
ONE_EVENT = '[queues]\nq = 9\n[[events]]\nkind = "arrival"\ntarget = "q"\n'


@pytest.mark.parametrize(
    "command",
    [
        ["sample"],
        ["solve"],
        ["solve", "--sweep", "reorder=3,4"],
        ["rare", "--reward", "r=stock == 0"],
        ["compare"],
        ["optimize", "--vary", "reorder=1..9", "--cost", "cost", "--method", "exact"],
        ["estimate", "--gradient", "reorder"],
        ["estimate", "--backend", "chain"],
        ["estimate", "--guarantee", "exact"],
        ["estimate", "--method", "samples"],
        ["simulate", "--time", 1, "--start", "stationary"],
    ],
    ids=lambda command: " ".join(map(str, command)),
)
def test_what_needs_a_chain_names_the_event_that_prevents_one(cli, command):
    outcome = cli(command[0], INVENTORY, *command[1:])
    assert outcome.status and "event 2 (arrival 'delivery'): its time (constant 2) is not exponential" in " ".join(
        outcome.err.split()
    )


@pytest.mark.parametrize("time", [{"mean": 0.5}, {"rate": 2, "scv": 1}, {"law": "gamma", "mean": 0.5, "scv": 1}])
def test_an_exponential_time_leaves_a_chain(time):
    assert eventkit.solve(queue(1, time, capacity=3)).mean["q"] == pytest.approx(11 / 15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "the field 'rate' is missing; give it, or a 'time'"),
        ("rate = 1\ntime = { mean = 1 }", "either a rate or a time, and not both"),
        ("time = 3", r"time: 3 could be a mean or a rate"),
        ("time = { constant = -1 }", r"time: .*constant"),
        ('time = { constant = "q + 1" }', "time: constant: 'q \\+ 1' reads the state"),
        ("rate = 1\nresume = true", "resume is for an event with a time"),
        ('time = { constant = 1 }\nresume = "yes"', "resume: expected true or false"),
        ("tme = { constant = 1 }", "did you mean 'time'"),
    ],
)
def test_a_mistake_in_a_file_is_placed(write, keys, message):
    with pytest.raises(InputError, match=rf"(?i)model.toml: event 1 \(arrival\): .*{message}"):
        eventkit.load(write(ONE_EVENT + keys))


@attrs.frozen
class Death:
    source: Queue

    def rate_factor(self, x):
        return x[self.source]

    def apply(self, x):
        x[self.source] = max(x[self.source] - 1, 0)


class EachDeath(Death):
    counts_clocks = True


class ServedDeath(Death):
    def servers_by_queue(self):
        return {self.source: 9}


@attrs.frozen
class TwoServers:
    source: Queue

    def expand(self):
        return [(1, Service(self.source)), (1, Service(self.source))]


@pytest.mark.parametrize(
    ("event", "options", "message"),
    [
        (Death(Q), {}, "the rate_factor of Death could be a speed or a number of clocks"),
        (TwoServers(Q), {}, "the weights of its parts sum to 2"),
        (Erlang(source=Q, phase=R, order=2), {}, "its phases are its law"),
        (Transfer(Q, R, servers=2, size=2), {}, "how several servers make up their batches"),
        (Abandon(Q), {"resume": True}, "patience is a customer's own"),
    ],
)
def test_an_event_whose_clocks_are_unclear_is_refused(event, options, message):
    with pytest.raises(InputError, match=message):
        Model([Q, R], [Timed(event, time=constant(1), **options)])


@pytest.mark.parametrize("kind", [EachDeath, ServedDeath])
def test_a_rate_factor_counts_clocks_where_that_is_said(kind):
    events = [Timed(kind(Q), time=constant(1)), Timed(Arrival(Q), time=constant(9))]
    assert path(Model([Q], events, initial={"q": 3}), 0.9, 1) == [[3], [0]]


@attrs.frozen
class Stamp:
    target: Queue
    time: int

    def apply(self, x):
        x[self.target] = self.time


def test_a_kinds_own_field_called_time_keeps_its_meaning():
    model = Model([Q], [Timed.each(Stamp, 1, target=Q, time=4), Timed(Service(Q), 1)])
    assert model.chain_obstacle is None and eventkit.solve(model).states.max() == 4


@pytest.mark.parametrize(
    "time", [constant("i + 1"), constant(np.array([1, 2, 3])), [constant(1), constant(2), constant(3)]]
)
def test_each_member_of_a_family_may_have_its_own_time(time):
    nodes, i = Family("node", 9, 3), np.arange(3)
    model = Model([nodes], [Timed.each(Arrival, time=time, indices={"i": i}, target=nodes[i])])
    assert path(model, 6) == [[6, 3, 2]]


def test_a_seed_gives_one_result_on_any_threads_and_in_a_copy(write, monkeypatch):
    log = write("seconds\n0.5\n1\n1.5\n", "log.csv")
    monkeypatch.chdir(log.parent)
    model = queue(0.5, {"law": "empirical", "file": "log.csv"})
    sent = pickle.dumps(model)
    log.unlink()
    options = {"n": 200, "only": "q.mean", "seed": 3}
    one, other = eventkit.estimate(model, jobs=1, **options), eventkit.estimate(pickle.loads(sent), jobs=3, **options)
    assert one.queues == other.queues


def test_simulate_gives_measures_hitting_times_and_trajectories():
    model = queue(2, constant(1), "inf", rewards={"present": "q"})
    found = eventkit.simulate(model, 2000, time=2, seed=1, jobs=1)
    assert agrees(found.estimates["present"], 2) and agrees(found.accumulated["present"], 3)
    assert agrees(found.queues["q"]["mean"], 1.5) and agrees(found.queues["q"]["time"], 1)
    (run,) = found.trajectories
    assert run.states[-1].tolist() == found.states[0].tolist() and (np.abs(np.diff(run.states[:, 0])) <= 1).all()
    two_at_once = eventkit.simulate(model, 2000, until="q == 2", seed=1, jobs=1)
    assert agrees(two_at_once.hitting_time, (1 + 1 / (1 - math.exp(-2))) / 2)


@pytest.mark.parametrize("rate", [1, 1.2])
def test_an_unstable_queue_is_refused_by_name(rate):
    with pytest.raises(Unstable, match=f"q grows without bound: its load is {rate}"):
        eventkit.estimate(queue(rate, LOGNORMAL))


def test_streams_in_step_are_approximate_and_a_heavy_tail_is_doubted():
    pareto = {"law": "pareto", "mean": 0.2, "scv": 1}
    model = queue(constant(2), pareto, more=lambda q: [Timed(Arrival(q), time=constant(3))])
    found = eventkit.estimate(model, 64, seed=1, jobs=1)
    assert found.guarantee == "approximate" and "keep in step" in str(found.plan.passed_over)
    assert "the time of event 2 (service 'serve')" in {each.code: each.message for each in found.doubts}["heavy_tail"]


def test_check_draw_and_the_page_of_a_model(cli):
    report = eventkit.check(eventkit.load(INVENTORY), seed=1)
    assert report.ok and "delivery" in report.no_chain and report.states is None
    assert "takes no time" in str(
        eventkit.check(Model([Q], [Timed(Transfer(Q, Q), time=constant(0))], initial={"q": 1}))
    )
    assert [node.load for node in eventkit.draw(eventkit.load(INVENTORY)).nodes] == [None]
    assert [node.load for node in eventkit.draw(queue(0.5, constant(1), capacity=INF)).nodes] == [pytest.approx(0.5)]
    raced = queue(0.5, constant(1), more=lambda q: [Timed(Service(q), 1)])
    assert [node.load for node in eventkit.draw(raced).nodes] == [None]
    assert "time: constant 2" in eventkit.load(INVENTORY)._repr_html_()
