"""Networks of stations and classes, solved exactly and set beside closed forms."""

import math
import pickle
import warnings

import numpy as np
import pytest

import eventkit
from eventkit import InputError, ModelWarning
from eventkit.extension import Fitted
from eventkit_networks import Network
from eventkit_networks.columns import Columns
from eventkit_networks.markov.counters import Line
from eventkit_networks.markov.phases import phased
from eventkit_networks.markov.sites import new_line
from harness import ROOT, follows_law


def visitor(rate, service, **more):
    """An open class that visits only the station `s`."""
    return {"arrivals": {"s": {"rate": rate}}, "service": {"s": service}} | {key: {"s": more[key]} for key in more}


def solved(station, **classes):
    return eventkit.solve(Network({"s": station}, classes))


def values(table):
    return {name: each.value for name, each in table.items() if name != "stations"}


def close(value):
    return pytest.approx(value, rel=1e-7, abs=1e-10)


def birth_and_death(rate, deaths):
    law = np.cumprod([1, *(rate / np.array(deaths))])
    return law / law.sum()


@pytest.mark.parametrize("scv", [0.02, 0.1, 0.25, 0.333, 1 / 3, 0.6, 0.99, 1, 1.01, 4, 1000])
def test_phases_match_the_mean_and_the_scv(scv):
    time = phased(Fitted(2.5, scv))
    generator = np.zeros((time.phases, time.phases))
    for phase, rate, target in time.steps:
        generator[phase, phase] -= rate
        if target is not None:
            generator[phase, target] += rate
    times = np.linalg.inv(-generator)
    assert times[0].sum() == close(2.5)
    assert 2 * (times @ times)[0].sum() / 2.5**2 - 1 == close(scv)
    assert time.phases == Fitted(2.5, scv).needed


@pytest.mark.parametrize(("tokens", "length"), [(2, 7), (3, 12), (5, 40), (2, 60)])
def test_a_line_does_what_a_list_does(tokens, length):
    line: Line = new_line(Columns([]), "order", tokens, length)
    x = dict.fromkeys(line.words, 0)
    kept = []
    random = np.random.default_rng(1)
    for _ in range(400):
        if len(kept) < length and (not kept or random.random() < 0.62):
            kept.append(int(random.integers(tokens)))
            line.push(x, kept[-1], len(kept) - 1, True)
        else:
            position = int(random.integers(len(kept)))
            del kept[position]
            line.remove(x, position, True)
        assert [line.at(x, place) for place in range(length)] == kept + [0] * (length - len(kept))


def test_erlang_b_holds_for_any_scv():
    found = solved({"servers": 4, "capacity": 4}, a=visitor(3, {"mean": 1, "scv": 0.4})).stations["s"]
    loss = birth_and_death(3, [1, 2, 3, 4])[-1]
    assert values(found) == {
        "mean": close(3 * (1 - loss)),
        "waiting": 0,
        "utilisation": close(3 * (1 - loss) / 4),
        "blocked": 0,
        "throughput": close(3 * (1 - loss)),
        "wait": 0,
        "response": close(1),
        "loss": close(loss),
        "abandoned": 0,
    }


def test_erlang_c():
    solution = solved({"servers": 3}, a=visitor(2, {"rate": 1}))
    assert solution.stations["s"]["wait"].value == close(4 / 9)
    assert solution.guarantee == "truncated"


def test_erlang_a():
    found = solved({"servers": 3, "capacity": 40}, a=visitor(4, {"mean": 1}, patience={"mean": 2}))
    waiting = np.maximum(np.arange(41) - 3, 0)
    law = birth_and_death(4, (np.minimum(np.arange(41), 3) + waiting / 2)[1:])
    assert found.classes["a"]["abandoned"].value == close(law @ waiting / 2 / 4 / (1 - law[-1]))
    assert found.stations["s"]["waiting"].value == close(law @ waiting)


