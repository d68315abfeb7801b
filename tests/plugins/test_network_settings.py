"""Settings of a network at their extremes: infinitely many servers, no customers, and those with no effect."""

import warnings

import pytest

import eventkit
from eventkit import ModelWarning
from eventkit_networks import Network

FAILURES = {"up": {"mean": 2}, "down": {"mean": 1}}
ONE = {"mean": 1}


def visitor(rate=0.1, **more):
    return {"arrivals": {"s": {"rate": rate}}, "service": {"s": ONE}} | more


@pytest.mark.filterwarnings("ignore::eventkit.ModelWarning")
@pytest.mark.parametrize("classes", ["a", "ab"])
@pytest.mark.parametrize(
    ("discipline", "response"), [("ps", 1), ("preemptive", 1), ("fcfs", 1.5), ("priority", 1.5), ("random", 1.5)]
)
def test_infinitely_many_servers_replace_one_that_fails_only_in_a_pool(discipline, response, classes):
    station = {"servers": "inf", "capacity": 3, "discipline": discipline, "failures": FAILURES}
    found = eventkit.solve(Network({"s": station}, {name: visitor() for name in classes})).stations["s"]
    assert found["response"].value == pytest.approx(response)
    assert found["down"].value == pytest.approx(found["utilisation"].value / 2)


TWO = {"a": visitor(), "b": visitor()}
ONWARD = visitor(service={"s": ONE, "t": ONE}, routing={"s": {"t": 1}})
NOTES = [
    ({"s": {"capacity": 1, "discipline": "preemptive"}}, TWO, "stations.s: nobody is ever preempted, as there is a"),
    ({"s": {"discipline": "preemptive"}}, {"a": visitor()}, "nobody is ever preempted, as only one class"),
    ({"s": {"capacity": 2, "discipline": "priority"}}, TWO, '"priority" has no effect, as at most one can wait'),
    ({"s": {"servers": "inf", "discipline": "random"}}, TWO, '"random" has no effect'),
    ({"s": {"servers": "inf", "discipline": "ps", "failures": FAILURES}}, TWO, "failures delay nobody"),
    ({"s": {"capacity": 3, "when_full": "hold"}}, {"a": visitor()}, "nobody comes from another station"),
    ({"s": {"when_full": "hold"}, "t": {"capacity": 1}}, {"a": ONWARD}, "stations.s: .* it has no capacity"),
    ({"s": {}, "t": {}}, {"a": visitor(service={"s": ONE, "t": ONE})}, "stations.t: no class ever comes here"),
    ({"s": {"capacity": 2}, "t": {}}, {"a": ONWARD, "b": ONWARD | {"routing": {}}}, "classes.b: service.t can have no"),
    ({"s": {"capacity": 1}}, {"a": visitor(patience={"s": ONE})}, "classes.a: patience.s has no effect"),
    ({"s": {}}, {"a": visitor(service={"s": {"mean": 1, "phases": 3}})}, "service.s: phases is only a limit"),
]


@pytest.mark.parametrize(("stations", "classes", "note"), NOTES)
def test_a_setting_with_no_effect_gets_a_note(stations, classes, note):
    with pytest.warns(ModelWarning, match=note) as caught:
        Network(stations, classes)
    assert len(caught) == 1


def centre():
    return Network(
        {"s": {"capacity": 3, "discipline": "priority"}},
        {"a": visitor("calls"), "b": visitor("mail")},
        parameters={"calls": 1, "mail": 0},
        rewards={"here": "s", "calling": "s_a + 0 * s_b"},
    )


@pytest.mark.parametrize("question", [eventkit.solve, lambda model: eventkit.estimate(model, 20, seed=1, jobs=1)])
def test_a_rate_of_zero_gives_zeros_under_the_same_keys_and_no_warning(question):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        quiet = question(centre().with_parameters({"calls": 0})).to_pandas()
    assert list(quiet.index) == list(eventkit.solve(centre()).to_pandas().index)
    assert not quiet[["value", "low", "high"]].to_numpy().any()


def test_a_sweep_shows_waits_and_losses():
    curve = eventkit.sweep(eventkit.solve, centre(), "calls", [0, 1])
    text = curve._repr_html_()
    assert ">s.wait" in text and ">s.loss" in text and "0.25" in text
    assert "abandoned" not in text and "classes.b" not in text


@pytest.mark.parametrize("calls", [0, 1])
def test_the_times_of_nobody_are_zero(calls):
    found = eventkit.estimate(centre().with_parameters({"calls": calls}), 20, percentiles=[90], seed=1, jobs=1)
    assert found.classes["b"]["wait_p90"] == eventkit.Estimate.exact(0)
    assert (found.stations["s"]["response_p90"].value > 0) == bool(calls)
