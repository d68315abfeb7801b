"""Tracing copes with what people write, and never mistraces the rest."""

import collections
import dataclasses
import math
import random
import warnings

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Model, Queue, Timed, minimum, where
from eventkit.model.tracing.states import probes
from eventkit.model.tracing.tracer import trace
from eventkit.structure.actions import Action
from eventkit.structure.envelopes.actions import BoxAction
from eventkit.structure.envelopes.decisions import decision_table
from eventkit_queues import JSQ, Arrival, Service
from harness import assert_lawful, envelopes, follows_law

QUEUES = A, B, C = Queue("a", 4), Queue("b", 3), Queue("c", 4)


@attrs.frozen
class Written:
    """An event whose `apply` is `function(x, a, b, c)`."""

    function: object
    queues: tuple = QUEUES

    def apply(self, x):
        self.function(x, *self.queues)


def move(x, source, target):
    if x[source] > 0 and x[target] < target.capacity:
        x[source] -= 1
        x[target] += 1


def balance(x, a, b, c):
    if x[a] - x[b] >= 2 and x[b] < b.capacity:
        x[a] -= 1
        x[b] += 1


def equality(x, a, b, c):
    if x[a] == x[b] or (x[c] != 2 and not x[a]):
        x[c] = 0


def chained(x, a, b, c):
    if 0 < x[a] <= x[b] < x[c]:
        move(x, c, a)


def least_and_greatest(x, a, b, c):
    moved = min(x[a], b.capacity - x[b], 2)
    x[a], x[b], x[c] = x[a] - moved, x[b] + moved, max(0, x[c] - 2)


def absolute(x, a, b, c):
    x[c] = abs(x[a] - x[b])


def shared_buffer(x, a, b, c):
    if sum(x[q] for q in (a, b, c)) < 6 and x[a] < a.capacity:
        x[a] += 1


def counting(x, a, b, c):
    x[c] = sum(x[q] > 0 for q in (a, b, c))


def by_sorting(x, a, b, c):
    shortest, _, longest = sorted((a, b, c), key=lambda q: x[q])
    move(x, longest, shortest)


def first_with_room(x, a, b, c):
    for q in (a, b, c):
        if x[q] >= q.capacity:
            continue
        x[q] += 1
        return


def running_best(x, a, b, c):
    best, choice = math.inf, None
    for q, weight in ((a, 1.5), (b, 0.25), (c, 2.0)):
        if x[q] < q.capacity and weight * (x[q] + 1) < best:
            best, choice = weight * (x[q] + 1), q
    if choice is not None:
        x[choice] += 1


def utilisation(x, a, b, c):
    if x[a] / a.capacity > x[b] / b.capacity and x[c] < 0.7 * c.capacity:
        move(x, a, b)


def decimal_weights(x, a, b, c):
    if 0.7 * x[a] + 0.1 > 1.3 * x[b]:
        move(x, a, c)


def rounded_tie(x, a, b, c):
    if 0.1 * x[a] <= 0.3:  # false at 3, in floats
        move(x, b, c)


def numpy_numbers(x, a, b, c):
    weights = np.array([2, 3])
    if weights[0] * x[a] > np.int64(1) + x[b] * weights[1] and np.float64(0.5) * x[c] < np.int8(2):
        x[c] += np.int32(1)


def numpy_functions(x, a, b, c):
    q = (a, c)[np.argmin([x[a], x[c]])]
    x[q] = np.minimum(x[q] + 1, q.capacity)


def draining(x, a, b, c):
    while x[a] and x[b] < b.capacity:
        move(x, a, b)


def swapping(x, a, b, c):
    x[a], x[c] = x[c], a.capacity - x[a]


def without_branches(x, a, b, c):
    x[a] += (x[a] < a.capacity) & ((x[b] > 1) | (x[c] == 0))
    x[c] = where(x[b] > x[c], minimum(x[a], x[b]), x[c])


def matching(x, a, b, c):
    match x[a] + x[b] == 5, x[c] == 3:
        case True, True:
            x[a] = 0


