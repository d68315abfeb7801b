"""Definitions, matrices, lookups, `set` and lists in a model file, each against the same chain spelt out."""

# ruff: noqa: E501  (an inline table of TOML must stand on one line)

import json
import pickle

import numpy as np
import pytest

import eventkit
from eventkit import InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.sampling.storage.fingerprint import fingerprint
from eventkit.sampling.storage.record import plain
from eventkit_queues import Arrival, Rule, Service
from harness import dense_law, follows_law

A, B = Queue("a", 3), Queue("b", 3)
HEAD = """
parameters = { c = 3, start = [1, 0], P = [[0, 0.4], [0.1, 0.2]], limit = [2, 0, 1] }
queues = { a = 2, node = { capacity = 2, count = 2 } }
"""
FLOW = """
{ kind = "arrival", target = "a", rate = 1 },
{ kind = "transfer", for = "i in range(2)", source = "a", target = "node[i]", rate = "1 + i" },
{ kind = "service", for = "i in range(2)", source = "node[i]", rate = 1.5 },
"""


@pytest.fixture
def load(write):
    return lambda events="", rest="", **given: eventkit.load(write(f"{HEAD}events = [{FLOW}{events}]\n{rest}"), given)


@pytest.mark.parametrize(
    "new, old",
    [
        ('{ kind = "arrival", for = "i in range(2)", target = "node[i]", when = "load[i] < c and last < 2", rate = "twice" }',
         '{ kind = "arrival", for = "i in range(2)", target = "node[i]", when = "node[i] + a < 3 and node[1] < 2", rate = 6 }'),
        ('{ kind = "arrival", for = "i in range(2)", target = "a", when = "pair[i] == 1", rate = "1 + i" }',
         '{ kind = "arrival", target = "a", when = "a == 1", rate = 1 },'
         '{ kind = "arrival", target = "a", when = "node[1] == 1", rate = 2 }'),
        ('{ kind = "route", for = "i in range(2)", source = "node[i]", targets = "node", probabilities = "P[i]", rate = 1 }',
         '{ kind = "route", source = "node[0]", targets = "node", probabilities = [0, 0.4], rate = 1 },'
         '{ kind = "route", source = "node[1]", targets = "node", probabilities = [0.1, 0.2], rate = 1 }'),
        ('{ kind = "transfer", for = "i in range(2), j in range(2)", source = "node[i]", target = "node[j]", rate = "P[i][j] * (i != j)" }',
         '{ kind = "transfer", source = "node[0]", target = "node[1]", rate = 0.4 },'
         '{ kind = "transfer", source = "node[1]", target = "node[0]", rate = 0.1 }'),
        ('{ kind = "route", source = "a", targets = ["node[1:]", "node[:1]"], probabilities = ["P[1] * 2"], rate = 1 }',
         '{ kind = "route", source = "a", targets = ["node[1]", "node[0]"], probabilities = [0.2, 0.4], rate = 1 }'),
        ('{ kind = "overflow", targets = ["a", "node"], rate = 1 }',
         '{ kind = "overflow", targets = ["a", "node[0]", "node[1]"], rate = 1 }'),
        ('{ kind = "arrival", for = "i in range(2)", target = "node[i]", when = "a < limit[node[i]]", rate = 1 }',
         '{ kind = "arrival", for = "i in range(2), k in range(3)", target = "node[i]", when = "node[i] == k and a < limit[k]", rate = 1 }'),
        ('{ kind = "rule", for = "i in range(2)", set = { "node[i]" = "a + i", a = "node[i]" }, rate = 1 }',
         '{ kind = "rule", for = "i in range(2), j in range(3), k in range(3)", change = { "node[i]" = "j + i - k", a = "k - j" }, when = "a == j and node[i] == k", rate = 1 }'),
        ('{ kind = "rule", set = { a = 2 }, change = { "node[0]" = -1 }, rate = 1 }',
         '{ kind = "rule", for = "k in range(3)", change = { a = "2 - k", "node[0]" = -1 }, when = "a == k", rate = 1 }'),
    ],
)  # fmt: skip
def test_the_law_is_that_of_the_chain_spelt_out(load, new, old):
    model = load(new, '[definitions]\nload = "node + a"\nlast = "node[-1]"\ntwice = "2 * c"\npair = ["a", "last"]')
    states, expected = dense_law(load(old))
    solution = eventkit.solve(model)
    law = dict(zip(map(tuple, solution.states.tolist()), solution.probabilities, strict=True))
    assert [law.get(tuple(state), 0) for state in states.tolist()] == pytest.approx(expected, abs=1e-9)
    assert np.abs(expected - dense_law(load())[1]).max() > 1e-3


