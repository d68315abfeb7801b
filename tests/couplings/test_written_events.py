"""Exact samples of events that run as they are written: by the cells of their draws, or state by state."""

import itertools
import math

import attrs
import numpy as np
import pytest
from scipy import stats

import eventkit
import written
from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain, events_of
from eventkit.errors import NoSingleLaw
from eventkit.sampling.storage.fingerprint import fingerprint
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM, follows_law, p_value


def has_law(values, law):
    return p_value(np.asarray(values)[:, None], np.arange(len(law))[:, None], law) > FALSE_ALARM


def states_of(model, n=4000, **options):
    return np.asarray(eventkit.sample(model, n, seed=1, **options).states)


def drawing(action, capacity=6, **timing):
    """A model in which one event sets its queue to `action(length, draw)`."""

    @attrs.frozen
    class Drawing:
        queue: Queue

        def apply(self, x, draw):
            x[self.queue] = min(action(x[self.queue], draw), capacity)

    queue = Queue("queue", capacity)
    return Model([queue], [Timed(Drawing(queue), 1, **timing)])


def moves_by_cells(model, length):
    plain = events_of(model).plain()
    law = np.zeros(model.space.capacities[0] + 1)
    for group, update in zip(plain.model.groups, plain.updates, strict=True):
        law[update.point(np.array([[length]]))[0, 0]] += group.rates[0]
    return law


def capped(law):
    return np.append(law[:6], 1 - law[:6].sum())


COUNTS = np.arange(7)
DRAWS = {
    "only in some states": (lambda n, draw: n - draw.bernoulli(0.25) if n == 3 else n, 3, [0, 0, 0.25, 0.75, 0, 0, 0]),
    "a range from the state": (lambda n, draw: draw.integer(n + 1), 4, [0.2] * 5 + [0, 0]),
    "trials from the state": (lambda n, draw: draw.binomial(n, 0.3), 5, stats.binom.pmf(COUNTS, 5, 0.3)),
    "a chance from the state": (lambda n, draw: 2 * draw.bernoulli(1 / (1 + n)), 4, [0.8, 0, 0.2, 0, 0, 0, 0]),
    "poisson": (lambda n, draw: draw.poisson(1.5), 0, capped(stats.poisson.pmf(COUNTS, 1.5))),
    "one uniform twice": (lambda n, draw: ((u := draw.uniform()) < 0.2) + (u < 0.7), 0, [0.3, 0.5, 0.2, 0, 0, 0, 0]),
}


@pytest.mark.parametrize("name", DRAWS)
def test_the_cells_of_a_draw_have_its_law(name):
    action, length, law = DRAWS[name]
    assert moves_by_cells(drawing(action), length) == pytest.approx(law, abs=1e-13)


def test_a_draw_that_no_probe_finds_is_found_by_tracing():
    model = drawing(lambda n, draw: n - draw.bernoulli(0.25) if n == 765_432 else n, capacity=10**6)
    assert moves_by_cells(model, 765_432)[765_431:765_433] == pytest.approx([0.25, 0.75])


def test_a_slotted_line_gets_envelopes_on_a_large_space():
    model = written.slotted(2, 1000)
    first = states_of(model)[:, 0]
    assert has_law(first, written.first_station(0.3, 0.5, 100))
    assert not has_law(first, written.first_station(0.33, 0.5, 100))
    assert events_of(model).why_no_envelopes is None


@pytest.mark.parametrize("strategy", ["doubling", "sets", "diagrams"])
def test_every_coupling_takes_an_event_that_draws(strategy, small_line=written.slotted(2, 3)):  # noqa: B008
    assert follows_law(states_of(small_line, 1000, strategy=strategy), small_line)


@pytest.mark.filterwarnings("ignore:.*A run that comes to such a state")
def test_an_event_may_rest_on_an_invariant():
    """The law of a cache is that of drawing its items in turn without replacement (Hendricks, 1972)."""
    p = written.POPULAR
    orders = list(itertools.permutations(p, 3))
    law = [p[a] * p[b] / (1 - p[a]) * p[c] / (1 - p[a] - p[b]) for a, b, c in orders]
    found = states_of(written.cache())
    assert p_value(found, orders, law) > FALSE_ALARM
    assert p_value(found[:, ::-1], orders, law) < FALSE_ALARM