def numpy_truth(x, a, b, c):
    if ~(x[a] == np.int64(3)):
        x[c] = int((np.int64(1) * x[a] > 0) + (np.int64(1) * x[b] > 0))


def single_precision(x, a, b, c):
    if np.float32(0.1) * x[a] + np.float32(0.2) * x[b] <= 0.7:
        x[c] = 0


def product(x, a, b, c):
    if x[a] * x[b] > 3:
        move(x, a, c)


def look_up(x, a, b, c):
    x[a] = [2, 0, 4, 1, 3][x[c]]


def dictionary(x, a, b, c):
    x[a] = {1: 3, 2: 0}.get(x[b], x[a])


def halving(x, a, b, c):
    x[a], x[b] = x[a] // 2, (x[b] + 1) % 4


def type_test(x, a, b, c):
    if isinstance(x[a], int) and x[a] == 3 and x[b] == 1:
        x[a] = 0


def swallowing(x, a, b, c):
    try:
        x[a] = (1, 2, 3, 0)[x[b]]
    except BaseException:
        x[a] = 0


def as_text(x, a, b, c):
    if f"{x[a]}" == "4":
        x[a] = int(math.sqrt(x[c]))


TRACED = [balance, equality, chained, least_and_greatest, absolute, shared_buffer, counting, by_sorting,
          first_with_room, running_best, utilisation, decimal_weights, rounded_tie, numpy_numbers, numpy_functions,
          draining, swapping, without_branches, matching, numpy_truth]  # fmt: skip
TABULATED = [product, look_up, dictionary, halving, type_test, swallowing, as_text, single_precision]


@pytest.mark.parametrize("function", TRACED + TABULATED)
def test_envelopes_are_lawful_and_compiled(function):
    (envelope,) = envelopes(Written(function), QUEUES)
    assert envelope.origin == ("zones" if function in TRACED else "table"), envelope.untraced
    assert envelope.box is not None
    assert_lawful(envelope, tight=function in (balance, first_with_room, shared_buffer, *TABULATED))
    if (table := decision_table(BoxAction.around(Action.of(envelope, None), envelope))) is not None:
        ends = probes(envelope.shape.capacities * 2, 2000).reshape(-1, 2, 3)
        boxes = np.sort(ends, axis=1).swapaxes(1, 2)
        outcomes = (np.einsum("bsk,tsk->bt", boxes, table.weights) > table.limits) @ 2 ** np.arange(len(table.limits))
        expected = envelope.box(boxes.swapaxes(1, 2).reshape(-1, 6)).reshape(-1, 2, 3).swapaxes(1, 2)
        assert np.array_equal(boxes + table.moves[outcomes], expected)


def with_traffic(events, queues=QUEUES):
    traffic = [Timed(kind(queue), rate) for queue in queues for kind, rate in ((Arrival, 1), (Service, 1.3))]
    return Model(queues, [*traffic, *(Timed(event, 0.2) for event in events)])


@pytest.mark.parametrize("functions", [TRACED[:6], TRACED[6:12], TRACED[12:], TABULATED])
def test_every_engine_runs_them_exactly(functions):
    model = with_traffic(map(Written, functions))
    engines = ["reference", "dispatch"] + ["lanes"] * (functions is not TABULATED)
    first, *others = (eventkit.sample(model, 20, seed=1, engine=engine).states for engine in engines)
    assert all(np.array_equal(first, other) for other in others)
    assert follows_law(eventkit.sample(model, 30_000, seed=1).states, model)


def random_function(seed):
    """A random tree of linear tests, with clamped affine updates at its leaves."""
    draw = random.Random(seed)

    def linear():
        weights, constant = [draw.choice([0, 0, 1, 1, -1, 2, -3]) for _ in range(3)], draw.randint(-4, 4)
        return lambda v: sum(w * each for w, each in zip(weights, v, strict=True)) + constant

    def tree(depth):
        test, slot, compare = linear(), draw.randrange(3), draw.choice(["__le__", "__eq__", "__gt__"])
        if depth == 0:
            return lambda x, qs: x.__setitem__(qs[slot], max(0, min(test([x[q] for q in qs]), qs[slot].capacity)))
        yes, no = tree(depth - 1), tree(draw.randrange(depth))
        return lambda x, qs: (yes if getattr(test([x[q] for q in qs]), compare)(0) else no)(x, qs)

    root = tree(2)
    return lambda x, *qs: root(x, qs)