@pytest.mark.parametrize("scv", [0.3, 3])
def test_pollaczek_khinchine(scv):
    found = solved({"capacity": 90}, a=visitor(0.5, {"mean": 1, "scv": scv}))
    assert found.stations["s"]["wait"].value == close((1 + scv) / 2)


def test_arrivals_with_an_scv():
    """In E2/M/1 the wait follows from the root of s = (2a / (2a + 1 - s))**2, which for a = 1/2 is golden."""
    customers = {"arrivals": {"s": {"mean": 2, "scv": 0.5}}, "service": {"s": {"mean": 1}}}
    root = (3 - math.sqrt(5)) / 2
    assert solved({"capacity": 40}, a=customers).stations["s"]["wait"].value == close(root / (1 - root))


TWO = {"a": visitor(0.1, {"mean": 1, "scv": 0.5}), "b": visitor(0.2, {"mean": 0.5, "scv": 1.5})}
RESIDUAL_A, RESIDUAL_B = 0.1 * 1.5 / 2, 0.2 * 0.25 * 2.5 / 2


def waits(discipline, capacity=22, measure="wait"):
    found = solved({"discipline": discipline, "capacity": capacity}, **TWO)
    return [found.classes[name]["stations"]["s"][measure].value for name in TWO]


def test_cobham():
    assert waits("priority") == close([(RESIDUAL_A + RESIDUAL_B) / 0.9, (RESIDUAL_A + RESIDUAL_B) / 0.9 / 0.8])


def test_preemption_resumes():
    expected = [1 + RESIDUAL_A / 0.9, 0.5 / 0.9 + (RESIDUAL_A + RESIDUAL_B) / 0.9 / 0.8]
    assert waits("preemptive", measure="response") == close(expected)


def test_processor_sharing_depends_only_on_the_means():
    assert waits("ps", 14, "response") == close([1 / 0.8, 0.5 / 0.8])


def test_classes_wait_alike_in_one_line():
    assert waits("fcfs", 8) == pytest.approx([(RESIDUAL_A + RESIDUAL_B) / 0.8] * 2, rel=1e-3)


def test_random_order_conserves_work_and_treats_classes_alike():
    assert waits("random") == close([(RESIDUAL_A + RESIDUAL_B) / 0.8] * 2)


def test_failures_stretch_a_service():
    """A service with its repairs is the time of an M/G/1 queue."""
    failures = {"up": {"mean": 10}, "down": {"mean": 2, "scv": 0.5}}
    found = values(solved({"capacity": 70, "failures": failures}, a=visitor(0.4, {"mean": 1})).stations["s"])
    second_moment = 2 * 1.2**2 + 0.1 * 4 * 1.5
    assert found["wait"] == close(0.4 * second_moment / 2 / (1 - 0.48))
    assert (found["utilisation"], found["down"]) == close((0.4, 0.08))


@pytest.mark.parametrize("discipline", ["fcfs", "preemptive", "ps"])
def test_a_server_wears_only_while_it_serves(discipline):
    station = {
        "capacity": 3,
        "discipline": discipline,
        "failures": {"up": {"mean": 5, "scv": 0.5}, "down": {"mean": 2}},
    }
    found = values(solved(station, a=visitor(0.3, {"mean": 1}), b=visitor(0.3, {"mean": 2})).stations["s"])
    assert found["down"] == close(found["utilisation"] * 2 / 5)


