"""The loop that follows customers: against its plain reference, at ties, and where a run cannot go on."""

import itertools
import math
import warnings

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import InputError, ModelWarning, RunError
from eventkit.extension import Budget, Fate
from eventkit.forward.integrals import Integrals, Leg
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halted, never_halt
from eventkit_networks import Discipline, Network
from eventkit_networks.customers import records
from eventkit_networks.customers import runs as customer_runs
from eventkit_networks.customers.backend import CustomerBackend
from eventkit_networks.customers.reference.run import ReferenceRun
from eventkit_networks.customers.stepper import CustomerStepper
from harness import ROOT
from random_networks import random_networks

ONE = np.arange(1)


def stepper_of(network, following=True):
    form = network.unencoded
    return CustomerStepper(form.description, form.columns, form.initial, following)


def started(stepper, seed=0, count=1):
    budget = Budget.of(count, never_halt())
    return stepper.start(streams.keys(seed, 0, count), np.tile(stepper.initial, (count, 1)), budget)


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return Network(*arguments, **options)


def visits_to(network, path, time):
    """When each visit to the table at `path` began, its response and its fate, in the order of their ends."""
    runs = started(stepper_of(network))
    runs.advance(ONE, time)
    visits = runs.visits(ONE)
    own = np.isin(visits.subjects, network.unencoded.counters(()).subjects[path])
    return visits.came[own], visits.times[own, 1], visits.fates[own]


def constant(time):
    return {"constant": time}


@pytest.mark.parametrize("timetabled", [False, True])
def test_the_compiled_loop_gives_the_runs_of_the_reference(timetabled):
    networks = random_networks(1, timetabled=timetabled)
    served = (each for each in networks if not CustomerBackend().obstacle(each.unencoded, None))
    assert sum(compared_visits(network, seed) for seed, network in enumerate(itertools.islice(served, 40))) > 4000


def test_long_lines_in_random_order_are_those_of_the_reference():
    """Two lines grow beyond the length at which they go on shelves, lose some by patience, and run empty."""
    table = {"start": [0, 5, 15, 17], "lam": [160, 0, 200, 0], "c": [2, 3, 1, 3]}
    stations = {name: {"discipline": "random", "servers": "c", "shift_end": "interrupt"} for name in "ab"}
    job = {"service": {name: {"rate": 18} for name in "ab"}, "patience": {"a": {"mean": 12}}}
    job["arrivals"] = {name: {"rate": "lam"} for name in "ab"}
    assert compared_visits(Network(stations, {"job": job}, timetable=table), 1) > 3000


