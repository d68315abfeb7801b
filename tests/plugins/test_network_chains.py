"""Routers, pools, groups, changes of class and phase-type laws as a chain, against answers from elsewhere."""

import itertools
import math

import numpy as np
import pytest

import eventkit
from eventkit.structure.events import Events
from eventkit_networks import Network
from harness import follows_law

START = np.array([0.3, 0.7])
RATES = np.array([[-2.0, 1], [2, -5]])
PHASES = {"law": "phases", "start": START.tolist(), "rates": RATES.tolist()}
MEAN = START @ np.linalg.solve(-RATES, np.ones(2))
SQUARE = 2 * START @ np.linalg.solve(RATES @ RATES, np.ones(2))


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-9)


def solved(stations, classes, **more):
    return eventkit.solve(Network(stations, classes, **more))


def job(entry, rate, means, **more):
    service = {name: {"mean": mean} if isinstance(mean, int | float) else mean for name, mean in means.items()}
    return {"arrivals": {entry: rate if isinstance(rate, dict) else {"rate": rate}}, "service": service} | more


def erlang_b(servers, load):
    weights = [load**k / math.factorial(k) for k in range(servers + 1)]
    return weights[-1] / sum(weights)


def law_of(states, moves):
    """The stationary law of a chain that is written out by hand."""
    number = {state: row for row, state in enumerate(states)}
    generator = np.zeros((len(states), len(states)))
    for state in states:
        for target, rate in moves(state):
            generator[number[state], number[target]] += rate
            generator[number[state], number[state]] -= rate
    generator[:, 0] = 1
    return dict(zip(states, np.linalg.solve(generator.T, np.eye(len(states))[0]), strict=True))


def test_pollaczek_khinchine_for_any_phases():
    found = solved({"s": {"capacity": 45}}, {"a": job("s", 0.8, {"s": PHASES})})
    assert found.stations["s"]["wait"].value == close(0.8 * SQUARE / 2 / (1 - 0.8 * MEAN))


def test_arrivals_of_any_phases_at_a_server_with_no_room():
    found = solved({"s": {"capacity": 1}}, {"a": job("s", PHASES, {"s": 1})})
    still_busy = START @ np.linalg.solve(np.eye(2) - RATES, -RATES.sum(axis=1))
    assert found.stations["s"]["loss"].value == close(still_busy)


def test_patience_and_failures_of_any_phases():
    found = solved({"s": {"capacity": 2}}, {"a": job("s", 1, {"s": 1}, patience={"s": PHASES})})
    wait = START @ np.linalg.solve(np.eye(2) - RATES, np.ones(2))
    assert found.stations["s"]["waiting"].value == close(wait / (2 + wait))
    failing = {"capacity": 1, "failures": {"up": PHASES, "down": PHASES}}
    assert solved({"s": failing}, {"a": job("s", 1, {"s": 1})}).stations["s"]["response"].value == close(2)


@pytest.mark.parametrize("sample", [2, 3])
def test_the_shortest_of_a_sample(sample):
    speeds = (1, 2, 0.5)

    def moves(state):
        for picked in (samples := list(itertools.permutations(range(3), sample))):
            best = min(picked, key=state.__getitem__)
            if state[best] < 2:
                yield tuple(n + (i == best) for i, n in enumerate(state)), 2.5 / len(samples)
        for place, speed in enumerate(speeds):
            if state[place]:
                yield tuple(n - (i == place) for i, n in enumerate(state)), speed

    law = law_of(list(itertools.product(range(3), repeat=3)), moves)
    found = solved(
        {name: {"capacity": 2} for name in "abc"},
        {"job": job("r", 2.5, {name: 1 / speed for name, speed in zip("abc", speeds, strict=True)})},
        routers={"r": {"to": list("abc"), "rule": "shortest", "sample": sample}},
    )
    for place, name in enumerate("abc"):
        assert found.stations[name]["mean"].value == close(sum(state[place] * law[state] for state in law))
    served = sum(law[state] * speed for state in law for n, speed in zip(state, speeds, strict=True) if n)
    assert found.classes["job"]["loss"].value == close(1 - served / 2.5)


def test_turns_give_each_station_erlang_arrivals():
    routers = {"r": {"to": ["a", "b"], "rule": "round-robin"}}
    found = solved(
        {"a": {"capacity": 1}, "b": {"capacity": 1}}, {"job": job("r", 3, {"a": 1, "b": 2})}, routers=routers
    )
    assert found.stations["a"]["loss"].value == close((3 / 4) ** 2)
    assert found.stations["b"]["loss"].value == close((3 / 3.5) ** 2)


