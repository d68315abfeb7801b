"""Whatever Python asks of a length, the model does what Python would on numbers."""

import operator

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import InputError, Model, ModelWarning, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.extension import Ratio, View
from eventkit.model.tracing.states import every_state
from eventkit.structure.measuring.flows import declared_flag
from eventkit.structure.measuring.views import Sums
from eventkit_queues import Arrival, Service

A, B = Queue("a", 40), Queue("b", 30)
STATES = every_state([40, 30])
YES = True


def matches(a, b):
    match a == 17, b == 23:
        case True, True:
            return 1
    return 0


def matches_a_class(a, b):
    match a:
        case int(17) if b == 23:
            return 1
    return 0


def is_true(flag):
    return flag is True


def catching(operation, errors=Exception):
    def question(a, b):
        try:
            return operation(a, b) == 17
        except errors:
            return b == 23

    return question


QUESTIONS = {
    "match": matches,
    "match a class": matches_a_class,
    "is True": lambda a, b: (a + b == 69) is True,
    "is in a helper": lambda a, b: is_true(a == 17) and is_true(b == 23),
    "is a variable": lambda a, b: (a == 17) is YES and b == 23,
    "is another flag": lambda a, b: (a > 38) is (b < 40) and b == 23,
    "is another length": lambda a, b: a is b and a == 17,
    "operator.is_": lambda a, b: operator.is_(a == 17, b < 40) and b == 23,
    "is None": lambda a, b: a is not None and b == 23,
    "type": lambda a, b: type(a) is int and a == 17 and b == 23,
    "type's name": lambda a, b: type(a).__name__ == "int" and a == 17 and b == 23,
    "isinstance": lambda a, b: isinstance(a, int) and a == 17 and b == 23,
    "hasattr": lambda a, b: hasattr(a, "bit_length") and a == 17 and b == 23,
    "id": lambda a, b: id(a) == id(17) and b == 23,
    "in a tuple": lambda a, b: a in (1, 17) and b == 23,
    "in a set": lambda a, b: a in {1, 17} and b == 23,
    "in a range": lambda a, b: a in range(17, 19) and b == 23,
    "dict": lambda a, b: {(17, 23): 1}.get((a, b), 0),
    "hash": lambda a, b: hash(a) == 17 and b == 23,
    "text": lambda a, b: f"{a}-{b!s}" == "17-23",
    "sorted": lambda a, b: sorted([a, b, 20]) == [17, 20, 23],
    "numpy's sum": lambda a, b: ((a == np.int64(17)) + (b == np.int64(23))) == 1,
    "numpy's truth": lambda a, b: (a == np.int64(17)) is True or b == 23,
    "single precision": lambda a, b: np.float32(0.1) * a == np.float32(0.1) * 17 and b == 23,
    "complex": lambda a, b: a == 17 + 0j and b == 23,
    "equals text": lambda a, b: a != "a" and b == 23,
    "catches a shift": catching(lambda a, b: a >> 1 if b == 29 else 0),
    "catches a method": catching(lambda a, b: a.real if b == 29 else 0),
    "catches a refusal": catching(lambda a, b: int(a) if b == 29 else 0, BaseException),
    "catches a division": catching(lambda a, b: 17 / (a - 19), ZeroDivisionError),
}


@attrs.frozen
class Asks:
    question: object
    a: Queue = A
    b: Queue = B

    def refused(self, x):
        return self.question(x[self.a], x[self.b])

    def apply(self, x):
        if self.refused(x):
            x[self.a] = 0


@attrs.frozen
class AsksOfRate(Asks):
    def rate_factor(self, x):
        return 4 if self.refused(x) else 1


def answers(question):
    return np.array([bool(question(a, b)) for a, b in STATES.tolist()])


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_traced_method_gives_pythons_answer_in_every_state(name):
    question = QUESTIONS[name]
    expected = answers(question)
    assert 0 < expected.sum() < len(expected)
    model = Model([A, B], [Timed(AsksOfRate(question), 1)])
    (group,) = model.groups
    (envelope,) = as_chain(model).traced.on_boxes().updates
    assert np.array_equal(envelope.images(STATES)[:, 0], np.where(expected, 0, STATES[:, 0]))
    assert np.allclose(group.rates * group.shares(STATES), np.where(expected, 4, 1))
    assert np.array_equal(declared_flag(group.shape, "refused")(STATES.T)[0], expected)


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_view_measures_what_python_gives_or_is_refused(name):
    question = QUESTIONS[name]
    measure = Ratio([(1, lambda x: 1 if question(x[A], x[B]) else 0)])
    model = Model([A, B], [Timed(Arrival(A), 1)], view=View({("stations", "s", "m"): measure}, 2, None))
    try:
        values = Sums.of_model(model).values(STATES.T)
    except InputError as error:
        assert "cannot be traced" in str(error) and name not in ("match", "is True", "in a tuple")
    else:
        assert np.array_equal(values[0], answers(question))


def test_a_rate_that_matches_on_a_switch_has_the_right_mean():
    @attrs.frozen
    class Switched:
        queue: Queue
        on: Queue

        def rate_factor(self, x):
            match x[self.on] > 0:
                case True:
                    return 4
            return 1

        def apply(self, x):
            x[self.queue] = max(x[self.queue] - 1, 0)

    q, on = Queue("q", 10), Queue("on", 1)
    others = [Timed(event, 1) for event in (Arrival(q), Arrival(on), Service(on))]
    found = eventkit.solve(Model([q, on], [Timed(Switched(q, on), 1), *others])).mean["q"]
    assert found == pytest.approx(eventkit.solve(Model([q, on], [Timed(Service(q), "1 + 3 * on"), *others])).mean["q"])


LARGE = Queue("a", 10**6), Queue("b", 10**6)


@pytest.mark.filterwarnings("ignore:.*so Python runs it")
@pytest.mark.parametrize(
    ("kind", "why"), [(Asks, "on symbols .* at a = 17, b = 23"), (AsksOfRate, "no bound is known")]
)
def test_a_test_of_type_among_too_many_states_is_found_at_its_constants(kind, why):
    with pytest.raises(InputError, match=f"no envelope, because .*{why}"):
        _ = as_chain(Model(LARGE, [Timed(kind(QUESTIONS["type"], *LARGE), 1)])).traced.on_boxes()


def test_a_test_of_type_that_no_probe_refutes_is_doubted():
    with pytest.warns(ModelWarning, match="`type` or `is`"):
        Model(LARGE, [Timed(AsksOfRate(lambda a, b: type(a) is int and a * a == 777**2 + b**3 + 10**13, *LARGE), 1)])


@pytest.mark.parametrize("name", ["match", "is in a helper", "catches a division"])
def test_truths_and_divisions_are_followed_among_too_many_states(name):
    (group,) = Model(LARGE, [Timed(AsksOfRate(QUESTIONS[name], *LARGE), 1)]).groups
    assert np.allclose(group.rates * group.shares(STATES), np.where(answers(QUESTIONS[name]), 4, 1))


def test_a_branchless_event_that_cannot_be_traced_is_tabulated():
    class Branchless(Asks):
        branchless = True

    (envelope,) = as_chain(Model([A, B], [Timed(Branchless(QUESTIONS["dict"]), 1)])).traced.on_boxes().updates
    assert envelope.origin == "table" and envelope.images(np.array([[17, 23]])).tolist() == [[0, 23]]