def compared_visits(network, seed):
    stepper = stepper_of(network)
    runs = started(stepper, seed)
    end = int(stepper.tables.ticks.rounded(np.array(25.0)))
    for stop in (end // 3, end):
        runs._drive(ONE, np.array([[stop]]))
    world = ReferenceRun(stepper.tables, streams.keys(seed, 0, 1)[0], stepper.initial).run(end)
    log = [visit[1:] for part in runs._logs for visit in part.tolist()]
    assert log == world.visits, seed
    totals = runs.memory.totals.reshape(-1, records.TOTALS)
    expected = np.zeros_like(totals)
    for place, total in world.totals.items():
        expected[place] = total
    assert np.allclose(totals[:, records.WAITING :], expected[:, records.WAITING :], rtol=1e-13, atol=0), seed
    assert_zeros_are_true(network, totals)
    return len(log)


def assert_zeros_are_true(network, totals):
    """What the measures say cannot happen did not."""
    counters = network.unencoded.counters(())
    shown = {"waiting": [records.WAITING], "abandoned": [records.FATES + Fate.GAVE_UP]}
    shown |= {"loss": [records.FATES + Fate.LOST, records.FATES + Fate.REFUSED], "blocked": [records.HELD]}
    for (*path, name), quotient in counters.measures.items():
        if name in shown and not quotient.above and path[0] == "stations":
            assert not totals[counters.subjects[tuple(path)]][:, shown[name]].any(), (path, name)


def test_a_run_does_not_depend_on_its_batch_or_on_how_its_time_is_cut():
    network = eventkit.load(ROOT / "examples" / "fan-out.toml")
    stepper = stepper_of(network)
    alone, together = started(stepper), started(stepper, count=3)
    alone.advance(ONE, 3000)
    for _ in range(8):
        together.advance(np.arange(3)[::-1], 375)
    assert all(map(np.array_equal, alone.visits(ONE), together.visits(ONE)))


def test_draws_stay_as_they_are_when_a_station_is_added():
    lognormal = {"law": "lognormal", "mean": 1, "sd": 1}
    before = {"arrivals": {"desk": {"rate": 0.5}}, "service": {"desk": lognormal}, "routing": {"desk": {"desk": 0.3}}}
    other = {"arrivals": {"first": {"rate": 1}}, "service": {"first": {"mean": 0.5}}}
    small = Network({"desk": {}}, {"job": before})
    large = Network({"first": {}, "desk": {}}, {"other": other, "job": before})
    found = [visits_to(network, ("classes", "job"), 200)[:2] for network in (small, large)]
    assert len(found[0][0]) > 50
    np.testing.assert_allclose(*found, atol=1e-5)


def stays_at(station, stations, **job):
    """When the first customers came to a station and how long they stayed."""
    job = {"arrivals": {"a": {"rate": 0.5}}, "service": {name: {"mean": 1} for name in stations}} | job
    came, stays, _ = visits_to(Network(stations, {"job": job}), ("stations", station), 300)
    return np.column_stack([came, stays])[np.argsort(came)][:30]


def test_customers_go_the_same_ways_however_a_file_lists_them():
    found = [
        stays_at("b", {name: {} for name in order}, routing={"a": dict.fromkeys(order[1:], 0.4)})
        for order in ("abc", "acb")
    ]
    np.testing.assert_allclose(*found, atol=1e-5)


def test_a_new_loop_changes_the_draws_only_of_those_who_go_round_it():
    stations = {"a": {}, "b": {}}
    straight = stays_at("b", stations, routing={"a": {"b": 1}})
    looped = stays_at("b", stations, routing={"a": {"b": 1}, "b": {"a": 1e-6}})
    np.testing.assert_allclose(straight, looped, atol=1e-5)


def test_a_customer_has_the_same_service_with_more_servers():
    needs = stays_at("a", {"a": {"servers": 20}})
    left = 0
    for (came, need), visit in zip(needs, stays_at("a", {"a": {}}), strict=True):
        left = max(left, came) + need
        assert visit == pytest.approx([came, left - came], abs=1e-5)


def test_names_that_run_together_have_their_own_streams():
    jobs = {"x": "y comes to z", "x comes to y": "z"}
    classes = {name: {"arrivals": {at: {"rate": 0.5}}, "service": {at: {"mean": 1}}} for name, at in jobs.items()}
    network = Network({at: {} for at in jobs.values()}, classes)
    first, second = (visits_to(network, ("classes", name), 50)[0] for name in jobs)
    assert first[0] != second[0]


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [(0.1, 0.2, 0.3), ("1/3", "2/3", 1), ("sqrt(2)", "2*sqrt(2)", "3*sqrt(2)"), (1e-9, 2e-9, 3e-9)],
)
def test_a_place_is_given_back_before_it_is_asked_for_whatever_rounding_does(first, second, gap):
    job = {"arrivals": {"a": constant(gap)}, "service": {"a": constant(first), "b": constant(second)}}
    pools = {"pool": {"size": 1, "room": 0, "holds": ["a", "b"]}}
    network = quietly({"a": {}, "b": {}}, {"job": job | {"routing": {"a": {"b": 1}}}}, pools=pools)
    time = 10_000.5 * network.description.classes[0].arrivals["a"].mean
    _, _, fates = visits_to(network, ("classes", "job"), time)
    assert fates.tolist() == [Fate.SERVED] * 9999


@pytest.mark.parametrize("when_full", ["lose", "block", "hold"])
@pytest.mark.parametrize("order", ["abc", "cba"])
def test_departures_come_before_arrivals_all_along_a_line(when_full, order):
    stations = {name: {"capacity": 1, "when_full": when_full} for name in order}
    job = {"arrivals": {"a": constant(0.7)}, "service": dict.fromkeys(order, constant(0.7))}
    network = quietly(stations, {"job": job | {"routing": {"a": {"b": 1}, "b": {"c": 1}}}})
    _, responses, fates = visits_to(network, ("classes", "job"), 70)
    assert fates.tolist() == [Fate.SERVED] * 97
    np.testing.assert_allclose(responses, 2.1)


