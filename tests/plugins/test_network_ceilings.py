"""The ceilings of ordered lines. Two classes that are served alike make a plain M/M/1 queue between them."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy import linalg

import eventkit
from eventkit import InputError, RunError
from eventkit.ceilings.limits import with_limits
from eventkit.ui.display.tables import caveat
from eventkit_networks import Network
from harness import FALSE_ALARM, Z

SURE = {"seed": 1, "jobs": 1, "confidence": 1 - FALSE_ALARM}


def desk(load, classes="ab", servers=1, **rewards):
    visitor = {"arrivals": {"desk": {"rate": load / len(classes)}}, "service": {"desk": {"rate": 1}}}
    return Network({"desk": {"servers": servers}}, dict.fromkeys(classes, visitor), rewards=rewards)


def holds(estimate, value):
    return estimate.low <= value <= estimate.high


def mean_at(time, load, servers, top=150):
    """The mean length of an M/M/c queue that starts empty."""
    rates = np.diag(np.full(top, float(load)), 1) + np.diag(np.minimum(np.arange(1, top + 1), servers), -1)
    return linalg.expm(time * (rates - np.diag(rates.sum(axis=1))))[0] @ np.arange(top + 1)


@pytest.fixture
def low_ceiling(monkeypatch):
    monkeypatch.setattr("eventkit_networks.markov.sites.longest_line", lambda *_: 2)


@pytest.mark.parametrize(("load", "classes", "servers", "time"), [(6, "a", 5, 8), (3, "ab", 1, 30)])
def test_an_overloaded_station_is_simulated(load, classes, servers, time):
    result = eventkit.simulate(desk(load, classes, servers, n="desk"), time=time, **SURE)
    assert holds(result.estimates["n"], mean_at(time, load, servers))


@pytest.mark.parametrize("classes", ["a", "ab"])
@pytest.mark.parametrize(
    "question",
    [
        eventkit.solve,
        eventkit.sample,
        eventkit.estimate,
        eventkit.mixing,
        partial(eventkit.estimate, method="warmup"),
        partial(eventkit.rare, reward="desk > 9"),
        partial(eventkit.simulate, start="stationary"),
    ],
)
def test_an_overloaded_station_has_no_long_run(question, classes):
    with pytest.raises(InputError, match=r"stations.desk: its load is 1.2, and must be below 1"):
        question(desk(1.2, classes))


@pytest.mark.usefixtures("low_ceiling")
class TestACeilingThatIsReached:
    def test_rare_raises_it_for_a_reward_at_the_ceiling(self):
        result = eventkit.rare(desk(0.02), "desk >= 3", "desk", before="empty", n=20, **SURE)
        assert holds(result.estimates["desk >= 3"], (50 - 1) / (50**3 - 1))
        result = eventkit.rare(desk(0.02), "desk_a >= 4", "desk_a", before="empty", n=20, **SURE)
        assert result.estimates["desk_a >= 4"].low > 0

    @pytest.mark.parametrize("method", ["forward", "pairs"])
    def test_estimate_raises_it_and_keeps_its_method(self, method):
        found = eventkit.estimate(desk(0.15, n="desk"), 200, method=method, **SURE)
        assert found.ceilings["desk"] >= 6 and found.method == method and holds(found.estimates["n"], 0.15 / 0.85)

    def test_solve_raises_it_and_is_not_sure_of_what_lies_above(self):
        solution = eventkit.solve(desk(0.01, at="desk >= 6", above="desk >= 9", n="desk"))
        assert solution.ceilings == {"desk": 6} and solution.beyond is None and "chance" not in caveat(solution)
        assert holds(solution.estimates["at"], 0.01**6) and holds(solution.estimates["above"], 0.01**9)
        assert holds(solution.estimates["n"], 0.01 / 0.99)

    def test_samples_are_drawn_again_and_saved_under_the_higher_one(self, tmp_path):
        run = partial(eventkit.sample, desk(0.15), seed=1, jobs=1)
        samples = run(1000, out=tmp_path / "run.csv")
        assert samples.ceilings == eventkit.load_samples(tmp_path / "run.csv").ceilings == {"desk": 6}
        assert np.array_equal(run(1100, out=tmp_path / "run.csv", resume=True).states[:1000], samples.states)

    def test_a_raised_network_is_pickled_with_its_ceiling(self):
        assert pickle.loads(pickle.dumps(with_limits(desk(0.1), {"desk": 9}))).view.limits["desk"].height == 9


def test_runs_of_an_overloaded_line_go_on_under_higher_ceilings():
    runs = eventkit.runs(desk(3), 300, seed=1)
    for time in (10, 40):
        lengths = runs.advance(time)[:, :2].sum(axis=1)
        assert abs(lengths.mean() - mean_at(runs.time, 3, 1, top=200)) < Z * lengths.std() / np.sqrt(300)


def test_runs_from_a_given_state_stop_at_a_ceiling():
    runs = eventkit.runs(desk(3), 2, start=desk(3).initial, seed=1)
    with pytest.raises(RunError, match="desk reached its ceiling of"):
        runs.advance(100)
    with pytest.raises(RunError, match="stopped on the way"):
        runs.advance(1)


def test_a_line_that_outgrows_its_encoding_is_refused(monkeypatch):
    monkeypatch.setattr("eventkit_networks.markov.sites._MOST_WORDS", 9)
    monkeypatch.setattr("eventkit_networks.markov.sites._FIRST_LINE", 1000)
    with pytest.raises(RunError, match="desk reached its ceiling of"):
        eventkit.simulate(desk(9), 2, time=100, seed=1, jobs=1, backend="chain")


def test_a_ceiling_allows_for_the_flood_after_an_earlier_repair():
    gateway = {"capacity": 300, "failures": {"up": {"mean": 1e5}, "down": {"mean": 100}}}
    service = {"gateway": {"mean": 0.05}, "db": {"mean": 0.2}}
    through = {"arrivals": {"gateway": {"rate": 1}}, "service": service, "routing": {"gateway": {"db": 1}}}
    direct = {"arrivals": {"db": {"rate": 0.5}}, "service": {"db": {"mean": 0.2}}}
    limit = Network({"gateway": gateway, "db": {}}, {"a": through, "b": direct}).view.limits["db"]
    assert limit.height > 300 and limit.beyond is None
