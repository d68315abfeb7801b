"""`check` where rates read the state, or events pick queues."""

import itertools
import math
import random

import attrs
import numpy as np
import pytest

import eventkit
import marked
from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.analysis.transient.horizon import Horizon
from eventkit.couplings.event_chain import as_chain
from eventkit.ui.display.pages.checks import _labels_by_note
from eventkit_queues import JSQ, Arrival, Service


def parts(report):
    return [part for entry in report.events for part in entry.parts]


@pytest.mark.parametrize(
    ("kind", "rate", "monotone"),
    [
        (Service, "a", True),
        (Arrival, "exp(-a)", True),
        (Service, "1 + b", False),
        (Service, "sqrt(4 - b)", True),
        (Arrival, "sqrt(4 - b)", False),
    ],
)
def test_monotonicity_takes_in_the_rate(kind, rate, monotone):
    a, b = Queue("a", 5), Queue("b", 4)
    (part,) = parts(eventkit.check(Model([a, b], [Timed(kind(a), rate)]), seed=1))
    assert part.monotone is monotone


@pytest.mark.parametrize("capacity", [5, 10**6])
def test_a_rate_of_zero_makes_a_deadlock(capacity):
    a = Queue("a", capacity)
    model = Model([a], [Timed(Arrival(a), "0.5 * a"), Timed(Service(a), 1)], initial={"a": 2})
    assert any("absorbing state" in warning for warning in eventkit.check(model, seed=1).warnings)


def test_an_event_whose_rate_is_zero_wherever_it_could_act_is_named():
    a = Queue("a", 3)
    model = Model([a], [Timed(Arrival(a), 1), Timed(Service(a), 1), Timed(Service(a), "2 * (a == 0)")])
    assert "changed by event 3" in eventkit.check(model, seed=1).warnings[0]


def test_the_report_gives_bounds_and_picks():
    report = eventkit.check(marked.jockeying().model, seed=1)
    assert (parts(report)[-1].rate_bound, parts(report)[-1].picks) == (pytest.approx(2 / 3), 2)
    assert parts(report)[0].rate_bound is None
    notes = " ".join(_labels_by_note(report.events))
    assert "reads the state, and is at most 0.666667" in notes
    assert "picks 2 queues at random" in notes
    a = Queue("a", math.inf)
    unbounded = Model([a], [Timed(Arrival(a), 1), Timed(Service(a, "inf"), 1)])
    assert parts(eventkit.check(unbounded, seed=1))[-1].rate_bound == math.inf
    assert Horizon.of(as_chain(unbounded), None, open_ended=False, discrete=False).end == 500


def supermarket(count, served):
    node = Family("node", 5, count)
    events = [Timed(JSQ(targets=node, sample=2), 0.9 * count), Timed.each(Service, 1, source=node[np.arange(served)])]
    return Model([node], events)


def test_a_large_supermarket():
    assert eventkit.check(supermarket(100_000, 100_000), seed=1).warnings == ()
    (warning,) = eventkit.check(supermarket(1000, 999), seed=1).warnings
    assert "node[999] = 5, which no event then changes" in warning


@attrs.frozen
class Rated:
    queue: Queue
    formula: object

    def rate_factor(self, x):
        return self.formula(self.queue) + x[self.queue]

    def apply(self, x):
        x[self.queue] = 0


CALLS = itertools.count()


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        (lambda _: random.random(), "draws from"),
        (lambda _: np.random.random() < 1e-12, "draws from"),
        (lambda _: np.random.default_rng().random(), "different results"),
        (lambda _: next(CALLS), "different results"),
        (lambda queue: len(queue.name), "reads a queue's name"),
    ],
)
def test_an_impure_rate_is_refused(formula, fault):
    a = Queue("a", 3)
    with pytest.raises(InputError, match=f"rate_factor: .*{fault}"):
        Model([a], [Timed(Rated(a, formula), 1)])
