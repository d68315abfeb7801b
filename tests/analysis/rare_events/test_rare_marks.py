"""Rare events where rates read the state, or events pick queues, against exact values."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

import eventkit
import marked
from eventkit import Family, Model, Queue, Timed, pick
from eventkit.analysis.rare_events import schemes, tuning
from eventkit.analysis.transient.conditions import observable
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.runs import stepper_for
from eventkit.forward.splitting import bands
from eventkit.forward.splitting.excursions import Excursions
from eventkit.support import costs
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM
from rare_models import exact

pytestmark = pytest.mark.filterwarnings("ignore::eventkit.ModelWarning")


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(tuning, "EFFORT", 300)
    monkeypatch.setattr(tuning, "_EFFORT_PER_LEVEL", 20)
    monkeypatch.setattr(costs, "RARE_EXIT_RUNS", 1e6)
    monkeypatch.setattr(schemes, "_LEVELS", 2)


def is_right(model, reward, value, **question):
    values = eventkit.rare(model, reward, n=30, seed=1, jobs=1, **question).values
    return stats.ttest_1samp(values / value, 1).pvalue > FALSE_ALARM > stats.ttest_1samp(values / value, 3).pvalue


def failing(rate):
    a, down = Queue("a", 8), Queue("down", 1)
    events = [Timed(Arrival(a), 0.1), Timed(Service(a), 2), Timed(Arrival(down), rate), Timed(Service(down), 1)]
    return Model([a, down], events)


def test_a_failure_that_is_fast_only_in_a_rare_state_is_missed_if_it_is_taken_at_its_bound(monkeypatch):
    model = failing("1e-8 + 5 * (a == 7)")
    value = exact(model, "down")
    assert is_right(model, "down", value)
    monkeypatch.setattr(bands, "_count_tiers", lambda _: 1)
    assert not is_right(model, "down", value)


def test_servers_without_number():
    a = Queue("a", math.inf)
    model = Model([a], [Timed(Arrival(a), 3), Timed(Service(a, "inf"), 1)])
    assert is_right(model, "a >= 15", stats.poisson.sf(14, 3))
    cut = Queue("a", 15)
    finite = Model([cut], [Timed(Arrival(cut), 3), Timed(Service(cut, "inf"), 1)])
    assert is_right(model, "a >= 15", exact(finite, "a >= 15", time=5), time=5)


@attrs.frozen
class Strain:
    source: Queue
    down: Queue

    def rate_factor(self, x):
        return 1e-9 + (x[self.source] > 5)

    def apply(self, x):
        x[self.down] = 1


@attrs.frozen
class AnyStrain:
    queues: Family
    down: Queue

    def expand(self):
        yield 1, Strain(*pick(self.queues), self.down)


def strained():
    node, down = Family("node", 6, 2), Queue("down", 1)
    every = node[np.arange(2)]
    events = [Timed.each(Arrival, 0.03, target=every), Timed.each(Service, 1, source=every)]
    return Model([node, down], [*events, Timed(AnyStrain(node, down), 1), Timed(Service(down), 1)])


def test_a_slow_event_that_picks():
    model = strained()
    assert is_right(model, "down", exact(model, "down"), level="max(node) + 7 * down")


@pytest.mark.parametrize("model", [failing("10 ** -a"), strained(), marked.plugin().model])
def test_the_bands_together_fire_each_event_at_its_rate(model):
    chain = as_chain(model)
    runner = stepper_for(chain, Excursions([observable(chain, "reward", "0")] * 2))
    random = np.random.default_rng(0)
    for state in random.integers(model.space.capacities + 1, size=(6, len(model.space))):
        _, targets, rates = chain.transitions(state[None])
        firings = [runner.force(np.tile(state, (3000, 1)), band, random) for band in range(len(runner.bands.rates))]
        for target in np.unique(targets, axis=0):
            found = sum(weights * (after == target).all(axis=1) for after, weights in firings)
            ratios = found / rates[(targets == target).all(axis=1)].sum()
            assert abs(ratios.mean() - 1) <= 6 * stats.sem(ratios) + 1e-6
