"""An event that rounds a quotient is split into zones if its table is too large to compile."""

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Model, ModelWarning, Queue, Timed
from eventkit.ui.display.pages.checks import ReportPage
from eventkit_queues import Arrival, Service
from harness import assert_lawful, envelopes, follows_law

QUEUES = Queue("a", 5), Queue("b", 3), Queue("c", 4)


@attrs.frozen
class Written:
    function: object
    queues: tuple[Queue, ...] = QUEUES

    def apply(self, x):
        self.function(x, *self.queues)


@pytest.fixture
def no_table_compiles(monkeypatch):
    monkeypatch.setattr("eventkit.model.tracing.range_minima._MOST_ENTRIES", 0)


def steal_half(x, thief, *others):
    if x[thief] == 0:
        victim = max(others, key=lambda queue: x[queue])
        taken = min(x[victim] // 2, thief.capacity)
        x[victim] -= taken
        x[thief] += taken


def negative_dividend(x, a, b, c):
    x[a] = (x[b] - 2 * x[c]) // 3 + 3


def remainder(x, a, b, c):
    x[b] = (x[b] - x[a]) % 4


def nested(x, a, b, c):
    x[c] = (x[a] // 2 + x[b] + x[c]) // 3


def numpy_truths(x, a, b, c):
    """numpy adds truth values as `or`, which the plain quotients of a trace do not."""
    x[c] = int((x[a] * np.int64(1) // 2 > 0) + (x[b] * np.int64(1) // 2 > 0))


def as_an_index(x, a, b, c):
    x[a] = x[a] // 2
    x[b] = (1, 0, 3, 2)[x[b]]


@attrs.frozen
class StealsByChance:
    queues: tuple[Queue, ...] = QUEUES

    def rate_factor(self, x):
        return 1 + x[self.queues[1]]

    def apply(self, x, draw):
        if draw.bernoulli(0.7):
            steal_half(x, *self.queues)


def model_of(event, when=None):
    events = [Timed(kind(queue), rate) for queue in QUEUES for kind, rate in ((Arrival, 0.7), (Service, 1))]
    return Model(QUEUES, [*events, Timed(event, 1, when=when)])


@pytest.mark.parametrize("function", [steal_half, negative_dividend, remainder, nested])
def test_the_zones_of_quotients_are_lawful(function, no_table_compiles):
    (envelope,) = envelopes(Written(function), QUEUES)
    assert envelope.origin == "zones" and envelope.box is not None
    assert_lawful(envelope)


def test_a_trace_that_differs_from_the_table_is_dropped(no_table_compiles):
    (envelope,) = envelopes(Written(numpy_truths), QUEUES)
    assert envelope.origin == "table" and "something else on symbols" in envelope.untraced


def test_stealing_half_from_four_long_queues_is_compiled():
    queues = tuple(Queue(name, 12) for name in "abcd")
    (envelope,) = envelopes(Written(steal_half, queues), queues)
    assert envelope.origin == "zones" and envelope.box is not None


@pytest.mark.filterwarnings("error::eventkit.ModelWarning")
@pytest.mark.parametrize(
    ("event", "when"), [(Written(steal_half), None), (Written(steal_half), "b > 0"), (StealsByChance(), None)]
)
def test_samples_follow_the_law(event, when, no_table_compiles):
    model = model_of(event, when)
    assert follows_law(eventkit.sample(model, 20_000, seed=1, strategy="doubling").states, model)


def test_what_stays_in_python_says_the_cost_and_the_remedy(no_table_compiles):
    model = model_of(Written(as_an_index))
    with pytest.warns(ModelWarning, match="as an index.*too large.*compare that length.*hundred times slower"):
        eventkit.sample(model, 2, seed=1, strategy="doubling")


def test_check_says_that_only_exact_samples_are_slow(no_table_compiles):
    remarks = " ".join(ReportPage(eventkit.check(model_of(Written(as_an_index)), seed=1)).remarks())
    assert "forward runs of Written are compiled, but exact samples run it slowly in Python" in remarks
