"""Customers who leave a queue in a slot in which others enter it are counted, or else the result has a doubt."""

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.model.tracing.states import every_state
from eventkit.structure.events import Events
from eventkit.structure.measuring.replacements import hidden_replacements
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import routines_of
from eventkit.structure.updates import Update
from eventkit_queues import Arrival, Service, Transfer
from harness import FALSE_ALARM
from slot_forms import EARLY, LATE, PUT_BACK, TANDEM, UNCLEAR

CAPACITY, MOST = 5, 2
LAMBDA, MU = 0.3, 0.5


@attrs.frozen
class Given:
    """A slot whose two numbers are read from the state, so that every pair can be tried."""

    queues: tuple[Queue, ...]
    numbers: tuple[Queue, Queue]
    form: object

    def apply(self, x):
        self.form(x, *self.queues, x[self.numbers[0]] * 1, x[self.numbers[1]] * 1)


def tallied(form, count, most):
    """Every state, how many leave each of the first `count` queues from there, and whether that is doubted."""
    queues = tuple(Queue(name, CAPACITY) for name in "ab"[:count])
    numbers = Queue("served", most), Queue("came", most)
    model = Model([*queues, *numbers], [Timed(Given(queues, numbers, form), 1)], discrete=True)
    (routine,) = routines_of(model, [0]).values()
    states = every_state(model.space.capacities)
    found = routine.run(Job.TALLY, states, strict=True)
    left = np.maximum(states - found.after, 0) + found.replaced
    guesses = hidden_replacements(Events.of(model, [Update(routine.group.shape, routine=routine)]))
    return states.T, left.T[:count], bool(guesses)


@pytest.mark.parametrize("name", [*LATE, *EARLY])
def test_those_who_leave_are_counted_in_every_state(name):
    (length, served, came), (left,), is_doubted = tallied((LATE | EARLY)[name], 1, MOST)
    assert np.array_equal(left, np.minimum(served, length + came * (name in EARLY)))
    assert not is_doubted


@pytest.mark.parametrize("name", TANDEM)
def test_a_customer_who_moves_on_leaves_only_the_first_queue(name):
    (a, b, served, moved), left, is_doubted = tallied(TANDEM[name], 2, 1)
    served = np.minimum(served, b)
    assert np.array_equal(left, [moved * (a > 0) * (b - served < CAPACITY), served])
    assert not is_doubted


@pytest.mark.parametrize("name", [*UNCLEAR, *PUT_BACK])
def test_arithmetic_that_may_mean_something_else_is_doubted(name):
    assert tallied((UNCLEAR | PUT_BACK)[name], 1 + (name in PUT_BACK), MOST)[2]


@attrs.frozen
class Geo:
    queue: Queue
    form: object
    chance: float = LAMBDA

    def apply(self, x, draw):
        self.form(x, self.queue, draw.bernoulli(MU), draw.bernoulli(self.chance))

    def who_leaves(self, x):
        return {self.queue: (0, 1)}


@pytest.mark.parametrize(("form", "least"), [(LATE["one_statement"], 1), (EARLY["lindley"], 0)])
def test_geo_geo_1_has_its_throughput_and_its_geometric_time(form, least):
    queue = Queue("q", 60)
    model = Model([queue], [Timed(Geo(queue, form), 1)], discrete=True)
    ends = (MU - LAMBDA) / (1 - LAMBDA)
    exact = {"throughput": LAMBDA, "time": least + (1 - ends) / ends}
    solution = eventkit.solve(model)
    assert {key: solution.queues["q"][key].value for key in exact} == pytest.approx(exact)
    exact["time_within"] = 1 - (1 - ends) ** (4 - least)
    asked = {"within": 3, "percentiles": 90, "confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}
    found = eventkit.estimate(model, 48, length=25_000, **asked)
    for key, value in exact.items():
        estimate = found.queues["q"][key]
        assert estimate.low <= value <= estimate.high and estimate.high - estimate.low < 0.3 * value
    assert found.queues["q"]["time_p90"].value == least + 6
    assert solution.doubts == found.doubts == []


def test_a_rare_arrival_is_doubted_too():
    queue = Queue("q", 9)
    events = [Timed(Geo(queue, UNCLEAR["overwritten"], 1e-5), 1)]
    for model in (
        Model([queue], events, discrete=True),
        Model([queue], [Timed(Geo(queue, LATE["net_change"], 1e-5), 1)]),
    ):
        assert [doubt.code for doubt in eventkit.solve(model).doubts] == ["replacement_guessed"]


def test_built_in_kinds_count_as_in_continuous_time():
    a, b = Queue("a", 3), Queue("b", 2)
    events = [Timed(Arrival(a), 0.3), Timed(Transfer(a, b), 0.4), Timed(Service(b), 0.3)]
    slotted, plain = (eventkit.solve(Model([a, b], events, discrete=each)) for each in (True, False))
    for name in "ab":
        assert slotted.queues[name]["time"].value == pytest.approx(plain.queues[name]["time"].value)
    assert slotted.doubts == []
