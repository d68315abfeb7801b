"""Finer disciplines, routers, pools and times of networks, each beside an answer that shares nothing with them."""

import itertools

import numpy as np
import pytest

import eventkit
from eventkit import InputError
from eventkit_networks import Network


def stream(rate, place="q", **means):
    return {"arrivals": {place: {"rate": rate}}, "service": {name: {"mean": mean} for name, mean in means.items()}}


def assert_agrees(model, expected, **options):
    found = eventkit.estimate(
        model, 256, backend="customers", confidence=1 - 1e-6, only=list(expected), seed=1, jobs=1, **options
    )
    for key, value in expected.items():
        customers, station, measure = key.split(".")
        estimate = found.classes[customers]["stations"][station][measure]
        assert 0.85 * value < estimate.low <= value <= estimate.high < 1.15 * value, key


def stationary(states, moves):
    """The law of a small chain, where `moves` gives the next states of each with their rates."""
    rates = np.zeros((len(states), len(states)))
    for row, state in enumerate(states):
        for target, rate in moves(state):
            if target in states:
                rates[row, states.index(target)] += rate
    balance = np.vstack([rates.T - np.diag(rates.sum(axis=1)), np.ones(len(states))])
    return np.linalg.lstsq(balance, np.eye(len(states) + 1)[-1])[0]


def test_classes_of_one_priority_wait_alike_as_cobham_says():
    station = {"discipline": "priority", "priorities": {"top": 1}}
    model = Network({"q": station}, {"a": stream(0.2, q=1), "b": stream(0.1, q=2), "top": stream(0.4, q=0.5)})
    residual = 0.2 * 1 + 0.1 * 4 + 0.4 * 0.25
    low = residual / (0.8 * 0.4)
    assert_agrees(model, {"top.q.wait": residual / 0.8, "a.q.wait": low, "b.q.wait": low})
    assert "priorities" in model.chain_obstacle


def test_a_discipline_may_be_a_table():
    """Preemptive LCFS gives each class the mean response of processor sharing."""
    station = {"discipline": {"order": "-arrival", "preempts": True}}
    model = Network({"q": station}, {"a": stream(0.2, q=1), "b": stream(0.1, q=3)})
    assert_agrees(model, {"a.q.response": 2, "b.q.response": 6})


def test_gps_shares_among_classes_and_gives_nobody_two_servers():
    def moves(state):
        a, b = state
        first = min(a, max(2 * 3 / 4, 2 - b))
        return [((a + 1, b), 1), ((a, b + 1), 1.2), ((a - 1, b), first), ((a, b - 1), min(b, 2 - first))]

    states = [state for state in itertools.product(range(7), repeat=2) if sum(state) <= 6]
    a, b = stationary(states, moves) @ states
    station = {"servers": 2, "capacity": 6, "discipline": "gps", "weights": {"a": 3}}
    assert_agrees(Network({"q": station}, {"a": stream(1, q=1), "b": stream(1.2, q=1)}), {"a.q.mean": a, "b.q.mean": b})


def test_fastest_takes_an_empty_station_and_otherwise_the_quickest():
    def moves(state):
        slow, fast = state
        joined = (1, fast) if fast and not slow else (slow, fast + 1)
        return [(joined, 2), ((slow - 1, fast), 0.5), ((slow, fast - 1), 2)]

    states = list(itertools.product(range(2), range(5)))
    slow, fast = stationary(states, moves) @ states
    stations = {"slow": {"capacity": 4}, "fast": {"capacity": 4}}
    routers = {"r": {"to": ["slow", "fast"], "rule": "fastest"}}
    model = Network(stations, {"a": stream(2, "r", slow=2, fast=0.5)}, routers=routers)
    assert_agrees(model, {"a.slow.mean": slow, "a.fast.mean": fast})


def test_overflow_fills_a_line_before_it_takes_a_free_server():
    stations = {"x": {"capacity": 3}, "y": {"servers": 12, "capacity": 12}}
    routers = {"r": {"to": ["x", "y"], "rule": "overflow"}}
    model = Network(stations, {"a": stream(1, "r", x=1, y=1)}, routers=routers)
    assert eventkit.solve(model).stations["y"]["throughput"].value == pytest.approx(1 / 4)


D0, D1 = [[-2.03, 0.02], [0.01, -0.21]], [[2, 0.01], [0, 0.2]]