def test_mean_value_analysis_of_two_closed_classes():
    means = {"a": {"think": 3, "cpu": 0.5, "disk": 0.4}, "b": {"think": 1, "cpu": 1.2, "disk": 0.4}}
    ring = {"think": {"cpu": 1}, "cpu": {"disk": 1}, "disk": {"think": 1}}

    def analysis(sizes):
        lengths, throughputs = dict.fromkeys(ring, 0.0), {}
        for name in (name for name in sizes if sizes[name]):
            seen, _ = analysis(sizes | {name: sizes[name] - 1})
            times = {at: mean * (1 if at == "think" else 1 + seen[at]) for at, mean in means[name].items()}
            throughputs[name] = sizes[name] / sum(times.values())
            lengths = {at: lengths[at] + throughputs[name] * times[at] for at in ring}
        return lengths, throughputs

    sizes = {"a": 3, "b": 2}
    scv = {"think": 1, "cpu": 2, "disk": 1}
    classes = {
        name: {
            "population": {"think": sizes[name]},
            "service": {at: {"mean": mean, "scv": scv[at]} for at, mean in means[name].items()},
            "routing": ring,
        }
        for name in sizes
    }
    found = eventkit.solve(Network({"think": {"servers": "inf"}, "cpu": {"discipline": "ps"}, "disk": {}}, classes))
    lengths, throughputs = analysis(sizes)
    assert {at: found.stations[at]["mean"].value for at in ring} == close(lengths)
    assert {name: found.classes[name]["throughput"].value for name in sizes} == close(throughputs)
    assert found.classes["a"]["response"].value == close(3 / throughputs["a"])


def ring(when_full, size, capacities, **second):
    names = [f"m{place}" for place in range(len(capacities))]
    stations = {name: {"capacity": each, "when_full": when_full} for name, each in zip(names, capacities, strict=True)}
    stations = {name: {} if each["capacity"] == "inf" else each for name, each in stations.items()}
    customers = {
        "population": {"m0": size},
        "service": {name: {"mean": 1} | (second if name == "m1" else {}) for name in names},
        "routing": {name: {names[(place + 1) % len(names)]: 1} for place, name in enumerate(names)},
    }
    return Network(stations, {"a": customers})


def test_a_held_customer_is_one_more_place_and_one_served_again_is_not():
    held = eventkit.solve(ring("hold", 5, ["inf", 2]))
    repeated = eventkit.solve(ring("block", 5, ["inf", 2]))
    assert held.classes["a"]["throughput"].value == close(3 / 4)
    assert held.stations["m0"]["blocked"].value == close(1 / 4)
    assert repeated.classes["a"]["throughput"].value == close(2 / 3)
    assert repeated.stations["m0"]["utilisation"].value == close(1)


def test_those_held_enter_in_the_order_in_which_they_were_held():
    """Two fast feeders then take turns. Any fixed priority would starve one of them."""
    stations = {"u": {"capacity": 1}, "v": {"capacity": 1}, "s": {"capacity": 1, "when_full": "hold"}}
    classes = {
        name: {
            "arrivals": {name: {"rate": rate}},
            "service": {name: {"rate": rate}, "s": {"mean": 1}},
            "routing": {name: {"s": 1}},
        }
        for name, rate in (("u", 1e4), ("v", 1e6))
    }
    found = eventkit.solve(Network(stations, classes))
    assert [found.classes[name]["throughput"].value for name in "uv"] == pytest.approx([0.5, 0.5], rel=1e-3)


def test_deadlock_is_reported_just_where_the_customers_are_enough():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert eventkit.solve(ring("hold", 3, [3, 1, 1])).classes["a"]["throughput"].low > 0
    stations = {name: {"capacity": 2, "when_full": "hold"} for name in "ab"}
    customers = {
        "arrivals": {"a": {"rate": 1}},
        "service": {name: {"mean": 0.2} for name in "ab"},
        "routing": {"a": {"b": 1}, "b": {"a": 0.1}},
    }
    with pytest.warns(ModelWarning, match="deadlock: a -> b -> a"):
        model = Network(stations, {"c": customers})
    with pytest.warns(ModelWarning, match="absorbing"):
        assert eventkit.solve(model).stations["a"]["blocked"].value == close(1)
    closed = {"service": customers["service"], "routing": {"a": {"b": 1}, "b": {"a": 1}}}
    with pytest.warns(ModelWarning, match="deadlock"):
        Network(stations, {"c": closed | {"population": {"a": 2, "b": 2}}})


