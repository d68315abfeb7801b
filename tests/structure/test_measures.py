"""The measures that `solve` and `estimate` share, against closed forms and brute force."""

import math

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Family, Model, Queue, Timed
from eventkit.kernel.space import Space
from eventkit.model.expressions.bounds import reward_range
from eventkit.model.expressions.rewards import Reward
from eventkit_queues import Arrival, Service, Transfer
from harness import ROOT, all_states
from networks import random_network, tandem


def values(row):
    return {name: each.value for name, each in row.items()}


def test_two_servers_match_the_published_queue():
    queue = Queue("q", 5)
    solution = eventkit.solve(Model([queue], [Timed(Arrival(queue), 3), Timed(Service(queue, servers=2), 2)]))
    flow = 3 * (1 - 0.085113)
    expected = {"mean": 2.00595, "utilisation": flow / 4, "throughput": flow, "time": 2.00595 / flow}
    assert values(solution.queues["q"]) == pytest.approx(expected, 1e-5)
    assert values(solution.events["arrival(q)"]) == pytest.approx(
        {"rate": flow, "carried": flow, "loss": 0.085113}, 1e-5
    )
    assert values(solution.events["service(q)"]) == pytest.approx({"rate": flow, "carried": flow}, 1e-5)
    assert (solution.marginals()["q"].empty, solution.marginals()["q"].full) == pytest.approx(
        (0.179334, 0.085113), 1e-5
    )


@pytest.mark.parametrize(("when_full", "throughput", "loss"), [("lose", 3 / 8, 1 / 4), ("block", 2 / 5, 1 / 3)])
def test_loss_and_blocking_are_shares_of_the_attempts(when_full, throughput, loss):
    a, b = Queue("a", 1), Queue("b", 1)
    events = [Timed(Arrival(a), 1), Timed(Transfer(a, b, when_full=when_full), 1, name="on"), Timed(Service(b), 1)]
    solution = eventkit.solve(Model([a, b], events))
    assert solution.queues["b"]["throughput"].value == pytest.approx(throughput)
    assert solution.events["on"]["loss"].value == pytest.approx(loss)


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_agree_with_the_events_own_python(seed):
    model = random_network(seed)
    solution = eventkit.solve(model)
    leaving, (acting, refusing, offered) = np.zeros(len(model.names)), np.zeros((3, len(model.events)))
    for state, probability in zip(solution.states, solution.probabilities, strict=True):
        for group in model.groups:
            shape = group.shape
            rates = probability * group.rates * group.shares(state[group.columns])
            for columns, rate, entry in zip(group.columns, rates, group.entries, strict=True):
                before, x = state[columns].tolist(), shape.state(state[columns].tolist())
                change = np.subtract(before, shape.apply(before))
                refused = bool(hasattr(shape.event, "refused") and shape.enabled(before) and shape.event.refused(x))
                replaced = shape.event.replaced(x) if hasattr(shape.event, "replaced") and shape.enabled(before) else {}
                acts = change.any() or any(replaced.values())
                leaving[columns] += rate * (np.maximum(change, 0) + [replaced.get(each, 0) for each in shape.queues])
                acting[entry] += rate * acts
                refusing[entry] += rate * refused
                offered[entry] += rate * (acts or refused)
    assert [row["throughput"].value for row in solution.queues.values()] == pytest.approx(leaving)
    assert [row["rate"].value for row in solution.events.values()] == pytest.approx(acting)
    for row, refused, total in zip(solution.events.values(), refusing, offered, strict=True):
        assert row["loss"].value * total == pytest.approx(refused) if "loss" in row and total else refused == 0


def test_throughput_counts_a_customer_who_takes_the_place_of_another():
    line = eventkit.solve(eventkit.load(ROOT / "examples" / "production-line.toml"))
    flows = [line.queues[f"parts[{i}]"]["throughput"].value for i in range(3)]
    assert flows == pytest.approx([line.estimates["throughput"].value] * 3)
    closed = eventkit.solve(eventkit.load(ROOT / "examples" / "closed.toml"))
    assert closed.queues["node[0]"]["throughput"].value == pytest.approx(closed.estimates["throughput"].value)


@attrs.frozen
class Opaque(Arrival):
    """An arrival that cannot be traced."""

    def refused(self, x):
        return math.isclose(x[self.target], self.target.capacity)


def test_an_event_that_cannot_be_traced_is_measured_in_python():
    queue = Queue("q", 3)
    solution = eventkit.solve(Model([queue], [Timed(Opaque(queue), 1, name="in"), Timed(Service(queue), 1)]))
    assert values(solution.events["in"]) == pytest.approx({"rate": 3 / 4, "carried": 3 / 4, "loss": 1 / 4})


def test_families_are_summarised_and_names_stay_distinct():
    node, i = Family("node", 1, 9), np.arange(9)
    events = [Timed.each(Arrival, 0.5, target=node[i])] * 2 + [Timed.each(Service, 3, source=node[i], name="out")]
    solution = eventkit.solve(Model([node], events, rewards={"out": "7"}))
    assert list(solution.events) == ["arrival(node) #1", "arrival(node) #2", "out"]
    expected = {"mean": 1 / 4, "utilisation": 1 / 4, "throughput": 3 / 4, "time": 1 / 3}
    assert values(solution.queues["node"]) == pytest.approx(expected)
    assert (solution.events["out"]["rate"].value, solution.estimates["out"].value) == pytest.approx((27 / 4, 7))


def test_littles_law_on_the_published_tandem():
    solution = eventkit.solve(tandem(1, (2, 4, 2)))
    population = sum(row["mean"].value for row in solution.queues.values())
    assert population / solution.events["arrival(front)"]["rate"].value == pytest.approx(7 / 12)


@pytest.mark.parametrize(
    "text",
    [
        "q[0] == 2 or q[1] != q[0]", "not q[0] and q[1] >= 2", "(q[0] - 2) * (1 - q[1])", "abs(q[0] - q[1]) < 2",
        "q[0] / (q[1] - 1.5)", "(q[0] - 2) // (q[1] + 1)", "(q[0] - 2) % (q[1] - 1.5)", "(q[0] - 2) ** 2",
        "(q[0] - 2) ** 3", "(q[0] / 2) ** q[1]", "q[0] / q[1] if q[1] else -1", "sum(q > 1) - max(q) * min(q - 1)",
        "max(q[0], 2) - min(q[1], 1) <= 1", "sum(q * [1, -2])", "4",
    ],
)  # fmt: skip
def test_a_rewards_range_holds_its_values_on_every_box_and_is_exact_on_a_point(text):
    reward, states = Reward.parse(text, Space([Family("q", 3, 2)]), {}), np.array(all_states([3, 3]))
    lower, upper = np.array([(a, b) for a in states for b in states if (a <= b).all()]).transpose(1, 0, 2)
    for a, b, low, high in zip(lower, upper, *reward_range(reward, lower, upper), strict=True):
        inside = reward(states[((a <= states) & (states <= b)).all(axis=1)])
        assert low <= inside.min() and inside.max() <= high and (len(inside) > 1 or low == high), (a, b)


def test_a_throughput_allows_for_the_rare_losses_that_its_arrivals_do():
    queue = Queue("q", 14)
    model = Model([queue], [Timed(Arrival(queue), 1), Timed(Service(queue), 2)])
    for seed in range(10):
        found = eventkit.estimate(model, 32, seed=seed, jobs=1)
        assert found.queues["q"]["throughput"] == found.events["arrival(q)"]["carried"]
