"""`solve` under a timetable, against matrix exponentials and closed forms."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import poisson

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.analysis.exact import passage
from eventkit_networks import Network
from eventkit_queues import Arrival, Service
from periodic import DESK, LINE, Periodic, desk, line

DESK_FILE = """
model = "network"
time_unit = "h"
[timetable]
repeat = 24
start = [0, 8, 12, 18]
lam = [0, 9, 14, 1]
c = [0, 3, 4, 2]
[stations.desk]
servers = "c"
capacity = 6
[classes.call]
arrivals.desk = { rate = "lam" }
service.desk = { rate = 3 }
"""


def close(estimate, value, digits=6):
    """Whether the bounds hold a `value` that has been rounded, and give so many of its digits."""
    slack = 1e-11 * abs(value) + 1e-14
    return (
        estimate.low - slack <= value <= estimate.high + slack
        and estimate.high - estimate.low <= 10.0**-digits * abs(value) + slack
    )


@pytest.fixture(params=["squaring", "uniformisation"])
def method(request, monkeypatch):
    if request.param == "uniformisation":
        monkeypatch.setattr(passage, "_MOST_DENSE", 0)
    return request.param


def test_the_periodic_steady_state_of_a_desk(method):
    found = eventkit.solve(desk())
    assert [(each.start, each.end) for each in found.intervals] == [(0, 8), (8, 12), (12, 18), (18, 24)]
    for each, start, end in [(found, 0, 24), *((each, each.start, each.end) for each in found.intervals)]:
        assert close(each.estimates["cost"], DESK.average(lambda x, price, **_: price * x[0], start, end))
        assert close(each.estimates["over"], DESK.average(lambda x, c, **_: x[0] > c, start, end))
        assert close(each.queues["q"]["throughput"], DESK.average(lambda x, c, **_: 3 * min(x[0], c), start, end))
    accepted = DESK.average(lambda x, lam, **_: lam * (x[0] < 15), 0, 24)
    assert close(found.queues["q"]["time"], DESK.average(lambda x, **_: x[0], 0, 24) / accepted)
    assert close(found.marginals()["q"].estimates["full"], DESK.average(lambda x, **_: x[0] == 15, 0, 24))
    assert found.guarantee == "exact"


def test_a_line_with_a_long_memory_by_other_intervals(method):
    found = eventkit.solve(line(), every=0.8, only=["b.mean@1"])
    assert len(found.intervals) == 4
    for each in found.intervals:
        assert close(each.queues["b"]["mean"], LINE.average(lambda x, **_: x[1], each.start, each.end))


def test_a_time_from_the_initial_state():
    found = eventkit.solve(desk(), time=36)
    assert [each.start for each in found.intervals] == [0, 8, 12, 18, 24, 32]
    assert close(found.estimates["cost"], 2 * DESK.law(36, from_empty=True) @ np.arange(16))
    assert close(found.accumulated["over"], 36 * DESK.average(lambda x, c, **_: x[0] > c, 0, 36, from_empty=True))
    assert close(found.intervals[3].queues["q"]["mean"], DESK.average(lambda x, **_: x[0], 18, 24, from_empty=True))


def switch(up, down, repeat=2):
    on = Queue("on", 1)
    table = {"repeat": repeat, "start": [0, 1], "up": up, "down": down}
    return Model([on], [Timed(Arrival(on), "up"), Timed(Service(on), "down")], rewards={"lit": "on"}, timetable=table)


def test_a_start_that_takes_a_billion_periods_to_forget(monkeypatch):
    model = switch([3e-9, 0], [0, 1e-9])
    assert eventkit.solve(model).estimates["lit"].value == pytest.approx(3 / 4, rel=1e-7)
    monkeypatch.setattr(passage, "_MOST_DENSE", 0)
    monkeypatch.setattr("eventkit.analysis.exact.cycle.PATIENCE", 0.01)
    with pytest.raises(eventkit.RunError, match="too many periods to forget its start"):
        eventkit.solve(model)


def test_a_start_that_iteration_hardly_moves_is_not_taken_for_settled(monkeypatch):
    monkeypatch.setattr(passage, "_MOST_DENSE", 0)
    monkeypatch.setattr("eventkit.analysis.exact.cycle.PATIENCE", 0.01)
    with pytest.raises(eventkit.RunError, match="cannot be found reliably"):
        eventkit.solve(switch([3e-20, 0], [0, 1e-20]))


def test_an_unbounded_queue_with_a_tiny_tail():
    """With a server for each, its length is Poisson at every time."""
    q = Queue("q", math.inf)
    events = [Timed(Arrival(q), "lam"), Timed(Service(q), "q")]
    model = Model([q], events, timetable={"repeat": 2, "start": [0, 1], "lam": [4, 0]})
    found = eventkit.solve(model, rewards={"far": "q >= 30"})
    peak = 4 / (1 + math.exp(-1))
    assert close(found.intervals[1].queues["q"]["mean"], peak * -math.expm1(-1))
    times, weights = np.polynomial.legendre.leggauss(60)
    fading = np.exp(-(times + 1) / 2)
    far = weights @ (poisson.sf(29, peak * fading) + poisson.sf(29, 4 - (4 - peak / math.e) * fading)) / 4
    assert (found.estimates["far"].low, found.estimates["far"].high) == pytest.approx((far, far), rel=1e-5, abs=0)
    assert (found.guarantee, found.beyond_basis) == ("truncated", "estimated")


def _finishing(state, lam, c):
    """Those in service finish when the servers fall."""
    present, busy = state
    arrival = (present + 1, busy + (busy < c))
    departure = (present - 1, busy - 1 + (busy <= c and present > busy))
    return [(lam * (present < 6), arrival), (3 * busy * (busy <= present), departure)]


def test_a_network_whose_servers_come_and_go(write, cli, tmp_path):
    oracle = Periodic({key: DESK.table[key] for key in ("repeat", "start", "lam", "c")}, (6, 4), _finishing)
    states = oracle.states
    spans = list(oracle.pieces(0, 24))

    def period(law):
        averages = []
        for start, end in spans:
            servers = oracle.columns(start)["c"]
            started = [states.index((present, max(busy, min(present, servers)))) for present, busy in states]
            law = np.bincount(started, law, len(states))
            bordered = np.block([[oracle.generator(start), np.eye(len(law))], [np.zeros((len(law), 2 * len(law)))]])
            law, integral = np.split(law @ expm(bordered * (end - start))[: len(law)], 2)
            averages.append(integral / (end - start))
        return law, averages

    _, averages = period(period(period(np.eye(len(states))[0])[0])[0])
    present, busy = np.array(states).T
    path = write(DESK_FILE)
    found = eventkit.solve(eventkit.load(path))
    for interval, law in list(zip(found.intervals, averages, strict=True))[1:]:
        assert close(interval.stations["desk"]["waiting"], law @ (present - busy))
        assert close(interval.stations["desk"]["loss"], law @ (present == 6))
    whole = np.array([8, 4, 6, 6]) @ np.array(averages)
    assert close(found.stations["desk"]["wait"], whole @ (present - busy) / (3 * whole @ busy))
    shown = cli("solve", path, "--plot", tmp_path / "day.png").out
    assert "the exact periodic steady state" in shown and "12:00" in shown
    assert [each["start"] for each in cli("solve", path, "--json").json["intervals"]] == [0, 8, 12, 18]
    assert "[not_followed]" in cli("solve", path, "--only", "desk.wait").out and not found.doubts
    assert "needs each customer to be followed" in cli("solve", path, "--only", "desk.wait@10:00").err


def hitting(oracle, holds, first, end):
    """The chance of a hit by the `end`, and its mean time, for runs from the state at the place `first`."""
    law = np.eye(len(oracle.states))[first]
    lived = 0
    for start, stop in oracle.pieces(0, end):
        alive = ~np.array([holds(state, **oracle.columns(start)) for state in oracle.states])
        bordered = np.vstack(
            [np.column_stack([oracle.generator(start) * np.outer(alive, alive), alive]), np.zeros(len(law) + 1)]
        )
        *law, time = np.append(law * alive, 0) @ expm(bordered * (stop - start))
        lived += time
    return 1 - sum(law), (lived - end * sum(law)) / (1 - sum(law))


@pytest.mark.parametrize("time", [20, None])
def test_a_hit_whose_condition_follows_the_clock(time):
    """Most hits come at the very moment when the servers fall."""
    chance, mean = hitting(DESK, lambda x, c, **_: x[0] > 4 * c, 0, time or 24 * 40)
    found = eventkit.solve(desk(), until="q > 4 * c", time=time)
    assert close(found.probability, chance)
    assert close(found.hitting_time, mean)


def test_a_hit_that_takes_a_billion_periods():
    found = eventkit.solve(switch([1e-9, 0], 1), until="lit", rewards={"dark": "up * (1 - on)"})
    assert close(found.hitting_time, 2e9 - 1 / 2, digits=5)
    assert close(found.accumulated["dark"], 1)


def test_a_return_after_the_last_row_has_begun():
    """It takes 1 / 2 to leave if that is by the time 1, and else 1 / 5 more; and then 1 / 3 to come back."""
    found = eventkit.solve(switch([2, 5], 3, repeat=None), until="empty")
    assert found.returns
    assert close(found.hitting_time, -math.expm1(-2) / 2 + math.exp(-2) / 5 + 1 / 3)


def test_a_miss_under_a_timetable_of_equal_loads():
    """The clock only changes the pace, so the chance is the gambler's."""
    q = Queue("q", math.inf)
    table = {"repeat": 3, "start": [0, 1], "pace": [1, 4]}
    model = Model([q], [Timed(Arrival(q), "pace"), Timed(Service(q), "2 * pace")], timetable=table)
    found = eventkit.solve(model, until="q >= 40", before="empty").probability
    assert found.low <= 1 / (2**40 - 1) <= found.high < found.low * (1 + 1e-6)


def test_what_has_no_periodic_steady_state():
    with pytest.raises(eventkit.InputError, match=r"does not repeat.*finite `time`"):
        eventkit.solve(switch([2, 5], 3, repeat=None))
    a, b = Queue("a", 1), Queue("b", 1)
    events = [Timed(Arrival(a), "lam", when="b == 0"), Timed(Arrival(b), 1, when="a == 0")]
    fork = Model([a, b], events, timetable={"repeat": 2, "start": [0, 1], "lam": [1, 2]})
    with pytest.raises(eventkit.RunError, match="one of 2 closed classes"):
        eventkit.solve(fork)
    with pytest.raises(eventkit.RunError, match="some runs never end"):
        eventkit.solve(fork, until="a == 1")
    classes = {"call": {"arrivals": {"desk": {"rate": "lam"}}, "service": {"desk": {"mean": 1}}}}
    busy = Network(stations={"desk": {}}, classes=classes, timetable={"repeat": 2, "start": [0, 1], "lam": [3, 0]})
    with pytest.raises(eventkit.InputError, match="period"):
        eventkit.solve(busy)