@pytest.mark.parametrize("seed", range(25))
def test_random_programs_have_lawful_envelopes(seed):
    (envelope,) = envelopes(Written(random_function(seed)), QUEUES)
    assert envelope.origin == "zones"
    assert_lawful(envelope)
    images = envelope.images(np.array(list(np.ndindex(5, 4, 5)))).reshape(5, 4, 5, 3)
    assert envelope.monotone in (None, all((np.diff(images, axis=axis) >= 0).all() for axis in range(3)))


def test_a_match_on_truth_values_is_followed_where_no_probe_would_notice():
    def rarely(x, a, b, c):
        match x[a] + x[b] == 73, x[b] + x[c] == 54, x[a] - x[c] == 19:
            case True, True, True:
                x[a] = 0

    queues = [Queue(name, 100) for name in "abc"]
    shape = Model(queues, [Timed(Written(rarely, tuple(queues)), 1)]).groups[0].shape
    assert trace(shape.image, shape.capacities)(np.array([[40, 33, 21]])).tolist() == [[0, 33, 21]]


def test_ties_that_rounding_decides_both_ways_fall_back():
    def weighted(x, a, b):
        if 0.1 * x[a] <= 0.3 * x[b] and x[a] < a.capacity:
            x[a] += 1

    queues = Queue("a", 60), Queue("b", 20)
    (envelope,) = envelopes(Written(weighted, queues), queues)
    states = np.array(list(np.ndindex(61, 21)))
    assert envelope.images(states).tolist() == [list(envelope.shape.apply(state)) for state in states.tolist()]


@pytest.mark.parametrize(
    "when", ["a + b < c", "a * c != 4 or not b", "max(a, c) % 2 == 1", "a / 3 < b if c else b ** 2 > 1"]
)
def test_conditions_keep_envelopes_lawful_on_wide_and_narrow_events(when):
    wide = [Queue(f"w{i}", 1) for i in range(2)] + [Queue(f"z{i}", 0) for i in range(4)]
    for event, queues in ((Arrival(A), QUEUES), (JSQ(targets=(*wide, B)), (*QUEUES, *wide))):
        small = [Queue(q.name, min(q.capacity, 2)) for q in queues]
        event = Arrival(small[0]) if isinstance(event, Arrival) else JSQ(targets=(*small[3:], small[1]))
        (envelope,) = envelopes(event, small, when)
        assert envelope.box is not None
        assert_lawful(envelope)


def test_a_product_on_a_large_support_is_enclosed_by_intervals():
    queues = [Queue(name, 1000) for name in "abc"]
    (envelope,) = envelopes(Written(product, tuple(queues)), queues)
    lower, states, upper = np.sort(probes((1000,) * 9, 5000).reshape(-1, 3, 3), axis=1).swapaxes(0, 1)
    images, box = np.array([envelope.shape.apply(x) for x in states.tolist()]), envelope.box(np.hstack([lower, upper]))
    assert envelope.origin == "intervals" and (box[:, :3] <= images).all() and (images <= box[:, 3:]).all()
    assert np.array_equal(envelope.box(np.hstack([states, states])), np.hstack([images, images]))


