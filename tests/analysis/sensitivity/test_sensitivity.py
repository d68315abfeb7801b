"""Gradients, reweighting and optimisation, against exact solutions."""

import json
import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.analysis import workers as stages
from eventkit.analysis.sensitivity.likelihood import WordSampler
from eventkit.kernel import streams
from eventkit.ui.cli.answers import flat
from eventkit_queues import Arrival, Negative, Service, Transfer
from harness import FALSE_ALARM, ROOT

TANDEM = ROOT / "examples" / "tandem.toml"
SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1}


def network(copies=1):
    """Not monotone. `mu` sets two rates in different ways, and is in a reward too."""
    a, b = Queue("a", 3), Queue("b", 4)
    events = [
        Timed(Arrival(a), f"lam / {copies}"),
        Timed(Arrival(b, size=2), 0.5 / copies, when="a < 2"),
        Timed(Transfer(a, b), f"mu / {copies}"),
        Timed(Negative(source=a, target=b), f"1 / mu / {copies}"),
        Timed(Service(b, servers=2), f"nu / {copies}"),
    ]
    rewards = {"cost": "3 * a + 2 * b + mu**2 / 4 + nu", "step": "a > mu"} if copies == 1 else {}
    return Model([a, b], events * copies, rewards=rewards, parameters={"lam": 2, "mu": 1.5, "nu": 1, "spare": 1})


def exact(model, **changes):
    return {key: each.value for key, each in flat(eventkit.solve(model.with_parameters(changes)))}


def missed(result, values):
    return [key for key, each in flat(result) if not each.low - 1e-7 <= values[key] <= each.high + 1e-7]


@pytest.mark.parametrize("copies", [1, 14], ids=["thresholds", "alias"])
def test_the_counts_are_those_of_the_word_that_made_the_sample(copies):
    model = network(copies)
    words = WordSampler.prepare(model, [model.with_parameters({"mu": 2})], 1, None)
    states, counts, _ = words.draw(streams.BACKWARD, 0, 50, np.zeros(1, np.uint8))
    assert np.array_equal(states, eventkit.sample(model, 50, seed=1).states)
    assert len(words.firsts) == (5 if copies == 1 else 3) and len(set(counts.sum(axis=1))) > 1
    for key, row in zip(streams.keys(1, 0, 50), counts, strict=True):
        word = words.sampler.chain.traced.chooser.draw(key, np.arange(int(row.sum())))
        assert np.array_equal(np.bincount(words.classes[word], minlength=len(row)), row)


@pytest.mark.parametrize(("copies", "name"), [(1, "lam"), (1, "mu"), (14, "mu")])
def test_gradients_match_the_exact_derivatives(copies, name):
    model = network(copies)
    above, below = (exact(model, **{name: model.parameters[name] + change}) for change in (1e-5, -1e-5))
    slopes = {key: (above[key] - below[key]) / 2e-5 for key in above}
    result = eventkit.gradient(model, name, 100_000, **SURE)
    assert not missed(result, slopes)
    assert "a.mean" in missed(result, {key: 1.5 * slope for key, slope in slopes.items()})


def test_a_gradient_runs_to_its_precision_whatever_the_threads_or_the_machine(monkeypatch):
    model, spread = eventkit.load(TANDEM), stages.spread
    one = eventkit.gradient(model, "lam", precision=0.03, only=["front.mean"], seed=1, jobs=1)
    monkeypatch.setattr(stages, "spread", lambda work, *a, **k: spread(pickle.loads(pickle.dumps(work)), *a, **k))
    three = eventkit.gradient(model, "lam", precision=0.03, only=["front.mean"], seed=1, jobs=3)
    slope = one.queues["front"]["mean"]
    assert one.queues == three.queues and one.reached and slope.high - slope.low <= 0.06 * slope.value


def test_the_derivative_of_what_was_never_seen_has_no_interval():
    result = eventkit.gradient(eventkit.load(TANDEM, {"lam": 2}), "lam", 1000, seed=1)
    assert (result.estimates["refused"].low, result.estimates["refused"].high) == (-np.inf, np.inf)
    assert "refused" in result.notes[0]


def test_reweighting_finds_the_measures_nearby_and_warns_further_off():
    model = network()
    with pytest.warns(eventkit.ModelWarning, match=r"collapsed at mu = 40 \("):
        *near, far = eventkit.reweight(model, "mu", [1.3, 1.5, 1.8, 40], 100_000, **SURE)
    for point in near:
        assert point.reliable and not missed(point, exact(model, mu=point.value))
    assert "a.mean" in missed(near[2], exact(model))
    assert near[1].effective == pytest.approx(100_000) and near[2].effective < 90_000 and not far.reliable
    assert [each.code for each in far.doubts] == ["uneven_weights"] and not near[2].doubts


@pytest.mark.parametrize(
    ("parameter", "line", "message"),
    [
        ("k = 20", ("back = 20", 'back = "k"'), "Only parameters that set rates"),
        ("k = 5", ('name = "departure"', 'when = "back > k"'), "'k' is not only a rate"),
        ("k = 0", ('rate = "lam"', 'rate = "k"'), "leave each of them positive"),
        ("k = 5", ("front == 20", "front == k"), "changes no rate"),
        ("k = [1, 2]", ("", ""), "is a list"),
    ],
)
def test_only_rate_parameters_have_gradients(cli, write, parameter, line, message):
    path = write(TANDEM.read_text().replace("lam = 10", f"lam = 10\n{parameter}").replace(*line))
    outcome = cli("estimate", path, "--gradient", "k", "-n", 10)
    assert outcome.status == 2 and message in outcome.err