def network(event, **more):
    return Model([A, B], [Timed(Arrival(A), 2, **more.pop("arrival", {})), event, Timed(Service(B), 1)], **more)


def test_set_samples_exactly_and_counts_as_change_does():
    by_set = eventkit.solve(network(Timed(Rule(set={A: "a - 1", B: "b + 2"}), 1, name="move")))
    by_change = eventkit.solve(network(Timed(Rule({A: -1, B: 2}), 1, name="move")))
    assert plain((by_set.events, by_set.queues)) == plain((by_change.events, by_change.queues))
    model = network(Timed(Rule(set={A: "floor(a / 2)", B: "a"}), 1))
    assert follows_law(eventkit.sample(model, 3000, seed=1).states, model)


def test_a_length_that_is_not_whole_is_an_error():
    with pytest.raises(InputError, match=r"from a = 1 it sets a to 0\.5"):
        eventkit.solve(network(Timed(Rule(set={A: "a / 2"}), 1)))


def test_definitions_follow_parameters_pickling_and_the_fingerprint():
    def build(room):
        given = {"definitions": {"load": "a + b", "room": room}, "rewards": {"load": "load", "free": "room"}}
        return network(Timed(Rule({A: -1, B: 1}), 1), arrival={"when": "room > 0"}, parameters={"c": 3}, **given)

    model = build("c - load")
    assert pickle.loads(pickle.dumps(model.with_parameters({"c": 5}))).rewards["free"](np.array([[1, 2]])) == 2
    prints = [fingerprint(as_chain(each)) for each in (model, build("c-(a+b)"), build("c - a"))]
    assert prints[0] == prints[1] != prints[2]
    assert (eventkit.simulate(model, 20, until="room == 0", seed=1).states.sum(axis=1) == 3).all()


def test_a_long_chain_of_definitions_works_or_is_refused(load):
    def chain(step, count):
        lines = "".join(f'd{k + 1} = "{step.format(f"d{k}")}"\n' for k in range(count))
        event = f'{{ kind = "arrival", target = "node[0]", when = "d{count} > 0", rate = 1 }}'
        return load(event, f'[definitions]\nd0 = "a"\n{lines}')

    assert chain("{} + 0", 195).groups[-1].shape.apply([0, 1]) == (1, 1)
    with pytest.raises(InputError, match="nested more than 200"):
        chain("{} + 0", 300)
    with pytest.raises(InputError, match="over 100,000 operands"):
        chain("{0} + {0}", 60)


def test_a_matrix_can_be_set_and_shown(load):
    model = load(P="[[1, 2], [3, 2 * c]]")
    assert json.dumps(plain(model.parameters)["P"]) == "[[1.0, 2.0], [3.0, 6.0]]"
    assert load(P=np.eye(2)).parameters["P"] == ((1, 0), (0, 1))


def test_initial_lengths(load):
    assert load(rest='[initial]\nnode = "start"').initial.tolist() == [0, 1, 0]
    assert load(rest='[initial]\n"node[0]" = 2\nnode = 1').initial.tolist() == [0, 2, 1]


@pytest.mark.parametrize(
    "given, message",
    [
        ({"P": "[[1], 2]"}, "row 2 is not"),
        ({"P": [[[1]]]}, "or a matrix"),
        ({"rest": '[definitions]\nc = "a"'}, "definition 'c': a parameter"),
        ({"rest": '[definitions]\nnode = "a"'}, "definition 'node': a queue"),
        ({"rest": '[definitions]\n"x y" = "a"'}, "no expression could use"),
        ({"rest": '[definitions]\nx = "y"\ny = "a"'}, "definition 'x': unknown name 'y'"),
        ({"rest": '[definitions]\nx = "a"\n[rewards]\nx = "a + 1"'}, "both a definition and a reward"),
        ({"rest": '[initial]\nnode = "limit"'}, "one for each of its queues"),
        ({"events": '{ kind = "rule", rate = 1 }'}, "at least one queue"),
        ({"events": '{ kind = "rule", set = { a = 1 }, change = { a = 1 }, rate = 1 }'}, "both change and set"),
        ({"events": '{ kind = "rule", set = { a = "node" }, rate = 1 }'}, "set: 'node' has several values"),
    ],
)
def test_mistakes(load, given, message):
    with pytest.raises(InputError, match=message):
        load(**given)
