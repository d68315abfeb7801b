"""Aligned designs are the same chains as before, and take the same steps wherever they have the same events."""

import math
import pickle

import numpy as np
import pytest

import eventkit
from eventkit import Family, Model, Queue, Timed
from eventkit.analysis.decisions.aligned import aligned
from eventkit.ceilings.cutting import with_steps
from eventkit.couplings.event_chain import EventChain
from eventkit.forward.backend import ChainBackend
from eventkit.forward.integrals import Integrals
from eventkit.forward.observers import Snapshots
from eventkit.forward.runs import Runs, stepper_for
from eventkit.kernel import streams
from eventkit.kernel.coupling import never_halt
from eventkit_networks import Network
from eventkit_queues import JSQ, Abandon, Arrival, Service, Transfer
from timed_models import LOGNORMAL, Retry, agrees, queue, stepper_of

TWO_ROWS = {"start": [0, 2], "repeat": 5}


def desk(servers=2, rate=1.5, room=6, more=lambda _: (), **options):
    return queue(rate, 1, servers, room, more, **options)


def with_a_second_station():
    """In another order, and with an event whose rate reads the state."""
    q, back = Queue("q", 6), Queue("back", 2)
    events = [
        Timed(Service(back), "1 + back / 3"),
        Timed(Transfer(q, back, 2), 1, name="serve"),
        Timed(Arrival(q), 1.5, name="come"),
    ]
    return Model([back, q], events)


def cluster(count, speed):
    front, nodes = Queue("front", 2), Family("node", 1, count)
    events = [
        Timed(Arrival(front), 1),
        Timed(JSQ(source=front, targets=nodes, sample=2), speed),
        Timed.each(Service, 1 + speed * np.arange(count), source=nodes[np.arange(count)]),
        Timed(Retry(front, 0.5), speed),
    ]
    return Model([front, nodes], events)


def impatient(servers):
    return desk(servers, room=math.inf, more=lambda q: [Timed(Abandon(q, servers), 2)])


def by_shifts(servers, rates):
    return desk("c", "lam", timetable=TWO_ROWS | {"c": servers, "lam": rates})


DESIGNS = {
    "servers, rates and a station": lambda: [desk(1), desk(3, rate=1.7), with_a_second_station()],
    "families, picks and draws": lambda: [cluster(3, 2), cluster(4, 1.5)],
    "ceilings": lambda: [impatient(1), impatient(2)],
    "timetables": lambda: [by_shifts([1, 2], [1, 2]), by_shifts([3, 1], [1.5, 0])],
}


def values(result):
    tables = {**result.queues, **result.events}
    return {(name, key): getattr(each, "value", each) for name, table in tables.items() for key, each in table.items()}


@pytest.mark.parametrize("change", DESIGNS)
def test_each_design_keeps_its_answers_and_all_draw_at_the_same_rates(change):
    plain = DESIGNS[change]()
    shared = aligned(plain)
    for before, after in zip(plain, shared, strict=True):
        assert values(eventkit.solve(after)) == pytest.approx(values(eventkit.solve(before)), abs=1e-9, nan_ok=True)
    shared[0] = pickle.loads(pickle.dumps(shared[0]))
    first, *others = (with_steps(EventChain(each)).traced for each in shared)
    for events in others:
        if events.scales is None:
            assert events.model.rates == pytest.approx(first.model.rates)
        else:
            assert events.totals[:2] == pytest.approx(first.totals[:2])


def lengths(model, observer):
    """Those of the queue q, by look and run."""
    chain = EventChain(model)
    runs = Runs(
        stepper_for(chain, observer, ChainBackend()), observer, streams.keys(1, 0, 8), model.initial, never_halt()
    )
    return np.array([runs.advance(1)[:, model.names.index("q")] for _ in range(30)])


@pytest.mark.parametrize("observer", [Snapshots(), Integrals()])
def test_a_further_station_changes_no_step_and_a_further_server_only_adds_departures(observer):
    designs = aligned([desk(1), desk(2), with_a_second_station()])
    one, two, followed = (lengths(each, observer) for each in designs)
    assert (two == followed).all()
    assert (two <= one).all() and (two < one).any()
    assert (lengths(desk(2), observer) != lengths(with_a_second_station(), observer)).any()


def test_exact_samples_share_their_past():
    designs = aligned([desk(2), with_a_second_station()])
    first, second = (eventkit.sample(each, 200, seed=1, jobs=1).states[:, -1] for each in designs)
    assert (first == second).all() and len(set(first.tolist())) > 4


def test_thinned_and_idle_steps_leave_the_times_of_customers_as_they_are():
    """A time in M/M/1 is exponential, at the rate of service less that of arrivals."""
    model, _ = aligned([desk(1, 0.5, 60), desk(3, 0.7, 60, lambda q: [Timed(Abandon(q), 0.01)])])
    found = eventkit.estimate(model, 200, within=2, method="warmup", length=200, seed=1, jobs=1).queues["q"]
    assert agrees(found["time"], 2) and agrees(found["time_within"], 1 - math.exp(-1))


def test_exponential_servers_on_the_calendar_are_drawn_at_one_rate():
    plain = [queue(LOGNORMAL, 0.6, servers) for servers in (2, 3)]
    two, three = (stepper_of(each).machine.gauges for each in aligned(plain))
    assert two.roster.model.rates == pytest.approx(three.roster.model.rates)
    assert two.roster.base_rates == pytest.approx([1, 0.6])


def test_what_cannot_be_aligned_is_left_as_it_is():
    network = Network({"q": {}}, {"job": {"arrivals": {"q": {"rate": 1}}, "service": {"q": {"rate": 2}}}})
    slots = queue(0.4, 0.6, capacity=3, discrete=True)
    given = [network, slots, desk(), by_shifts([1, 2], [1, 2]), desk(rate=1000)]
    assert [new is old for new, old in zip(aligned(given), given, strict=True)] == [True] * 4 + [False]


def test_simulated_designs_differ_by_nothing_where_they_are_alike():
    found = eventkit.simulate(desk(), 64, time=100, versus=[with_a_second_station()], seed=1, jobs=1)
    assert found.versus[0].difference.queues["q"]["mean"].value == pytest.approx(0, abs=1e-9)


def test_arrivals_keep_their_times_when_a_station_is_put_in_front():
    def network(door, **more):
        job = {"arrivals": {door: {"rate": 0.5}}, "service": {door: {"constant": 0}, "q": LOGNORMAL}}
        return Network({door: {}, "q": {}}, {"job": job | more})

    designs = aligned([network("q"), network("triage", routing={"triage": {"q": 1}})])
    designs[1] = pickle.loads(pickle.dumps(designs[1]))
    first, second = (eventkit.simulate(each, 8, time=50, seed=1, jobs=1).stations["q"]["mean"] for each in designs)
    assert first.value == pytest.approx(second.value, abs=1e-5)