def test_a_reward_that_jumps_with_the_parameter_has_no_gradient():
    with pytest.raises(eventkit.InputError, match="'step' has a jump"):
        eventkit.gradient(network().with_parameters({"mu": 2}), "mu", 100, seed=1)


def test_the_optimum_in_two_parameters_is_the_exact_one():
    model, bounds = network().with_parameters({"mu": 5, "nu": 5}), {"mu": (1.2, 6), "nu": (0.3, 6)}
    best = eventkit.optimize(model, "cost + 3 * a", bounds, 40_000, **SURE)

    def cost(x):
        solution = eventkit.solve(model.with_parameters({"mu": x[0], "nu": x[1]}))
        return solution.estimates["cost"].value + 3 * solution.mean["a"]

    found = list(best.parameters.values())
    least = minimize(cost, found, bounds=list(bounds.values()), tol=1e-4).fun
    assert best.confirmed and not best.at_bounds and best.cost.low < cost(found) < best.cost.high
    assert cost(found) - least < 0.02 * (cost([5, 5]) - least)


@pytest.mark.parametrize("cost", ["a == 3 and b == 4", "a + b + 0.3 * nu"])
def test_what_is_left_to_gain_is_bounded_and_noise_confirms_nothing(cost):
    model, vary = network(), {"nu": (1, 6)}
    least = eventkit.optimize(model, cost, vary)
    assert least.method == "exact" and least.confirmed
    assert 0 < least.cost.high - least.cost.low < 1e-9 * least.cost.value
    for seed in range(2):
        best = eventkit.optimize(model, cost, vary, 200, seed=seed, confidence=1 - FALSE_ALARM)
        there = eventkit.optimize(model.with_parameters(best.parameters), cost, vary, rounds=1).cost.value
        assert not best.confirmed and -1e-9 <= there - least.cost.value <= best.gain
        assert 0 <= best.cost.low <= there <= best.cost.high


def test_a_cost_that_was_never_seen_is_not_confirmed_and_is_minimised_exactly(cli):
    common = "optimize", TANDEM, "--cost", "refused", "--vary", "lam=1:2"
    report = json.loads(cli(*common, "-n", "2e2", "--seed", 1, "--json").out)
    assert not report["confirmed"] and report["cost"]["value"] == 0 < report["cost"]["high"]
    assert cli(*common, "--json").json["parameters"] == {"lam": 1}


def test_an_exact_optimum_has_the_bounds_of_solve_and_vague_ones_confirm_nothing(monkeypatch):
    model, vary = network(), {"mu": (1, 6)}
    best = eventkit.optimize(model, "cost", vary)
    assert best.confirmed and best.cost == eventkit.solve(model.with_parameters(best.parameters)).estimates["cost"]
    monkeypatch.setattr("eventkit.analysis.exact.law._ROUNDINGS_PER_TERM", 2**49)
    vague = eventkit.optimize(model, "cost", vary)
    assert not vague.confirmed and vague.gain >= vague.cost.high - vague.cost.low > 0.01 * vague.cost.value


def test_the_default_work_is_bounded(monkeypatch):
    monkeypatch.setattr("eventkit.support.costs.SEARCH", 1e6)
    best = eventkit.optimize(network(), "cost", {"mu": (1, 6)}, method="samples", seed=1)
    assert len(best.rounds) == 1 and not best.confirmed and best.needed > best.rounds[0].n
    (doubt,) = best.to_dict()["doubts"]
    assert doubt["code"] == "not_confirmed" and f"`n={best.needed}`" in doubt["message"]
    assert best.notes == (doubt["message"],)


def test_arguments_of_the_wrong_type_are_input_errors():
    for function, *arguments in (
        (eventkit.gradient, ["lam", "mu"]), (eventkit.reweight, "mu", 2), (eventkit.optimize, "cost", {"mu": 2}),
        (eventkit.optimize, "cost", ["mu"]), (eventkit.optimize, len, {"mu": (1, 2)}),
    ):  # fmt: skip
        with pytest.raises(eventkit.InputError):
            function(network(), *arguments)


def test_the_command_stops_at_a_bound_whatever_the_threads(cli, tmp_path):
    common = "optimize", TANDEM, "--cost", "population + refused", "--vary", "lam=7:12", "-n", 2000, "--seed", 1
    report = cli(*common, "--json", "--jobs", 1).json
    assert report["parameters"] == {"lam": 7} and report["at_bounds"] == ["lam"] and report["confirmed"]
    assert report == cli(*common, "--json", "--jobs", 3).json and report["doubts"] == report["notes"] == []
    cut_short = cli(*common, "--rounds", 1, "--plot", tmp_path / "rounds.svg")
    assert cut_short.status == 1 and "Not confirmed" in cut_short.out and (tmp_path / "rounds.svg").exists()
    assert "Allow more --rounds. [not_confirmed]" in cut_short.out


@pytest.mark.parametrize(
    ("cost", "vary", "message"),
    [
        ("populaton", "lam=5:15", "did you mean 'population'"), ("front", "lam=5", "expected two bounds"),
        ("front", "lam=9:5", "lower first"),
        ("front", "lam=0:5", "lower bound of 'lam' must be positive"), ("front", "mu=1:2", "unknown parameter"),
    ],
)  # fmt: skip
def test_a_bad_problem_is_refused(cli, cost, vary, message):
    outcome = cli("optimize", TANDEM, "--cost", cost, "--vary", vary)
    assert outcome.status == 2 and message in outcome.err