def test_bursts_fill_a_queue_as_their_chain_does():
    def moves(state):
        count, phase = state
        changes = [((count, other), D0[phase][other]) for other in range(2) if other != phase]
        arrivals = [((min(count + 1, 6), other), D1[phase][other]) for other in range(2)]
        return [*changes, *arrivals, ((count - 1, phase), 1)]

    states = list(itertools.product(range(7), range(2)))
    mean, _ = stationary(states, moves) @ states
    bursty = stream(1, q=1) | {"arrivals": {"q": {"d0": D0, "d1": D1}}}
    model = Network({"q": {"capacity": 6}}, {"a": bursty})
    assert model.description.classes[0].arrival_rate("q") == pytest.approx(0.25 * 2.01 + 0.75 * 0.2)
    assert_agrees(model, {"a.q.mean": mean}, guarantee="unbiased")


def test_a_service_keeps_the_time_that_it_had_as_it_started():
    """The state is the number present, and the rate of the service that is going on."""
    rates = [0, 0.5, 3, 3]

    def moves(state):
        count, rate = state
        return [((count + 1, rate or rates[1]), 1), ((count - 1, rates[count - 1]), rate)]

    states = [(0, 0), *itertools.product([1, 2, 3], [0.5, 3])]
    mean, _ = stationary(states, moves) @ states
    loaded = stream(1) | {"service": {"q": [{"rate": 0.5}, {"rate": 3}]}}
    assert_agrees(Network({"q": {"capacity": 3}}, {"a": loaded}), {"a.q.mean": mean})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"arrivals": {"q": {"d0": D0}}}, "arrivals.q: give it `d1`"),
        ({"arrivals": {"q": {"d0": [[-1, 1]], "d1": D1}}}, "d0: expected a square matrix"),
        ({"arrivals": {"q": {"d0": D0, "d1": [[1, 0], [0, 0.2]]}}}, "row 1 does not"),
        (
            {"arrivals": {"q": {"d0": [[-1, 0], [0, -2]], "d1": [[1, 0], [0, 2]]}}},
            "each phase must lead to every other",
        ),
        ({"arrivals": {"q": {"d0": [[-1e6 - 1, 1e6], [1, -1]], "d1": [[1, 0], [0, 0]]}}}, "which is too often"),
        ({"service": {"q": [{"mean": 1}, {"mean": -1}]}}, "service.q: with 2 present"),
    ],
)
def test_wrong_bursts_and_loads_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        Network({"q": {}}, {"a": stream(0.5, q=1) | tables})


def test_a_place_may_have_several_turns():
    routers = {"r": {"to": ["x", "y", "x"], "rule": "round-robin"}}
    stations = {name: {"servers": 12, "capacity": 12} for name in "xy"}
    found = eventkit.solve(Network(stations, {"a": stream(0.9, "r", x=1, y=1)}, routers=routers))
    assert [found.stations[name]["throughput"].value for name in "xy"] == pytest.approx([0.6, 0.3])


def test_a_pool_of_one_class_loses_it_as_erlang_says_and_lets_others_by():
    pools = {"p": {"size": 2, "room": 0, "holds": ["q"], "classes": ["a"]}}
    model = Network({"q": {"servers": "inf"}}, {"a": stream(1, q=1), "b": stream(3, q=1)}, pools=pools)
    assert_agrees(model, {"a.p.loss": 0.2, "a.q.mean": 0.8, "b.q.mean": 3})
    assert "pools.p: classes" in model.chain_obstacle


def test_a_pool_refuses_a_change_to_a_class_that_it_does_not_count():
    changing = stream(1, q=1) | {"becomes": {"q": {"b": 0.5}}}
    classes = {"a": changing, "b": {"service": {"q": {"mean": 1}}, "routing": {"q": {"q": 0.5}}}}
    with pytest.raises(InputError, match=r"pools\.p: classes: within it 'a' can become 'b'"):
        Network({"q": {"servers": "inf"}}, classes, pools={"p": {"size": 2, "holds": ["q"], "classes": ["a"]}})


@pytest.mark.parametrize(
    ("station", "message"),
    [
        ({"discipline": {"order": 3}}, "discipline: order: expected a trait"),
        ({"discipline": {"order": "size"}}, "discipline: unknown trait 'size'"),
        ({"discipline": {"order": "work", "preempts": "no"}}, "preempts: expected true or false"),
        ({"priorities": {"a": 1}}, "priorities: they need a discipline that goes by class"),
        ({"discipline": "priority", "priorities": {"c": 1}}, "priorities: unknown class 'c'"),
        ({"discipline": "priority", "priorities": {"a": 1}, "when_full": "displace"}, "goes by the order"),
    ],
)
def test_a_wrong_order_is_refused(station, message):
    with pytest.raises(InputError, match=message):
        Network({"q": station}, {"a": stream(0.5, q=1)})