def test_the_first_free_is_ordered_hunting():
    stations = {"in": {"servers": "inf", "capacity": 18}, "a": {"servers": 2, "capacity": 2}}
    stations |= {name: {"capacity": 1} for name in "bc"}
    hunting = job("in", 2, {"in": 0.1, "a": 1, "b": 1, "c": 1}, routing={"in": {"r": 1}})
    found = solved(stations, {"job": hunting}, routers={"r": {"to": list("abc"), "rule": "first-free"}})
    assert found.stations["a"]["throughput"].value == close(2 * (1 - erlang_b(2, 2)))
    assert found.stations["a"]["loss"].value == 0
    assert found.classes["job"]["loss"].value == close(erlang_b(4, 2))


def test_one_who_leaves_a_station_does_not_count_against_it():
    looping = {"population": {"a": 1}, "service": {"a": {"mean": 1}, "b": {"mean": 1}}}
    looping["routing"] = {"a": {"r": 1}, "b": {"a": 1}}
    found = solved({"a": {}, "b": {}}, {"job": looping}, routers={"r": {"to": ["a", "b"]}})
    assert found.stations["b"]["mean"].value == close(1 / 3)


def test_groups_queue_as_the_formula_says_and_are_lost_in_part():
    found = solved({"s": {"capacity": 70}}, {"a": job("s", {"rate": 0.2, "group": [0.5, 0, 0.5]}, {"s": 1})})
    assert found.stations["s"]["mean"].value == close(0.4 / 0.6 * (5 + 2) / (2 * 2))
    found = solved({"s": {"capacity": 1}}, {"a": job("s", {"rate": 1, "group": 4}, {"s": 1})})
    assert found.classes["a"]["loss"].value == found.stations["s"]["loss"].value == close(1 - 0.5 / 4)


@pytest.mark.parametrize("room", [0, 4])
def test_a_pool_of_one_makes_two_stations_one_server(room):
    line = job("a", 0.7, {"a": 0.5, "b": 0.5}, routing={"a": {"b": 1}})
    line |= {"patience": {"p": {"mean": 2}}} if room else {}
    found = solved({"a": {}, "b": {}}, {"job": line}, pools={"p": {"size": 1, "holds": ["a", "b"], "room": room}})
    single = job("p", 0.7, {"p": {"mean": 1, "scv": 0.5}}, **({"patience": {"p": {"mean": 2}}} if room else {}))
    expected = solved({"p": {"capacity": 1 + room}}, {"job": single})
    for name, measure in expected.stations["p"].items():
        assert found.stations["p"][name].value == close(measure.value)
        if name != "utilisation":
            assert found.classes["job"][name].value == close(measure.value)


def test_one_who_is_lost_or_gives_up_within_a_pool_gives_back_its_place():
    line = job("a", 2, {"a": 1, "b": 1}, routing={"a": {"b": 1}}, patience={"a": {"mean": 1}})
    pools = {"p": {"size": 3, "holds": ["a", "b"], "room": 2}}
    found = solved({"a": {}, "b": {"capacity": 1}}, {"job": line}, pools=pools)

    def moves(state):
        waiting, a, b = state
        admitted = min(waiting, 1)
        yield ((0, a + 1, b) if a + b < 3 else (min(waiting + 1, 2), a, b)), 2
        if a:
            yield ((waiting - admitted, a - 1 + admitted, b) if b else (waiting, a - 1, 1)), 1
            yield (waiting - admitted, a - 1 + admitted, b), a - 1
        if b:
            yield (waiting - admitted, a + admitted, 0), 1

    states = [(w, a, b) for w in range(3) for a in range(4) for b in range(2) if a + b == 3 or (a + b < 3 and not w)]
    law = law_of(states, moves)
    entering = 2 * sum(law[state] for state in law if state[0] < 2)
    assert found.stations["p"]["throughput"].value == close(entering)
    assert found.classes["job"]["response"].value == close(sum(sum(state) * law[state] for state in law) / entering)


