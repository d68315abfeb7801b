"""Conditions on numbers and on symbols, rewards, their bounds and their machine code all mean the same."""

import random

import numpy as np
import pytest

import eventkit
from eventkit import Family, InputError, Queue
from eventkit.forward.jumping.rewards_ir import observing_kernel
from eventkit.kernel.space import Space
from eventkit.model.expressions.binding import Scope, bind
from eventkit.model.expressions.bounds import reward_range
from eventkit.model.expressions.expression import Expression
from eventkit.model.expressions.rewards import Reward
from eventkit_queues import Arrival
from harness import all_states, assert_lawful, envelopes

A, NODE = Queue("a", 3), Family("node", 2, 2)
SPACE = Space((A, NODE))
NAMES = {"speed": (2.0, 0.5, 3.0, 1.0), "P": ((1.0, 4.0, 2.0), (0.0, 2.5, 7.0), (3.0, 3.0, 1.0))}
STATES = np.array(all_states(SPACE.capacities))
LEAVES = ["a", "node[0]", "node[1]", "2", "0.5", "speed[a]", "P[node[0]][node[1]]", "P[1][node[0]]", "node[a % 2]"]
FORMS = [
    "({} + {})", "({} - {})", "({} * {})", "({} < {})", "({} if {} else 1)", "exp(min({}, 3))", "log(abs({}) + 1)",
    "sqrt(abs({}))", "floor({} / 2)", "ceil({})", "speed[min(floor(abs({})), 3)]", "sum(max(node - {}, 0))",
    "max(min(node, {}, {}))", "sum(speed[node] * {})", "[{}, {}][a > 1]", "sum(P[node[1]])", "min(sqrt(node) + {})",
]  # fmt: skip


def texts(count, depth):
    chance = random.Random(1)

    def text(depth):
        return chance.choice(FORMS).format(text(depth - 1), text(depth - 1)) if depth else chance.choice(LEAVES)

    return [text(chance.randint(1, depth)) for _ in range(count)]


def test_conditions_rewards_bounds_and_machine_code_agree():
    rewards = [Reward.parse(text, SPACE, NAMES) for text in texts(80, 3)]
    kernel, compiled = observing_kernel(rewards, SPACE), np.zeros((len(STATES), len(rewards)))
    for state, row in zip(STATES, compiled, strict=True):
        kernel(np.repeat(state, 2), row, 0, 0)
    corners = np.random.default_rng(1).choice(STATES, (2, 40))
    lower, upper = corners.min(axis=0), corners.max(axis=0)
    inside = ((lower[:, None] <= STATES) & (upper[:, None] >= STATES)).all(axis=2)
    for reward, column in zip(rewards, compiled.T, strict=True):
        values = reward(STATES).tolist()
        expression = Expression.parse(reward.text, Scope(NAMES, SPACE))
        states = (dict(zip((A, *NODE), state, strict=True)) for state in STATES.tolist())
        assert [expression.value(x) for x in states] == values == column.tolist(), reward.text
        assert [side.tolist() for side in reward_range(reward, STATES, STATES)] == [values, values], reward.text
        low, high = reward_range(reward, lower, upper)
        assert ((low[:, None] <= values) & (high[:, None] >= values))[inside].all(), reward.text


@pytest.mark.parametrize("text", texts(25, 2))
def test_a_condition_is_traced_or_falls_back_to_the_same_event(text):
    when = f"{text} > 1".replace("speed", str(NAMES["speed"])).replace("P", str(NAMES["P"]))
    (envelope,) = envelopes(Arrival(A), [A, NODE], when)
    assert_lawful(envelope)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("exp(a)", np.exp(3)), ("log(a)", np.log(3)), ("sqrt(a + 1)", 2), ("floor(-a / 2)", -2), ("ceil(a / 2)", 2),
        ("speed[a - min(a, node[0])]", 3), ("P[node[0]][node[1]]", 7), ("P[-1][0]", 3), ("sum(P[0][1:])", 6),
        ("sum(max(node - 1, 0))", 1), ("sum(min(2, node * 2, [9, 1]))", 3), ("node[1:][0]", 2), ("(node + a)[1]", 5),
    ],
)  # fmt: skip
def test_values(text, expected):
    assert Reward.parse(text, SPACE, NAMES)(np.array([[3, 1, 2]]))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "text, message",
    [
        ("speed[a + 1]", r"speed\[4\] does not exist.* a = 3"), ("speed[a - 1]", r"speed\[-1\].* a = 0"),
        ("speed[a / 2]", r"speed\[0.5\].* a = 1"), ("speed[sum(node)]", r"node\[0\] = 2.*node\[1\] = 2"),
        ("P[0][a]", r"\[3\] does not exist"), ("P[3][0]", r"P\[3\] does not exist"), ("sum(P)", "whole matrix"),
        ("P * 2", "whole matrix"), ("log(0)", "not a number"), ("sqrt(-1)", "not a number"), ("exp(1000)", "too large"),
        ("exp(a, a)", "2 arguments"), ("max(node, speed)", "different numbers"), ("speed[P]", "one number"),
        ("speed[min(a % node[0], 3)]", r"node\[0\] = 0"),
    ],
)  # fmt: skip
def test_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        bind(text, Scope(NAMES, SPACE))


def test_an_index_is_checked_for_each_member_and_without_a_limit():
    scope = Scope({**NAMES, "i": np.arange(2.0)}, Space((Queue("b", np.inf), Family("node", (3, 4), 2))))
    bind("speed[min(b, 3)] + speed[max(node[i] - i, 0)]", scope)
    for text, message in (("speed[node[i]]", r"node\[1\] = 4"), ("speed[b]", "b = 4"), ("speed[b - b]", "too many")):
        with pytest.raises(InputError, match=message):
            bind(text, scope)


def test_a_condition_outside_its_domain_names_the_state():
    model = eventkit.Model([A], [eventkit.Timed(Arrival(A), 1, when="sqrt(a - 1) < 1")])
    with pytest.raises(InputError, match=r"a = 0.*square root of a negative"):
        eventkit.solve(model)
