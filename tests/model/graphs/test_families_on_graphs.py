"""A family on a graph has the generator of its events written out one by one."""

import dataclasses
import itertools
import pickle

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Family, InputError, Model, ModelWarning, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit_queues import JSQ, Service
from harness import follows_law

LISTS = [[1, 2, 3], [], [2, 0, 0], [4], [0, 1, 2, 3, 4, 4]]
"""With an empty list, repeats and loops."""
WEIGHTS = [[0.5, 1, 2], [], [3, 0.25, 0], [1.5], [1, 2, 3, 4, 5, 6]]
SIZE = len(LISTS)


@attrs.frozen
class Infect:
    node: Queue
    neighbours: tuple[Queue, ...]

    def rate_factor(self, x):
        return 0.1 + 0.3 * sum(x[other] for other in self.neighbours)

    def apply(self, x):
        x[self.node] = 1


@attrs.frozen
class Vote(Infect):
    def rate_factor(self, x):
        differing = sum(x[other] != x[self.node] for other in self.neighbours if other != self.node)
        return 0.1 + differing / max(len(self.neighbours), 1)

    def apply(self, x):
        x[self.node] = 1 - x[self.node]


@attrs.frozen
class Guarded(Infect):
    def rate_factor(self, x):
        return 0 if x[self.node] else 0.1 + self.pressure(x)

    def pressure(self, x):
        return sum(x[other] == 1 for other in self.neighbours)


@attrs.frozen
class Saturate(Infect):
    def rate_factor(self, x):
        return 0.1 + min(sum(x[other] for other in self.neighbours), 2)


@attrs.frozen
class Resist(Infect):
    def rate_factor(self, x):
        return 7 + sum(-1 * x[other] for other in self.neighbours)


@attrs.frozen
class Spread(Infect):
    def apply(self, x):
        for other in [self.node, *self.far()]:
            x[other] = 1

    def far(self):
        return self.neighbours[-1:]


@dataclasses.dataclass(frozen=True)
class Weighted:
    node: Queue
    neighbours: tuple[Queue, ...]
    weights: tuple[float, ...]
    alone: float

    def rate_factor(self, x):
        return self.alone + sum(w * w * x[other] for w, other in zip(self.weights, self.neighbours, strict=True))

    def apply(self, x):
        x[self.node] = 1


def generator(model):
    states = np.array(list(itertools.product((0, 1), repeat=SIZE)))
    rows, targets, rates = as_chain(model).transitions(states)
    found = np.zeros((len(states), len(states)))
    np.add.at(found, (rows, targets @ 2 ** np.arange(SIZE)[::-1]), rates)
    return found


def by_hand(rate, apply=lambda x, i: x.__setitem__(i, 1)):
    """The generator of `apply(x, i)` at `rate(x, i)` for each node, beside recoveries at rate 1."""
    found = np.zeros((2**SIZE, 2**SIZE))
    for row, state in enumerate(itertools.product((0, 1), repeat=SIZE)):
        for i in range(SIZE):
            after = list(state)
            apply(after, i)
            found[row, int("".join(map(str, after)), 2)] += rate(list(state), i)
            found[row, row & ~(1 << SIZE - 1 - i)] += 1
    np.fill_diagonal(found, 0)
    return found


def on_graph(kind, lists=LISTS, **fields):
    ill, i = Family("ill", 1, len(lists)), np.arange(len(lists))
    events = [Timed.each(kind, 1, node=ill[i], neighbours=ill[lists], **fields), Timed.each(Service, 1, source=ill[i])]
    return Model([ill], events)


def widest(model):
    return max(group.columns.shape[1] for group in model.groups)


@pytest.mark.parametrize(
    "kind, by_edge",
    [(Infect, True), (Vote, True), (Guarded, True), (Saturate, False), (Resist, False), (Spread, False)],
)
def test_a_kind_on_a_graph_does_what_its_python_does(kind, by_edge):
    events = [kind(i, tuple(own)) for i, own in enumerate(LISTS)]
    model = on_graph(kind)
    expected = by_hand(lambda x, i: events[i].rate_factor(x), lambda x, i: events[i].apply(x))
    assert generator(model) == pytest.approx(expected)
    assert (widest(model) == 2) == by_edge


@pytest.mark.parametrize("listed", [list, np.array])
def test_weights_are_the_rates_of_edges(listed):
    alone = np.arange(1, 6) / 10
    lists, weights = [*LISTS[:3], [4, 0, 1], LISTS[4]], [*WEIGHTS[:3], [7, 8, 9], WEIGHTS[4]]
    model = on_graph(Weighted, lists, weights=list(map(listed, weights)), alone=alone)
    assert generator(model) == pytest.approx(
        by_hand(lambda x, i: Weighted(i, lists[i], weights[i], alone[i]).rate_factor(x))
    )
    assert widest(model) == 2
    assert generator(pickle.loads(pickle.dumps(model))) == pytest.approx(generator(model))


def test_exact_samples_on_a_graph():
    samples = eventkit.sample(on_graph(Infect), 20_000, seed=1).states
    assert follows_law(samples, on_graph(Infect))
    assert not follows_law(samples, on_graph(Infect, [*LISTS[:2], [2, 0], *LISTS[3:]]))  # a repeat counts twice


def test_the_shapes_do_not_grow_with_the_degrees():
    random = np.random.default_rng(0)
    lists = [random.integers(0, 1500, degree) for degree in [1200, 50, 20, *[2] * 1497]]
    weights = [random.random(len(own)) for own in lists]
    model = on_graph(Weighted, lists, weights=weights, alone=0.5)
    assert len(model.groups) <= 4
    assert model.rate == pytest.approx(1500 * 1.5 + (np.concatenate(weights) ** 2).sum())


