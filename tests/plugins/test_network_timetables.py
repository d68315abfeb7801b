"""Networks under a timetable, on both back ends. `benchmarks/customers_agree.py clock` tries many more."""

import pickle

import numpy as np
import pytest

import eventkit
from eventkit import InputError
from eventkit_networks import Network
from harness import FALSE_ALARM, ROOT, Z, p_value
from periodic import Periodic
from solvable_networks import built, measures, scores, with_a_timetable

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}
TABLE = {"repeat": 12, "start": [0, 3, 7, 8], "lam": [0, 5, 7, 1], "c": [0, 3, 1, 2], "mu": [1, 1, 0.5, 2]}
"""It has a shift with no arrivals and no servers, and one that is overloaded."""
ROOM, PATIENCE, AT_ONCE = 8, 0.3, 1e7


def desk(shift_end="finish", capacity=ROOM, table=TABLE, **call):
    call = {"service": {"desk": {"rate": "mu"}}, "patience": {"desk": {"rate": PATIENCE}}} | call
    station = {"servers": "c", "capacity": capacity, "shift_end": shift_end}
    return Network({"desk": station}, {"call": {"arrivals": {"desk": {"rate": "lam"}}, **call}}, timetable=table)


def oracle(shift_end):
    """The state is the number present and the number in service, which follows the servers all but at once."""

    def moves(state, lam, c, mu):
        present, busy = state
        yield lam, (present + 1, busy)
        yield mu * busy, (present - 1, busy - 1)
        yield PATIENCE * max(present - busy, 0), (present - 1, busy)
        yield AT_ONCE * (busy < min(present, c)), (present, busy + 1)
        yield AT_ONCE * (busy > c and shift_end == "interrupt"), (present, busy - 1)

    return Periodic(TABLE, (ROOM, 3), moves)


def holds(estimate, value):
    return estimate.low - 1e-5 <= value <= estimate.high + 1e-5


@pytest.mark.parametrize("backend", ["chain", "customers"])
@pytest.mark.parametrize("shift_end", ["finish", "interrupt"])
def test_each_interval_is_that_of_matrix_exponentials(shift_end, backend):
    found = eventkit.estimate(desk(shift_end), 200, backend=backend, length=600, **SURE)
    assert found.guarantee == ("exact" if backend == "chain" else "unbiased")

    def agrees(exact):
        for each, servers in zip(found.intervals, TABLE["c"], strict=True):
            own = each.stations["desk"]
            yield holds(own["mean"], exact.average(lambda state, **_: state[0], each.start, each.end))
            busy = exact.average(lambda state, **_: state[1], each.start, each.end)
            yield not servers or holds(own["utilisation"], busy / servers)

    exact = oracle(shift_end)
    assert all(agrees(exact))
    assert not all(agrees(oracle({"finish": "interrupt", "interrupt": "finish"}[shift_end])))
    lost = exact.average(lambda state, lam, **_: lam * (state[0] == ROOM), 0, 12)
    assert holds(found.stations["desk"]["loss"], lost / exact.average(lambda _, lam, **__: lam, 0, 12))


@pytest.mark.parametrize("shift_end", ["finish", "interrupt"])
def test_exact_samples_at_several_times(shift_end):
    network, exact = pickle.loads(pickle.dumps(desk(shift_end))), oracle(shift_end)
    for time in (1, 3.2, 7.5):
        law = exact.law(time).reshape(ROOM + 1, -1).sum(axis=1).clip(0)
        present = eventkit.sample(network, 20_000, at=time, seed=1, jobs=1).states[:, :1]
        assert p_value(present, [(number,) for number in range(ROOM + 1)], law / law.sum()) > FALSE_ALARM


def test_the_back_ends_agree_on_the_customers_of_each_interval():
    tables = with_a_timetable(10)
    chain, own = (
        measures(eventkit.simulate(built(tables), 1500, time=14, backend=backend, seed=1, jobs=1))
        for backend in ("chain", "customers")
    )
    known = {key: (each.value, (each.high - each.low) / 3.92) for key, each in chain.items() if np.isfinite(each.value)}
    assert any("wait@" in key for key in known)
    assert max(map(abs, scores(own, known).values())) < Z


def test_many_rows_have_the_events_of_few():
    hours = np.arange(96)
    table = {"repeat": 24, "start": (hours / 4).tolist(), "lam": (1 + hours / 20).tolist(), "mu": 1}
    assert len(desk(table=table | {"c": (hours % 4).tolist()}).groups) == len(desk().groups)


def test_only_a_period_that_is_overloaded_as_a_whole_is_refused():
    with pytest.raises(InputError, match=r"stations.desk: its load over a whole period is at least 1\.\d"):
        eventkit.estimate(desk("interrupt", "inf", patience={}))
    lighter = desk("interrupt", "inf", TABLE | {"lam": [0, 2, 7, 1]}, patience={})
    assert holds(eventkit.estimate(lighter, 32, backend="customers", **SURE).stations["desk"]["throughput"], 19 / 12)


def test_what_a_chain_cannot_keep_is_named():
    network = desk("interrupt", patience={"desk": {"mean": 3, "scv": 0.5}})
    with pytest.raises(InputError, match=r"stations\.desk: shift_end: a chain does not keep who started last"):
        eventkit.sample(network, 10)


def within(estimate, value, half_width):
    """Whether it agrees with that of another simulator, which has this 95% half-width."""
    return abs(estimate.value - value) < Z * np.hypot(half_width, (estimate.high - estimate.low) / 2) / 1.96


def test_the_contact_centre_agrees_with_its_baseline():
    """The values here and below are from `benchmarks/clocked_baseline.cpp`."""
    model = eventkit.load(ROOT / "examples" / "contact-centre.toml")
    found = eventkit.estimate(model, 100, within="20s", seed=1, jobs=1)
    assert within(found.stations["desk"]["wait_within"], 0.8582, 0.0006)
    assert within(found.stations["desk"]["abandoned"], 0.03771, 0.00015)
    assert within(found.intervals[16].stations["desk"]["wait_within"], 0.864, 0.003)
    assert within(found.intervals[36].stations["desk"]["wait_within"], 0.765, 0.004)


def test_the_emergency_department_agrees_with_its_baseline():
    found = eventkit.estimate(eventkit.load(ROOT / "examples" / "emergency.toml"), 100, seed=1, jobs=1)

    def wait(result, customers):
        return result.classes[customers]["stations"]["doctor"]["wait"]

    assert within(wait(found, "minor"), 0.595, 0.003)
    assert within(wait(found, "urgent"), 0.0672, 0.0002)
    assert within(wait(found.intervals[0], "minor"), 0.549, 0.005)
    assert within(wait(found.intervals[3], "minor"), 0.393, 0.003)


def test_the_loss_of_an_interval_counts_those_who_are_held_once():
    """Arrivals are Poisson, so the share that is lost is that of the time for which the station is full."""
    stations = {"a": {"capacity": 2}, "b": {"servers": "c", "capacity": 3, "when_full": "hold"}}
    call = {"arrivals": {"a": {"rate": 2}}, "service": {"a": {"rate": 4}, "b": {"rate": 1}}, "routing": {"a": {"b": 1}}}
    for each in eventkit.solve(
        Network(stations, {"call": call}, rewards={"full": "a == 2"}, timetable=TABLE)
    ).intervals:
        assert each.stations["a"]["loss"].value == pytest.approx(each.estimates["full"].value, rel=1e-6)