def test_a_customer_counts_end_to_end_for_the_class_in_which_it_came():
    stations = {"s": {"discipline": "ps", "capacity": 11}}
    classes = {
        "a": job("s", 0.04, {"s": 1}, becomes={"s": {"rework": 0.5}}),
        "b": job("s", 0.02, {"s": 0.5}, becomes={"s": {"rework": 0.25}}),
        "rework": {"service": {"s": {"mean": 2}}, "routing": {"s": {"s": 0.5}}},
    }
    found = solved(stations, classes, rewards={"again": "s_rework"})
    work = {"a": 1 + 0.5 * 2, "b": 0.5 + 0.25 * 2}
    slowdown = 1 / (1 - 0.04 * work["a"] - 0.02 * work["b"])
    assert {name: found.classes[name]["response"].value for name in work} == close(
        {name: each * slowdown for name, each in work.items()}
    )
    assert found.classes["rework"]["throughput"].value == 0
    assert found.classes["rework"]["stations"]["s"]["mean"].value == close(0.025 * 2 * slowdown)
    assert found.estimates["again"].value == close(0.025 * 2 * slowdown)


def test_a_closed_class_changes_while_it_is_held():
    stations = {"a": {"capacity": 2, "when_full": "hold"}, "b": {"capacity": 1, "when_full": "hold"}}
    first = {"population": {"a": 2}, "service": {"a": {"mean": 1}}, "routing": {"b": {"a": 1}}}
    first["becomes"] = {"a": {"second": 1}}
    second = {"service": {"b": {"mean": 1}}, "routing": {"a": {"b": 1}}, "becomes": {"b": {"first": 1}}}
    found = solved(stations, {"first": first, "second": second})
    assert found.classes["first"]["throughput"].value == close(2 / 3)
    assert found.classes["first"]["response"].value == close(3)


def test_exact_samples_through_a_router_and_a_pool():
    def network(rule):
        stations = {"in": {}, "a": {"capacity": 2}, "b": {"capacity": 2}}
        line = job("in", {"rate": 1, "group": 2}, {"in": 0.3, "a": 1, "b": 2}, routing={"in": {"r": 1}})
        pools = {"p": {"size": 3, "holds": ["in", "a", "b"], "room": 1}}
        return Network(stations, {"job": line}, routers={"r": {"to": ["a", "b"], "rule": rule}}, pools=pools)

    samples = eventkit.sample(network("shortest"), 3000, seed=1, jobs=1)
    assert follows_law(samples.states, network("shortest"))
    assert not follows_law(samples.states, network("first-free"))


def test_a_chain_starts_where_initial_says():
    pools = {"p": {"size": 3, "holds": ["s"]}}
    network = Network({"s": {}}, {"a": job("s", 0.5, {"s": 1}, initial={"s": 10})}, pools=pools)
    assert dict(zip(network.names, network.initial.tolist(), strict=True)) == {"s": 3, "p_waiting": 7}


def test_a_pool_with_no_room_loses_those_whom_its_station_would_have_sent_back():
    stations = {"a": {"servers": "inf", "capacity": 16}, "b": {"capacity": 3, "when_full": "block"}}
    line = job("a", 1, {"a": 0.5, "b": 1}, routing={"a": {"b": 1}})
    found = solved(stations, {"job": line}, pools={"p": {"size": 1, "holds": ["b"], "room": 0}})
    assert found.stations["a"]["throughput"].value == close(1)
    assert found.stations["p"]["loss"].value == found.classes["job"]["loss"].value == close(0.5)


def test_a_long_ordered_line_that_is_held_is_still_traced():
    """Its words are shifted once for each class that may be let in, and their ranges must not grow with that."""
    stations = {"front": {"capacity": 60}, "back": {"capacity": 3, "when_full": "hold"}}
    each = job("front", 0.3, {"front": 1, "back": 0.7}, routing={"front": {"back": 1}})
    events = Events.of(Network(stations, {"a": each, "b": each}))
    assert all(update.point is not None for update in events.updates)


def test_a_wait_that_is_interrupted_counts_in_full_over_a_finite_time():
    """By Cobham, the lower class takes (1 + 0.7 / 0.3) / 0.6 in all, of which 1 is its service."""
    classes = {"high": job("a", 0.4, {"a": 1}), "low": job("a", 0.3, {"a": 1})}
    network = Network({"a": {"discipline": "preemptive"}}, classes)
    options = {"time": 5000, "only": "low.wait", "seed": 1, "jobs": 1}
    assert eventkit.simulate(network, 200, **options).classes["low"]["wait"].value == pytest.approx(41 / 9, rel=0.06)
    forced = eventkit.simulate(network, 32, backend="chain", **options)
    assert math.isnan(forced.classes["low"]["wait"].value)
    assert [doubt.code for doubt in forced.doubts] == ["not_followed"]
