"""Rewards that are Python functions, against the same rewards as text and against sums over the solved law."""

import math
import pickle
import random
from math import sqrt

import numpy as np
import pytest

import eventkit
from eventkit import Family, InputError, Model, ModelWarning, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.jumping import remembered_ir
from eventkit.sampling.storage.fingerprint import fingerprint
from eventkit_ising import Ising
from eventkit_matrix import MatrixChain
from eventkit_networks import Network
from eventkit_queues import Arrival, Service, Transfer

NO_WARNING = pytest.mark.filterwarnings("error::eventkit.ModelWarning")
UNTRACED_WILL_DO = pytest.mark.filterwarnings("ignore:the reward .* cannot be traced")
FRONT = Queue("front", 6)
NODE = Family("node", 3, 3)
PRICES = [3, 1, 4, 1, 5, 9, 2]
THRESHOLD = 2


def line(**rewards):
    events = [Timed(Arrival(FRONT), "lam"), Timed(Transfer(FRONT, NODE[0]), 2), Timed(Service(NODE[2]), 2)]
    events += [Timed(Transfer(NODE[i], NODE[i + 1]), 2) for i in range(2)]
    definitions = {"busy": "front > 0", "spare": "3 - node"}
    return Model([FRONT, NODE], events, rewards=rewards, parameters={"lam": 1, "fee": 2.5}, definitions=definitions)


def every_state(model):
    return np.array(list(np.ndindex(*(model.space.capacities + 1))))


def matched(x):
    match x[FRONT], x[FRONT] > x["node[0]"]:
        case 0, _:
            return 7
        case _, True:
            return 1
    return 0


def looped(x):
    total = 0
    for place, length in enumerate(x[NODE]):
        if length > 1:
            total += place
    return total


def longest(lengths):
    return max(lengths)


def priced(x):
    return PRICES[x[FRONT]]


TRACED = [
    (lambda x: x[FRONT] == 6, "front == 6"),
    (lambda x: x["fee"] * x[NODE[1]] + x["busy"], "fee * node[1] + busy"),
    (lambda x: x["busy"] is True, "busy"),
    (lambda x: (x["front"] > 2) is False, "front <= 2"),
    (lambda x: sum(x["spare"]), "sum(spare)"),
    (lambda x: longest(x["node"]) - min(x[queue] for queue in NODE), "max(node) - min(node)"),
    (
        lambda x: math.exp(-x[FRONT]) + sqrt(x[NODE[0]]) + np.log(1 + x[FRONT]),
        "exp(-front) + sqrt(node[0]) + log(1 + front)",
    ),
    (lambda x: x[NODE[0]] / x[FRONT] if x[FRONT] else -1, "node[0] / front if front else -1"),
    (matched, "7 if front == 0 else front > node[0]"),
    (looped, "(node[1] > 1) + 2 * (node[2] > 1)"),
    (lambda x: 2, "2"),
]
UNTRACED = [
    (priced, f"{PRICES}[front]", "plain number"),
    (lambda x: math.factorial(x[NODE[0]]), "[1, 1, 2, 6][node[0]]", "plain number"),
    (lambda x: x[FRONT] if type(x[FRONT]) is int else 0, "front", "something else on symbols"),
]


@pytest.mark.parametrize(("function", "text"), TRACED)
@NO_WARNING
def test_a_traced_function_is_its_text_in_every_state(function, text):
    model = line(function=function, text=text)
    states = every_state(model)
    assert model.rewards["function"](states) == pytest.approx(model.rewards["text"](states), rel=1e-14)


@pytest.mark.parametrize(("function", "text", "why"), UNTRACED)
def test_an_untraced_function_is_called_with_a_warning(function, text, why):
    with pytest.warns(ModelWarning, match=f"the reward 'function' cannot be traced.*{why}"):
        model = line(function=function, text=text)
    states = every_state(model)
    assert np.array_equal(model.rewards["function"](states), model.rewards["text"](states))


