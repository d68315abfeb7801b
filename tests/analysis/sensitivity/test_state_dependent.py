"""Derivatives and optima where rates read the state, against differences of exact solutions."""

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Family, InputError, Model, Queue, Timed, pick
from eventkit.analysis.sensitivity import perturbation
from eventkit.structure.measuring import trials
from eventkit_queues import JSQ, Arrival, Service, Transfer
from harness import FALSE_ALARM

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}


def humped():
    """With k = 2 the two services share a shape, and with c = 1 the first rate is whole."""
    a, b = Queue("a", 8), Queue("b", 8)
    events = [Timed(Arrival(a), "1 + c * (a < 3)"), Timed(Arrival(b), "0.2 + exp(-s * (a - 3) ** 2)")]
    events += [Timed(Service(a), "mu * a / (k + a)"), Timed(Service(b), "2 * b / (2 + b)")]
    events.append(Timed(Transfer(a, b, 2), 0.1))
    parameters = {"c": 1, "s": 0.4, "mu": 3, "k": 2}
    return Model([a, b], events, parameters=parameters, rewards={"cost": "a + 2 * b + 4 / k + mu"})


@pytest.fixture(scope="module")
def model():
    return humped()


def flat(answers):
    found = dict(answers.estimates)
    for subject, measures in (answers.queues | answers.events).items():
        found |= {f"{subject}.{name}": estimate for name, estimate in measures.items()}
    return found


def misses(model, parameter, result):
    value = model.parameters[parameter]
    below, above = (flat(eventkit.solve(model.with_parameters({parameter: value + step}))) for step in (-1e-4, 1e-4))
    exact = {key: (above[key].value - below[key].value) / 2e-4 for key in below}
    return [key for key, each in flat(result).items() if not each.low - 1e-6 <= exact[key] <= each.high + 1e-6]


@pytest.mark.parametrize("parameter", ["k", "s", "c"])
def test_every_measure_has_the_right_derivative(model, parameter):
    result = eventkit.gradient(model, parameter, 5000, **SURE)
    assert misses(model, parameter, result) == []
    slope = result.queues["b" if parameter == "s" else "a"]["mean"]
    assert slope.high - slope.value < 0.4 * abs(slope.value)


def test_pairs_that_are_all_first_looked_at_together_are_rejected(model, monkeypatch):
    integrals = perturbation.Perturbed._integrals

    def at_once(self, before, after, keys, offsets, halt):
        return integrals(self, before, after, keys, 0 * offsets, halt)

    monkeypatch.setattr(perturbation, "_LOOKS", 2)
    assert misses(model, "k", eventkit.gradient(model, "k", 4000, only="a.mean", **SURE)) == []
    monkeypatch.setattr(perturbation.Perturbed, "_integrals", at_once)
    assert misses(model, "k", eventkit.gradient(model, "k", 4000, only="a.mean", **SURE))


def test_a_seed_gives_the_same_on_any_threads(model):
    one, two = (eventkit.gradient(model, "k", 3000, only="cost", seed=3, jobs=jobs) for jobs in (1, 2))
    assert one.estimates == two.estimates


@attrs.frozen
class Level:
    source: Queue
    target: Queue
    power: float

    def rate_factor(self, x):
        return (1 + x[self.source]) ** self.power

    def apply(self, x):
        if x[self.source] > x[self.target]:
            x[self.source] -= 1
            x[self.target] += 1


@attrs.frozen
class Gossip:
    queues: Family
    power: float

    def expand(self):
        yield 1, Level(*pick(self.queues, 2), self.power)


class Gossiping(Model):
    """A plugin's field follows the parameter, as it does in a file."""

    def __init__(self, power):
        node = Family("node", 3, 3)
        events = [Timed(Arrival(node[0]), 2), Timed.each(Service, 1, source=node[np.arange(3)])]
        super().__init__([node], [*events, Timed(Gossip(node, power), 1)], parameters={"power": power})

    def with_parameters(self, changes):
        return Gossiping(changes["power"])


@pytest.mark.parametrize("listed", [400, 0])
def test_a_field_of_a_plugin_that_picks(listed, monkeypatch):
    monkeypatch.setattr(trials, "_LISTED_OUTCOMES", listed)
    model = Gossiping(0.7)
    result = eventkit.gradient(model, "power", 1500, only="node[0].mean", **SURE)
    assert misses(model, "power", result) == []
    assert result.queues["node[0]"]["mean"].high < 0