def test_one_whose_patience_ends_as_a_server_comes_free_is_served():
    job = {"initial": {"desk": 5}, "service": {"desk": constant(0.1)}, "patience": {"desk": constant(0.3)}}
    _, responses, fates = visits_to(Network({"desk": {}}, {"job": job}), ("stations", "desk"), 1)
    assert fates.tolist() == [Fate.SERVED] * 3 + [Fate.GAVE_UP, Fate.SERVED]
    np.testing.assert_allclose(responses, [0.1, 0.2, 0.3, 0.3, 0.4])


@pytest.mark.parametrize(
    ("servers", "weights", "ends"),
    [(1, {}, [3, 3, 3]), (1, {"a": 2}, [2, 3, 3]), (2, {"a": 10}, [1, 1.5, 1.5])],
)
def test_sharing_goes_by_weight_but_gives_nobody_more_than_one_server(servers, weights, ends):
    classes = {name: {"initial": {"cpu": size}, "service": {"cpu": constant(1)}} for name, size in (("a", 1), ("b", 2))}
    network = quietly({"cpu": {"discipline": "ps", "servers": servers, "weights": weights}}, classes)
    np.testing.assert_allclose(visits_to(network, ("stations", "cpu"), 5)[1], ends)


def test_a_batch_is_not_split_by_those_whom_its_own_departure_lets_in():
    job = {"initial": {"gpu": 40}, "service": {"gpu": constant(1)}}
    network = quietly({"gpu": {"batch": {"most": 4}}}, {"job": job}, pools={"pool": {"size": 4, "holds": ["gpu"]}})
    np.testing.assert_allclose(visits_to(network, ("classes", "job"), 20)[1], np.repeat(np.arange(1, 11), 4))


def test_an_outside_discipline_comes_in_by_the_hook(write):
    class Plugin:
        @eventkit.hookimpl
        def eventkit_disciplines(self):
            return {"edf": lambda: Discipline("deadline")}

    text = """
    model = "network"
    stations.desk = { discipline = "edf" }
    [classes]
    calm = { initial.desk = 2, service.desk = { constant = 1 }, patience.desk = { constant = 9 } }
    hasty = { initial.desk = 1, service.desk = { constant = 1 }, patience.desk = { constant = 1.5 } }
    """
    network = eventkit.load(write(text), plugins=[Plugin()])
    _, responses, fates = visits_to(network, ("classes", "hasty"), 9)
    assert (responses.tolist(), fates.tolist()) == ([2], [Fate.SERVED])


@pytest.mark.parametrize("order", ["size", (), ("class", "work", "left"), ("chance", "class")])
def test_a_discipline_that_means_nothing_is_refused(order):
    with pytest.raises(InputError, match=r"trait|stands alone"):
        Discipline(order)


@pytest.mark.parametrize("when_full", ["hold", "block"])
def test_a_deadlock_names_its_stations(when_full):
    full = {"capacity": 2, "when_full": when_full}
    job = {"arrivals": {"a": {"rate": 1}}, "service": {"a": constant(1), "b": {"mean": 1}}}
    job["routing"] = {"a": {"b": 1}, "b": {"a": 0.5 if when_full == "hold" else 1}}
    bystander = {"arrivals": {"c": {"rate": 1}}, "service": {"c": constant(0.5)}}
    network = quietly({"a": full, "b": full, "c": {}}, {"job": job, "bystander": bystander})
    with pytest.raises(RunError, match="deadlock at a, b: "):
        started(stepper_of(network)).advance(ONE, 1000)


def test_pools_that_are_taken_in_opposite_orders_deadlock():
    pools = {"red": {"size": 1, "holds": ["a", "c"]}, "blue": {"size": 1, "holds": ["b", "c"]}}
    classes = {
        name: {"initial": {name: 1}, "service": {name: constant(1), "c": constant(1)}, "routing": {name: {"c": 1}}}
        for name in "ab"
    }
    network = quietly({"a": {}, "b": {}, "c": {}}, classes, pools=pools)
    with pytest.raises(RunError, match=r"deadlock at (red, blue|blue, red): "):
        started(stepper_of(network)).advance(ONE, 5)