@NO_WARNING
def test_a_loop_over_a_large_family_is_traced():
    node = Family("node", 5, 1500)
    rewards = {
        "sum": lambda x: sum(x[node]),
        "max": lambda x: max(x[node]),
        "busy": lambda x: sum(n > 0 for n in x[node]),
    }
    model = Model([node], [Timed.each(Arrival, 1, target=node[np.arange(1500)])], rewards=rewards)
    states = np.random.default_rng(0).integers(6, size=(4, 1500)) * [[0], [1], [1], [1]]
    assert np.array_equal(model.rewards["sum"](states), states.sum(axis=1))
    assert np.array_equal(model.rewards["max"](states), states.max(axis=1))
    assert np.array_equal(model.rewards["busy"](states), (states > 0).sum(axis=1))


@UNTRACED_WILL_DO
def test_every_question_gives_what_it_gives_for_the_text():
    texts = line(a=TRACED[-2][1], b=UNTRACED[0][1])
    functions = line(a=looped, b=priced)
    questions = [
        eventkit.solve,
        lambda model: eventkit.estimate(model, n=200, method="samples", seed=1, jobs=2),
        lambda model: eventkit.simulate(model, 20, time=5, seed=1, jobs=2),
    ]
    for ask in questions:
        expected, found = ask(texts), ask(functions)
        for name in "ab":
            assert found.estimates[name].value == pytest.approx(expected.estimates[name].value, rel=1e-12)
    assert np.array_equal(found.totals["b"], expected.totals["b"])
    added = eventkit.estimate(texts, n=200, rewards={"c": looped, "d": priced}, seed=1).estimates
    assert (added["c"].value, added["d"].value) == pytest.approx((added["a"].value, added["b"].value))


@pytest.mark.parametrize("full", [lambda x: x[FRONT] >= 5, lambda x: PRICES[x[FRONT]] in (9, 2)])
@UNTRACED_WILL_DO
def test_conditions_and_levels(full):
    model = line()
    expected = eventkit.simulate(model, 50, until="front >= 5", before="sum(node) > 5", seed=1)
    found = eventkit.simulate(model, 50, until=full, before=lambda x: sum(x[NODE]) > 5, seed=1)
    assert np.array_equal(found.times, expected.times) and np.array_equal(found.hits, expected.hits)


@UNTRACED_WILL_DO
def test_runs_are_the_same_once_no_more_states_can_be_remembered(monkeypatch):
    monkeypatch.setattr(remembered_ir, "_CELLS", 80)
    model = line(function=lambda x: PRICES[x[FRONT]] - x[NODE[2]], text=f"{PRICES}[front] - node[2]")
    totals = eventkit.simulate(model, 10, time=20, seed=1, jobs=2).totals
    assert np.array_equal(totals["function"], totals["text"])


def test_rare_takes_functions():
    model = line()
    expected = eventkit.rare(model, "front == 6", "front", before="front == 0", n=3, seed=1)
    found = eventkit.rare(
        model, lambda x: x[FRONT] == 6, lambda x: x[FRONT], before=lambda x: x[FRONT] == 0, n=3, seed=1
    )
    assert found.estimates["reward"] == expected.estimates["front == 6"]
    assert (found.to_dict()["level"], found.to_dict()["before"]) == ("level", "before")


@UNTRACED_WILL_DO
def test_rare_takes_a_function_that_cannot_be_traced():
    model = line()
    expected = eventkit.rare(model, "front == 6", "front", before="front == 0", n=3, seed=1)
    found = eventkit.rare(model, lambda x: priced(x) == 2, "front", before="front == 0", n=3, seed=1)
    assert found.values == pytest.approx(expected.values)


@UNTRACED_WILL_DO
def test_gradients_are_those_of_the_text():
    model = line(traced=lambda x: x["lam"] * x[FRONT], called=lambda x: x["lam"] * int(x[FRONT]), text="lam * front")
    slopes = eventkit.gradient(model, "lam", n=200, seed=1).estimates
    assert slopes["traced"] == slopes["called"] == slopes["text"]