def single(rate, **parameters):
    a = Queue("a", 20)
    return Model([a], [Timed(Arrival(a), rate), Timed(Service(a), 3)], parameters=parameters)


def test_a_parameter_that_acts_only_in_rare_states_gets_no_interval():
    result = eventkit.gradient(single("1 + c * (a > 15)", c=0.5), "c", 2000, only="a.mean", seed=1, jobs=1)
    assert result.queues["a"]["mean"].high == np.inf
    assert "too seldom" in result.notes[-1]


@pytest.mark.parametrize("rate", ["k + (a > k)", "1 + min(a, k) / 2"])
def test_a_rate_with_a_jump_or_a_corner_is_refused(rate):
    with pytest.raises(InputError, match="jump or a corner"):
        eventkit.gradient(single(rate, k=1), "k", 500, only="a.mean", seed=1, jobs=1)


def test_a_threshold_is_refused():
    model = single("1 + (a > k)", k=1.5)
    with pytest.raises(InputError, match="only sets where a rate jumps"):
        eventkit.gradient(model, "k", 500)
    with pytest.raises(InputError, match="only sets where a rate jumps"):
        eventkit.optimize(model, "a + k", {"k": (1, 5)})


def served(servers, rate, c):
    a = Queue("a", 10)
    return Model([a], [Timed(Arrival(a), 1), Timed(Service(a, servers), rate)], parameters={"c": c})


def test_a_parameter_within_the_number_of_servers():
    model = served("c - (a > 3)", 1, 2.5)
    result = eventkit.gradient(model, "c", 4000, **SURE)
    assert misses(model, "c", result) == []
    assert result.queues["a"]["utilisation"].high < 0
    with pytest.raises(InputError, match="not only a rate"):
        eventkit.gradient(served("c", 1, 2), "c", 500)


def test_a_throughput_that_no_sample_saw_fall_has_no_interval():
    result = eventkit.gradient(served(2, "c", 2), "c", 2000, **SURE)
    assert result.queues["a"]["throughput"].high == np.inf


def test_a_multiplier_of_an_event_that_picks():
    node = Family("node", 2, 3)
    events = [Timed(JSQ(targets=node, sample=2), "lam * (1 + (node[0] == 1))")]
    events.append(Timed.each(Service, 1, source=node[np.arange(3)]))
    model = Model([node], events, parameters={"lam": 2})
    result = eventkit.gradient(model, "lam", 10_000, **SURE)
    assert misses(model, "lam", result) == []
    assert result.queues["node[1]"]["mean"].low > 0


def test_a_search_may_end_at_a_corner():
    best = eventkit.optimize(served(1, "2 * min(a, c)", 1.5), "a + 5 * c", {"c": (1, 5)}, 2000, seed=1, jobs=1)
    assert best.confirmed
    assert best.parameters == {"c": 1}


def test_only_a_multiplier_is_reweighted(model):
    (result,) = eventkit.reweight(model, "mu", [3.05], 20_000, **SURE)
    exact = flat(eventkit.solve(model.with_parameters({"mu": 3.05})))
    assert all(each.low - 1e-9 <= exact[key].value <= each.high + 1e-9 for key, each in flat(result).items())
    with pytest.raises(InputError, match="how a rate depends on the state"):
        eventkit.reweight(model, "k", [2.1], 100)


def test_both_searches_find_the_optimum_of_a_parameter_within_a_rate():
    model = single("2.5 * exp(-b * a)", b=0.1)

    def cost(b):
        at = model.with_parameters({"b": b})
        return eventkit.solve(at).queues["a"]["mean"].value + 2 * b

    exact = eventkit.optimize(model, "a + 2 * b", {"b": (0.05, 1)})
    best = exact.parameters["b"]
    assert exact.confirmed
    assert cost(best) < min(cost(best - 0.02), cost(best + 0.02))
    sampled = eventkit.optimize(model, "a + 2 * b", {"b": (0.05, 1)}, 4000, precision=0.15, seed=1, jobs=1)
    assert sampled.confirmed
    assert cost(sampled.parameters["b"]) - cost(best) <= sampled.gain