def test_exact_samples_have_the_solved_law():
    model = ring("hold", 4, [4, 2], scv=0.5)
    samples = eventkit.sample(model, 2000, seed=1, strategy="diagrams", jobs=1)
    assert follows_law(samples.states, model)
    assert not follows_law(samples.states, ring("block", 4, [4, 2], scv=0.5))
    assert list(eventkit.solve(model).marginals()) == ["m0", "m1"] and len(model.names) > 2


CLINIC = ROOT / "examples/clinic.toml"


def test_a_file_gives_tables_without_its_counters():
    report = eventkit.solve(eventkit.load(CLINIC, {"lam": 6})).to_dict()
    assert report["queues"] == report["events"] == {} and list(report["mean"]) == ["desk", "doctor"]
    patient = report["classes"]["patient"]
    assert patient["stations"]["desk"] == report["stations"]["desk"]
    entering = 6 * (1 - patient["loss"]["value"])
    assert patient["throughput"]["value"] == close(entering * (1 - patient["abandoned"]["value"]))


def test_python_networks_take_parameters_rewards_and_pickling():
    model = Network(
        {"s": {"capacity": 2}},
        {"a": visitor("lam", {"mean": 1}), "b": visitor(0.5, {"mean": 1})},
        parameters={"lam": 2},
        rewards={"full": "s == 2", "first": "s_a"},
    )
    variant = pickle.loads(pickle.dumps(model.with_parameters({"lam": 0.5})))
    found = eventkit.solve(variant, only=["full", "s.loss", "classes.a.stations.s.mean", "first"])
    assert found.estimates["full"].value == found.stations["s"]["loss"].value == close(1 / 3)
    assert found.estimates["first"].value == close(found.classes["a"]["stations"]["s"]["mean"].value)