def test_a_function_follows_the_parameters_that_it_reads():
    model = line(function=lambda x: x["lam"] * (x[FRONT] == 6), text="lam * (front == 6)")
    for result in eventkit.sweep(eventkit.solve, model, "lam", [1, 3]).results:
        assert result.estimates["function"].value == pytest.approx(result.estimates["text"].value)
    best = [
        eventkit.optimize(model, cost, {"lam": (0.5, 3)})
        for cost in ("9 * text - lam", lambda x: 9 * x["text"] - x["lam"])
    ]
    assert best[0].parameters["lam"] == pytest.approx(best[1].parameters["lam"])


@NO_WARNING
def test_other_chains_and_offsets():
    rewards = {"function": lambda x: x["desk"] ** 2, "text": "desk ** 2"}
    classes = {"job": {"arrivals": {"desk": {"rate": 1}}, "service": {"desk": {"mean": 0.5, "scv": 0.5}}}}
    desk = Queue("desk", 3)
    chains = [
        Network({"desk": {"capacity": 4}}, classes, rewards=rewards),
        Model([desk], [Timed(Arrival(desk), 1), Timed(Service(desk), 2)], offsets={"desk": -2}, rewards=rewards),
        MatrixChain(
            [[0.5, 0.5], [0.2, 0.8]], [-1.5, 4], rewards={"function": lambda x: x["state"] ** 2, "text": "state ** 2"}
        ),
        Ising(beta=0.3, grid=(2, 2), field=1, rewards={"function": lambda x: min(x["spin"]), "text": "min(spin)"}),
    ]
    for chain in chains:
        found = eventkit.solve(pickle.loads(pickle.dumps(chain))).estimates
        assert found["function"].value == pytest.approx(found["text"].value)


@UNTRACED_WILL_DO
def test_a_function_keeps_what_it_read_when_it_was_given(monkeypatch):
    prices = list(PRICES)
    model = line(traced=lambda x: x[FRONT] > THRESHOLD, called=lambda x: prices[x[FRONT]] + sum(x[NODE]))
    monkeypatch.setitem(globals(), "THRESHOLD", 5)
    prices[:] = [0] * 7
    states = every_state(model)
    for each in (model, model.with_parameters({"lam": 2}), pickle.loads(pickle.dumps(model))):
        assert np.array_equal(each.rewards["traced"](states), states[:, 0] > 2)
        assert np.array_equal(each.rewards["called"](states), np.take(PRICES, states[:, 0]) + states[:, 1:].sum(axis=1))


def test_saved_samples_do_not_depend_on_the_rewards():
    assert fingerprint(as_chain(line(r=lambda x: x[FRONT]))) == fingerprint(as_chain(line(r="front")))


def assign(x):
    x[FRONT] = 0


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x["frnt"], "frnt.*front"),
        (lambda x: x[Queue("front", 7)], "another capacity"),
        (lambda x: x[Family("node", 3, 2)], "node"),
        (lambda x: x[0], "indexed by a queue, a family or a name"),
        (lambda x: x[NODE], r"in the state \(front = 0.*must return a number"),
        (lambda x: None, "must return a number"),
        (lambda: 1, "TypeError"),
        (lambda x: x[FRONT] + random.random(), "not deterministic"),
        (lambda x: x[FRONT] * (random.random() > 1e-9), "not deterministic"),
        (assign, "changes the state"),
    ],
)
def test_a_faulty_function_is_refused(function, cause):
    with pytest.raises(InputError, match=f"reward 'r'.*{cause}"):
        line(r=function)


@UNTRACED_WILL_DO
def test_a_failure_in_a_run_names_the_reward_and_the_state():
    def short(x):
        return [0, 0, 0][x[FRONT]]

    with pytest.raises(InputError, match=r"'r' fails in the state \(front = 3.*IndexError"):
        eventkit.solve(line(r=short))
    with pytest.raises(InputError, match=r"'short' fails in the state \(front = 3.*IndexError"):
        eventkit.simulate(line(), 5, until=short, seed=1)
    with pytest.raises(InputError, match=r"'r' is not a finite number in the state \[0, "):
        eventkit.solve(line(r=lambda x: 1 / x[FRONT]))