def test_an_open_rate_is_bounded_on_the_reachable_states():
    model = written.open_rate(12)
    assert model.groups[1].is_open
    found = states_of(model)[:, 0]
    assert has_law(found, written.open_rate_law(12))
    assert not has_law(found, written.open_rate_law(12, 2.2))


@pytest.mark.parametrize("strategy", ["auto", "doubling", "splitting"])
def test_draws_that_cannot_be_listed_start_from_the_whole_space(strategy):
    assert has_law(states_of(written.bursts(10), strategy=strategy)[:, 0], written.bursts_law(10))


def test_a_periodic_chain_is_sampled():
    walk = drawing(lambda n, draw: (n + draw.choice([1, 5])) % 6, capacity=5)
    assert has_law(states_of(walk, 600, strategy="sets")[:, 0], np.full(6, 1 / 6))


def test_several_closed_classes_are_refused():
    model = drawing(lambda n, draw: n or 1 + draw.bernoulli(0.5), capacity=2)
    with pytest.raises(NoSingleLaw, match=r"both \(queue = [12]\) and \(queue = [12]\)"):
        states_of(model, 1, strategy="sets")


@attrs.frozen
class ServeAt:
    queues: tuple
    at: Queue

    def apply(self, x):
        queue = self.queues[x[self.at]]
        x[queue] = max(x[queue] - 1, 0)
        x[self.at] = (x[self.at] + 1) % len(self.queues)


def polling():
    line, at = Family("line", 100, 3), Queue("at", 2)
    return Model([line, at], [Timed(ServeAt(line[:], at), 5), *(Timed(Arrival(each), 1) for each in line)])


def test_a_refusal_names_the_event_its_line_and_what_helps():
    line = ServeAt.apply.__code__.co_firstlineno + 1
    wanted = rf"event 1 .*index or a key \(test_written_events.py, line {line}\).*each value in turn.*estimate"
    with pytest.raises(InputError, match=wanted):
        eventkit.sample(polling(), 1)


def test_too_many_outcomes_and_unlisted_ones_have_their_own_advice():
    assert "over 256 outcomes" in events_of(written.slotted(12, 9)).why_no_envelopes
    with pytest.raises(InputError, match=r"computes with draw.uniform\(\).*written.py.*only compare"):
        eventkit.sample(written.bursts(10**6), 1)


def test_the_search_for_states_gives_up_on_draws_that_mostly_change_nothing(monkeypatch):
    @attrs.frozen
    class Poke:
        queues: tuple

        def apply(self, x, draw):
            first, second = draw.choice(self.queues), draw.choice(self.queues)
            x[first] -= x[first] > x[second] + 500

    monkeypatch.setattr("eventkit.support.costs.LISTED_DRAWS", 1e7)
    node = Family("node", 1000, 24)
    model = Model([node], [Timed(Poke(node[:]), 1), *(Timed(Arrival(each), 1) for each in node)])
    with pytest.raises(InputError, match=r"over 256 outcomes.*any of about 1e72 states may be reachable"):
        states_of(model)


def test_estimate_starts_from_exact_samples_only_where_they_are_cheap():
    found = eventkit.estimate(written.slotted(2, 50), seed=1, precision=0.05, only="first")
    assert found.guarantee == "exact"
    first = found.estimates["first"]
    assert first.value == pytest.approx(1.05, abs=first.high - first.low)
    assert eventkit.estimate(polling(), seed=1, precision=0.2).guarantee != "exact"


def test_unbounded_queues_are_cut_for_an_event_that_draws():
    first = states_of(written.slotted(1, math.inf))[:, 0]
    assert has_law(first, written.first_station(0.3, 0.5, 100))


def test_a_fingerprint_covers_what_draws_and_open_rates_read():
    def model(speed, chance):
        @attrs.frozen
        class Serve:
            queue: Queue

            def rate_factor(self, x):
                return sorted([speed, math.sqrt(1 + x[self.queue])])[0]

            def apply(self, x, draw):
                x[self.queue] -= x[self.queue] > 0 and draw.bernoulli(chance)

        queue = Queue("queue", 10**7)
        return as_chain(Model([queue], [Timed(Serve(queue), 1), Timed(Service(queue), 1)]))

    prints = [fingerprint(model(*each)) for each in [(2, 0.5), (2, 0.5), (3, 0.5), (2, 0.7)]]
    assert prints[0] == prints[1]
    assert len(set(prints)) == 3