MISTAKES = [
    ("doctor = 0.2", "doctor = 0.8, desk = 0.3", "classes.patient: routing.desk: the probabilities sum to 1.1"),
    ("doctor = 0.2", "docter = 0.2", "routing.desk: unknown station 'docter'; did you mean 'doctor'"),
    ("doctor = 0.2", "doctor = -0.2", "routing.desk: doctor: a probability must not be negative"),
    ("service.doctor", "#", "routing.desk: it sends the class to doctor, where it has no service time"),
    ('{ mean = "1/3" }', "3", "service.desk: 3 could be a mean or a rate"),
    ('{ mean = "1/3" }', "{ mean = 1, rate = 1 }", "service.desk: give either a mean or a rate"),
    ('{ mean = "1/3" }', "{ mean = 0 }", "service.desk: the mean must be positive"),
    ('rate = "lam"', 'rate = "lamb"', "arrivals.desk: rate: unknown parameter 'lamb'"),
    ("scv = 0.25", "scv = 0", "service.doctor: an scv of 0 is too small to match with 50 phases: the nearest is 0.02"),
    ("scv = 0.25", "scv = 0.2, phases = 3", r"the nearest is 0.333333. .* or phases = 5"),
    ("servers = 4", "server = 4", "stations.desk: unknown key 'server'; did you mean 'servers'"),
    ("servers = 4", "servers = 2.5", "stations.desk: servers: it must be a whole number"),
    ("servers = 4", "servers = 14", "stations.desk: capacity: it counts those in service"),
    ('"hold"', '"wait"', "stations.doctor: when_full: unknown value 'wait'"),
    ("arrivals.desk", "population = { desk = 2 }\narrivals.desk", "classes.patient: give either arrivals"),
    ('arrivals.desk = { rate = "lam" }', "population.desk = 2", "must sum to 1, as nobody leaves a closed class"),
    ("[parameters]", "[parameter]", "unknown section 'parameter'"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES)
def test_a_mistake_gets_the_file_the_place_and_the_cause(tmp_path, old, new, message):
    path = tmp_path / "wrong.toml"
    path.write_text(CLINIC.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"wrong.toml: .*{message}"):
        eventkit.solve(eventkit.load(path))


def test_a_load_of_one_is_refused_only_if_nothing_can_relieve_it():
    with pytest.raises(InputError, match=r"stations.s: its load is 1, and must be below 1"):
        solved({"servers": 2}, a=visitor(1, {"mean": 1}, routing={"s": 0.5}))
    with pytest.raises(InputError, match=r"its load is 1.08"):
        solved({"failures": {"up": {"mean": 5}, "down": {"mean": 1}}}, a=visitor(0.9, {"mean": 1}))
    with pytest.raises(InputError, match="never leave"):
        solved({}, a=visitor(1, {"mean": 0.1}, routing={"s": 1}))
    assert solved({}, a=visitor(2, {"mean": 1}, patience={"mean": 1})).stations["s"]["mean"].value == close(2)
    assert solved({"capacity": 9}, a=visitor(2, {"mean": 1})).stations["s"]["loss"].value == close(512 / 1023)


@pytest.mark.parametrize("discipline", ["fcfs", "priority", "preemptive", "ps", "random"])
@pytest.mark.parametrize("servers", [1, 2])
def test_the_moves_of_customers_keep_step_with_the_state(discipline, servers):
    """On a walk through a loop of stations that hold, fail and lose patience, no customer is made or mislaid."""
    failures = {"up": {"mean": 5}, "down": {"mean": 1, "scv": 2}}
    stations = {
        "a": {"servers": servers, "capacity": 4, "discipline": discipline, "when_full": "hold", "failures": failures},
        "b": {"servers": 2, "capacity": 3, "when_full": "block" if discipline == "random" else "hold"},
    }
    first = {
        "arrivals": {"a": {"mean": 1, "scv": 0.5}},
        "service": {"a": {"mean": 1, "scv": 0.5}, "b": {"mean": 1}},
        "routing": {"a": {"a": 0.2, "b": 0.5}, "b": {"a": 0.3}},
        "patience": {"b": {"mean": 1, "scv": 2}} | ({} if discipline == "ps" else {"a": {"mean": 1}}),
    }
    second = first | {"service": {"a": {"mean": 1}, "b": {"mean": 1, "scv": 2}}}
    if servers == 1 and discipline not in ("priority", "preemptive"):
        first |= {"becomes": {"a": {"second": 0.5}}, "arrivals": {"b": {"mean": 1, "group": 2}}}
        second |= {"routing": {"a": {"r": 0.7}, "b": {"a": 0.3}}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = Network(stations, {"first": first, "second": second}, routers={"r": {"to": ["a", "b"]}})
    customers = model.view.customers
    x = dict.fromkeys(model.space.parts, 0)
    sizes = dict.fromkeys(customers.places, 0)
    made = 0
    for entry in np.random.default_rng(1).integers(len(model.events), size=1500).tolist():
        event = model.events[entry].event
        if hasattr(event, "rate_factor") and not event.rate_factor(x):
            continue
        plain = dict(x)
        event.apply(plain)
        moves = customers.moves(entry, x)
        assert x == plain
        for move in moves:
            if move.source is not None:
                assert sizes[move.source] > (move.number if move.pick == "at" else 0)
                sizes[move.source] -= 1
            if move.target is not None:
                sizes[move.target] += 1
        if moves:
            made += len(moves)
            assert sizes == {place: size(x) for place, size in customers.places.items()}
    assert made > 50


def test_a_closed_class_has_exactly_its_population_and_unlimited_servers_have_no_utilisation():
    job = {
        "population": {"user": 6},
        "service": {"user": {"mean": 3}, "cpu": {"mean": 0.4}},
        "routing": {"user": {"cpu": 1}, "cpu": {"user": 1}},
    }
    found = eventkit.estimate(Network({"cpu": {}, "user": {"servers": "inf"}}, {"job": job}), 32, seed=1, jobs=1)
    assert found.classes["job"]["mean"] == eventkit.Estimate.exact(6)
    assert "utilisation" in found.stations["cpu"] and "utilisation" not in found.stations["user"]