def test_what_cannot_be_compiled_is_sampled_exactly_with_one_warning(monkeypatch):
    compiled = eventkit.sample(with_traffic([Written(look_up)]), 50, seed=1, strategy="doubling")
    monkeypatch.setattr("eventkit.model.tracing.range_minima._MOST_ENTRIES", 0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        slow = eventkit.sample(with_traffic([Written(look_up)]), 50, seed=1)
    assert len(caught) == 1 and "uses a length as an index" in str(caught[0].message)
    assert slow.engine == "reference" and np.array_equal(slow.states, compiled.states)


def test_claims_are_used_where_tracing_would_explode():
    @dataclasses.dataclass
    class Flush:
        queues: list

        def apply(self, x):
            for queue in self.queues:
                x[queue] -= x[queue] > 0

    class Declared(Flush):
        monotone = True

    class Own(Flush):
        def envelope(self, lower, upper):
            self.apply(lower)
            self.apply(upper)

    queues = [Queue(f"q{i}", 3) for i in range(12)]
    models = [with_traffic([kind(queues)], queues) for kind in (Declared, Own, Flush)]
    assert [envelopes(kind(queues), queues)[0].origin for kind in (Declared, Own)] == ["monotone", "own"]
    first, *others = (eventkit.sample(model, 100, seed=1).states for model in models)
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, a, b: x.__setitem__(a, x[a] + 1), "from a = 900, b = 900 it sets a to 901"),
        (
            lambda x, a, b: x.__setitem__(a, -1 if x[a] == 417 and x[b] == x[a] + 60 else 0),
            "a = 417, b = 477 it sets a to -1",
        ),
        (lambda x, a, b: x.__setitem__(a, x[a] / 2), "not a whole number"),
        (lambda x, a, b: x.__setitem__(a, random.randrange(900)), "different results"),
        (lambda x, a, b: x[C], "uses c, which is not a queue in one of its fields"),
        (lambda x, a, b: x.__setitem__(C, 0), "uses c"),
        (lambda x, a, b: a.name == "a", "reads a queue's name"),
        (lambda x, a, b: sorted((a, b), key=str) and None, "reads a queue's name"),
        (lambda x, a, b: 1 / x[a], "from a = 0, b = 0 it raises ZeroDivisionError.*test_tracing.py, line"),
        (
            lambda x, a, b: x.__setitem__(a, list(range(901))[x[b]]),
            "as an index.*compare that length with each value in turn",
        ),
    ],
)
def test_a_faulty_event_is_named_with_its_state(function, message):
    queues = Queue("a", 900), Queue("b", 900)
    with pytest.raises(eventkit.InputError, match=f"event 1 .written.*{message}"):
        envelopes(Written(function, queues), queues)


def test_events_share_a_shape_only_if_all_that_they_hold_is_alike():
    class Sized(Arrival):
        def __init__(self, target, extra):
            super().__init__(target)
            object.__setattr__(self, "extra", extra)

    @dataclasses.dataclass(slots=True)
    class Level:
        queue: Queue
        level: object

        def apply(self, x):
            x[self.queue] = int(self.level)

    events = [Sized(A, 1), Sized(C, 1), Sized(A, 2), Sized(B, 1), Level(A, 1), Level(C, 1), Level(A, 2), Level(A, True)]
    assert [len(group.rates) for group in Model(QUEUES, [Timed(each, 1) for each in events]).groups] == [
        2,
        1,
        1,
        2,
        1,
        1,
    ]


def test_containers_that_hold_more_than_their_items_are_told_apart():
    def fill(x, queue, levels):
        x[queue] = levels["any"]

    events = [Written(fill, (A, collections.defaultdict(lambda level=level: level))) for level in (1, 2)]
    assert len(Model(QUEUES, [Timed(event, 1) for event in events]).groups) == 2


@pytest.mark.parametrize("fixed", range(4))
def test_a_family_finds_fixed_queues_deep_in_its_fields(fixed):
    @attrs.frozen
    class Unless:
        target: Queue
        busy: frozenset
        sizes: list

        def apply(self, x):
            if all(x[queue] < 2 for queue in self.busy):
                x[self.target] = min(x[self.target] + sum(self.sizes), 2)

    node, i, sizes = eventkit.Family("node", 2, 4), np.arange(4), np.array([[1, 0], [0, 1], [1, 1], [1, 0]])
    busy, serve = frozenset({node[fixed]}), Timed.each(Service, 1, source=node[i])
    together = Model([node], [serve, Timed.each(Unless, 1, target=node[i], busy=busy, sizes=sizes)])
    listed = Model([node], [serve, *(Timed(Unless(node[k], busy, sizes[k].tolist()), 1) for k in range(4))])
    assert eventkit.solve(together).mean == pytest.approx(eventkit.solve(listed).mean)