def test_a_square_array_and_a_built_in_kind():
    node = Family("node", 1, SIZE)
    ring = (np.arange(SIZE)[:, None] + [1, 0]) % SIZE
    model = Model(
        [node], [Timed.each(JSQ, 2, targets=node[ring]), Timed.each(Service, 1, source=node[np.arange(SIZE)])]
    )
    expected = by_hand(lambda x, i: 2, lambda x, i: x.__setitem__(min(ring[i], key=x.__getitem__), 1))
    assert generator(model) == pytest.approx(expected)


def test_mistakes_in_lists():
    with pytest.raises(InputError, match=r"ill\[5\] does not exist"):
        on_graph(Infect, [[5], [], [], [], []])
    with pytest.raises(InputError, match="an index of ill: expected a list of numbers for each member"):
        on_graph(Infect, [[1], 2])
    with pytest.raises(InputError, match="weights: it has 4 lists, and the family has 5 members"):
        on_graph(Weighted, weights=WEIGHTS[:4], alone=1)


FILE = f"""
[parameters]
near = {LISTS}
w = {WEIGHTS}
risk = [1, 2, 3, 4, 5]
[queues]
ill = {{ capacity = 1, count = "len(near)" }}
[[events]]
kind = "service"
for = "i in range(5)"
source = "ill[i]"
rate = 1
[[events]]
"""
ARRIVAL = 'kind = "arrival"\ntarget = "ill[i]"\nfor = "i in range(5)'


def pressure(x, i, weights=None):
    return sum(x[j] * (weights[i][k] if weights else 1) for k, j in enumerate(LISTS[i]))


@pytest.mark.parametrize(
    "text, rate",
    [
        ('"\nrate = "0.1 + 2 * sum(ill[near[i]])"', lambda x, i: 0.1 + 2 * pressure(x, i)),
        ('"\nrate = "sum(w[i] * ill[near[i]]) / (1 + i)"', lambda x, i: pressure(x, i, WEIGHTS) / (1 + i)),
        ('"\nrate = "sum((risk * ill)[near[i]])"', lambda x, i: sum((j + 1) * x[j] for j in LISTS[i])),
        ('"\nrate = "sum(ill[near[i]]) ** 2"', lambda x, i: pressure(x, i) ** 2),
        (
            '"\nrate = "sum(ill[near[i]]) / len(near[i]) if len(near[i]) else 3"',
            lambda x, i: pressure(x, i) / len(LISTS[i]) if LISTS[i] else 3,
        ),
        (
            '"\nrate = "max(ill[near[i]]) if len(near[i]) > 0 else 3"',
            lambda x, i: max((x[j] for j in LISTS[i]), default=3),
        ),
        (
            '"\nrate = 2\nwhen = "2 * sum(ill[near[i]]) >= len(near[i])"',
            lambda x, i: 2 * (2 * pressure(x, i) >= len(LISTS[i])),
        ),
        ('"\nrate = "sum(ill[:i])"', lambda x, i: sum(x[:i])),
        (', j in near[i]"\nrate = "ill[j]"', pressure),
        (', j in range(i)"\nrate = "ill[j]"', lambda x, i: sum(x[:i])),
        (', k in range(len(near[i]))"\nrate = "w[i][k] * ill[near[i][k]]"', lambda x, i: pressure(x, i, WEIGHTS)),
    ],
)  # fmt: skip
def test_neighbours_in_a_file(write, text, rate):
    assert generator(eventkit.load(write(FILE + ARRIVAL + text))) == pytest.approx(by_hand(rate))


def test_neighbours_as_a_field_and_in_rewards(write):
    event = 'kind = "jsq"\nfor = "i in range(5)"\ntargets = ["ill[i]", "ill[near[i]]"]\nrate = "1 + i"\n'
    rewards = '[rewards]\nround = "sum(w[4] * ill[near[4]]) + sum(ill[near[1]]) + near[0][-1]"'
    model = eventkit.load(write(FILE + event + rewards))
    expected = by_hand(lambda x, i: 1 + i, lambda x, i: x.__setitem__(min([i, *LISTS[i]], key=x.__getitem__), 1))
    assert generator(model) == pytest.approx(expected)
    assert model.rewards["round"](np.array([[1, 0, 1, 0, 1]])) == [1 + 3 + 5 + 6 + 3]


@pytest.mark.parametrize(
    "text, message",
    [
        ('"\nrate = "ill[near[i]]"', "several values"),
        ('"\nrate = "max(ill[near[i]])"', "max of nothing"),
        ('"\nrate = "near[i][0]"', r"near\[...\]\[0\] does not exist"),
        ('"\nrate = "sum(ill[near[ill[0]]])"', "rows of near differ in length"),
        (', j in ill"\nrate = 1', "ill is not a list of numbers"),
    ],
)
def test_mistakes_in_a_file(write, text, message):
    with pytest.raises(InputError, match=message):
        eventkit.load(write(FILE + ARRIVAL + text))


def test_a_graph_travels_with_its_model_and_may_end_before_the_queues(write):
    graph = write("0,1\n1,2\n", "graph.csv")
    text = FILE.replace(str(LISTS), '{ edges = "graph.csv" }').replace("len(near)", "5")
    with pytest.warns(ModelWarning, match="the last node of near is 2"):
        model = eventkit.load(write(text + ARRIVAL + '"\nrate = "sum(ill[near[i]])"'))
        graph.unlink()
        copy = pickle.loads(pickle.dumps(model))
    assert generator(copy) == pytest.approx(by_hand(lambda x, i: sum(x[j] for j in [[1], [0, 2], [1], [], []][i])))
