"""What the names and conditions of a network's expressions mean."""

import numpy as np
import pytest

import eventkit
from eventkit import InputError
from eventkit.analysis.transient.conditions import condition, observable, population
from eventkit.couplings.event_chain import as_chain
from eventkit_networks import Network


def visitor(station, rate=0.5, **service):
    return {"arrivals": {station: {"rate": rate}}, "service": {station: {"mean": 1, **service}}}


def network(station, classes=("a", "b"), **more):
    return Network({station: {"capacity": 3}}, {name: visitor(station, scv=0.5) for name in classes}, **more)


def test_empty_does_not_wait_for_the_phase_of_arrivals():
    """The chance that an E4/M/1 queue holds 2 before it empties is that of an arrival within one service."""
    customers = {"arrivals": {"q": {"rate": 0.5, "scv": 0.25}}, "service": {"q": {"mean": 1}}}
    model = Network({"q": {"capacity": 20}}, {"c": customers})
    found = eventkit.simulate(model, 20_000, until="q == 2", before="empty", confidence=1 - 1e-6, seed=1, jobs=1)
    assert found.probability.low < (2 / 3) ** 4 < found.probability.high


def test_empty_and_the_population_leave_out_every_counter():
    station = {"capacity": 3, "failures": {"up": {"mean": 5, "scv": 0.5}, "down": {"mean": 1}}}
    model = Network({"s": station}, {"a": visitor("s", scv=0.5), "b": visitor("s")})
    chain = as_chain(model)
    states = eventkit.solve(model).states
    present = states[:, :2].sum(axis=1)
    assert states[present == 0].any()
    assert np.array_equal(population(chain.space)(states), present)
    assert np.array_equal(condition(chain, "until", "empty")(states), present == 0)


@pytest.mark.parametrize("station", ["desk", "return", "min", "full", "population", "front desk", "in"])
@pytest.mark.parametrize("classes", [("a",), ("a", "walk-in")])
def test_the_name_of_a_station_is_the_number_there(station, classes):
    found = eventkit.solve(network(station, classes, rewards={"here": station}))
    assert found.estimates["here"].value == pytest.approx(found.stations[station]["mean"].value)


def test_a_counter_gives_way_to_a_station_of_its_name():
    stations = {"a": {"capacity": 2}, "a_server": {"capacity": 1}}
    classes = {"c": visitor("a", scv=0.25), "d": visitor("a_server", rate=3)}
    model = Network(stations, classes, rewards={"busy": "a_server > 0"})
    assert model.names[:2] == ("a", "a_server")
    assert eventkit.solve(model).estimates["busy"].value == pytest.approx(3 / 4)


@pytest.mark.parametrize("classes", [("a",), ("a", "b")])
@pytest.mark.parametrize(
    ("station", "name", "more", "other"),
    [
        ("s", "s", {"parameters": {"s": 4}}, "the parameter 's'"),
        ("s", "s_a", {"parameters": {"s_a": 4}}, "the parameter 's_a'"),
        ("s", "s", {"definitions": {"s": "2 * s_a"}}, "the definition 's'"),
        ("inf", "inf", {}, "the constant 'inf'"),
        ("true", "true", {}, "the constant 'true'"),
        ("True", "True", {}, "the constant 'True'"),
    ],
)
def test_only_an_expression_that_uses_an_ambiguous_name_is_refused(station, classes, name, more, other):
    message = f"'{name}' could be the number .*at the station '{station}' or {other}"
    with pytest.raises(InputError, match=f"reward 'busy': .*{message}"):
        network(station, classes, rewards={"busy": f"{name} >= 2"}, **more)
    model = network(station, classes, **more)
    for text in (name, f"{name} >= 2"):
        with pytest.raises(InputError, match=f"until: .*{message}"):
            eventkit.simulate(model, until=text)


def test_a_class_at_a_station_may_clash_with_another_station():
    stations = {"a": {"capacity": 2}, "a_b": {"capacity": 2}}
    classes = {"b": visitor("a"), "c": visitor("a"), "d": visitor("a_b")}
    assert Network(stations, classes, rewards={"sure": "a + a_b_d"}).names[:3] == ("a_b_", "a_c", "a_b")
    with pytest.raises(InputError, match=r"definition 'x': .*class 'b' at the station 'a' or .* the station 'a_b'"):
        Network(stations, classes, definitions={"x": "a_b + 1"})


def test_a_definition_or_a_reward_may_repeat_what_a_name_means():
    model = network("s", definitions={"s": "s_b + s_a"}, rewards={"s": "s", "twice": "2 * s"})
    found = eventkit.solve(model)
    assert found.estimates["twice"].value == pytest.approx(2 * found.stations["s"]["mean"].value)
    assert observable(as_chain(model), "until", "s") is model.rewards["s"]


@pytest.mark.parametrize("classes", [("a",), ("a", "b")])
def test_a_name_alone_is_ambiguous_where_a_reward_or_empty_could_be_meant(classes):
    model = network("s", classes, rewards={"s": "s == 3"})
    with pytest.raises(InputError, match="level: 's' could be the number at the station 's' or the reward 's'"):
        observable(as_chain(model), "level", "s")
    model = network("empty", classes, rewards={"busy": "empty > 0"})
    with pytest.raises(InputError, match=r"before: 'empty' could be .* or the condition that every station is empty"):
        eventkit.rare(model, "busy", before="empty")


def test_check_says_nothing_of_counters_that_stand_for_no_state():
    stations = {"a": {"capacity": 2}, "b": {"capacity": 1, "when_full": "hold"}}
    customers = visitor("a") | {"service": {"a": {"mean": 1}, "b": {"mean": 1}}, "routing": {"a": {"b": 1}}}
    assert not eventkit.check(Network(stations, {"c": customers}), seed=1).warnings