def test_one_who_waits_for_a_batch_after_the_last_arrival_is_in_no_deadlock():
    job = {"initial": {"gpu": 3}, "service": {"gpu": constant(1)}}
    pools = {"pool": {"size": 9, "holds": ["gpu"]}}
    runs = started(stepper_of(quietly({"gpu": {"batch": {"most": 2, "least": 2}}}, {"job": job}, pools=pools)))
    runs.advance(ONE, 5)
    assert runs.states(ONE).tolist() == [[1, 1]]


def test_a_loop_that_takes_no_time_names_its_station(monkeypatch):
    monkeypatch.setattr(customer_runs, "_FUEL", 1000)
    monkeypatch.setattr(customer_runs, "_LONGEST_INSTANT", 1000)
    job = {
        "initial": {"gate": 2},
        "service": {"gate": constant(0), "desk": constant(1)},
        "routing": {"gate": {"desk": 1}},
    }
    network = quietly({"gate": {}, "desk": {"capacity": 1, "when_full": "block"}}, {"job": job})
    with pytest.raises(RunError, match=r"stations\.gate: the class 'job' goes round a loop here that takes no time"):
        started(stepper_of(network))


def single_queue(**station):
    return Network({"desk": station}, {"job": {"arrivals": {"desk": {"rate": 0.5}}, "service": {"desk": constant(1)}}})


def test_a_run_stops_soon_after_it_is_told_to():
    runs = started(stepper_of(single_queue(), following=False))
    runs._budget.halt[0] = 1
    with pytest.raises(Halted):
        runs.advance(ONE, 1e9)
    assert runs.memory.runs["rung"][0] <= customer_runs._FUEL


def test_a_run_beyond_the_reach_of_its_clock_is_refused():
    with pytest.raises(RunError, match="can last for a time of"):
        started(stepper_of(single_queue())).advance(ONE, 1e15)


def test_memory_follows_the_customers_present():
    runs = started(stepper_of(single_queue(), following=False))
    runs.advance(ONE, 200_000)
    assert runs.memory.entities.size <= 64
    flood = {"arrivals": {"desk": {"rate": 3}}, "service": {"desk": constant(1)}, "patience": {"desk": {"mean": 5000}}}
    runs = started(stepper_of(Network({"desk": {}}, {"job": flood}), following=False))
    runs.advance(ONE, 40_000)
    assert abs(runs.states(ONE)[0, 0] - 10_000) < 800
    assert runs.memory.entities.size == 2**14


def test_wear_needs_servers_that_can_be_told_apart():
    failures = {"up": constant(10), "down": constant(1)}
    with pytest.raises(InputError, match=r"stations\.desk: failures: up: this time must be exponential"):
        eventkit.estimate(single_queue(servers=2, discipline="ps", failures=failures), 8)


def test_a_watched_run_stops_where_its_condition_first_holds_and_can_go_on():
    job = {"initial": {"desk": 100}, "service": {"desk": constant(0.1)}}
    stepper = attrs.evolve(stepper_of(Network({"desk": {}}, {"job": job})), observables=[lambda states: states[:, 0]])
    runs, observer = started(stepper), Integrals(stepper.observables)
    first = observer.record(runs, ONE, Leg(math.inf, above={0: 60}))
    assert runs.states(ONE).tolist() == [[60]]
    second = observer.record(runs, ONE, Leg(4.25, start=4))
    third = observer.record(runs, ONE, Leg(math.inf, start=4.25))
    found = [
        (walks.times[0], walks.states[0, 0], walks.totals[0, 0], walks.peaks[0]) for walks in (first, second, third)
    ]
    np.testing.assert_allclose(found, [(4, 60, 322, 100), (4.25, 58, 14.8, 60), (math.inf, 0, 168.2, 58)])


def test_simulate_replays_a_trace_from_a_starting_state(write, cli):
    write("came\n0.5\n0.5\n4\n", "log.csv")
    text = """
    model = "network"
    stations.desk = { capacity = 3 }
    [classes.job]
    arrivals.desk = { trace = "log.csv", column = "came" }
    service.desk = { constant = 1 }
    initial.desk = 2
    """
    desk = cli("simulate", write(text), "--time", 4.5, "-n", 2, "--within", 1, "--json").json["stations"]["desk"]
    found = {name: desk[name]["value"] for name in ("utilisation", "wait", "loss", "wait_within")}
    assert found == pytest.approx({"utilisation": 3.5 / 4.5, "wait": 2.5 / 4, "loss": 1 / 5, "wait_within": 3 / 4})
