"""`reached` can be trusted: slow events are waited for or allowed for, and a queue that grows is named."""

import math

import numpy as np
import pytest
from scipy import stats

import eventkit
from eventkit import Family, Model, Queue, Timed
from eventkit.analysis.estimating import verdict
from eventkit.statistics import intervals
from eventkit.statistics.moments import Moments
from eventkit.support import costs
from eventkit_matrix import MatrixChain
from eventkit_queues import Arrival, Breakdown, Route, Service, Transfer
from harness import FALSE_ALARM, ROOT

MODELS = ROOT / "tests" / "models"
SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}
ONCE = {"seed": 1, "jobs": 1}
APPROXIMATE = ["batch", "regeneration", "warmup"]


def breakdown(fail, repair, top=30):
    return eventkit.load(MODELS / "breakdown.toml", {"fail": fail, "repair": repair, "top": top})


def breakdown_rates(fail, repair, top=30):
    up, down, same = np.eye(top + 1, k=1), np.eye(top + 1, k=-1), np.eye(top + 1)
    return np.block([[0.5 * up + down, fail * same], [repair * same, 0.5 * up]])


def breakdown_length(fail, repair, top=30):
    """The mean length, by a dense solve."""
    rates = breakdown_rates(fail, repair, top)
    system = (rates - np.diag(rates.sum(axis=1))).T
    system[-1] = 1
    return np.linalg.solve(system, np.eye(len(system))[-1]) @ np.tile(np.arange(top + 1), 2)


def holds(result, value, name="length"):
    return result.estimates[name].low <= value <= result.estimates[name].high


def says(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


@pytest.fixture
def short_tries(monkeypatch):
    monkeypatch.setattr(costs, "LONG_SHOT", 2e7)


def test_a_run_waits_for_the_breakdowns_and_would_miss_without_that(monkeypatch):
    model = breakdown(1e-6, 1e-3, 200)
    value = breakdown_length(1e-6, 1e-3, 200)
    assert value == pytest.approx(1.194550, abs=1e-6)

    def runs(seeds):
        return [eventkit.estimate(model, precision=0.2, only="length", seed=seed, jobs=1) for seed in range(seeds)]

    least = stats.binom.ppf(FALSE_ALARM, 40, 0.95)
    results = runs(40)
    assert all(result.reached for result in results)
    assert sum(holds(result, value) for result in results) >= least
    monkeypatch.setattr("eventkit.structure.slow_events.any_slow", lambda *_: False)
    monkeypatch.setattr("eventkit.pilots.bias_bound.seldom_stays", lambda *_: ())
    monkeypatch.setattr(costs, "FIRST_STAGE", 0)
    assert sum(holds(result, value) for result in runs(40)) < least


@pytest.mark.parametrize("method", ["forward", "samples"])
def test_a_short_run_names_what_it_missed_and_its_interval_allows_for_it(method):
    result = eventkit.estimate(breakdown(1e-6, 1e-3, 200), 40, method=method, only="length", **ONCE)
    assert says(result, "Too slow", "breakdown(down)")
    assert holds(result, 1.194550) and result.estimates["length"].high < 5


@pytest.mark.parametrize("method", APPROXIMATE)
def test_an_outage_that_no_run_can_reach_leaves_the_precision_unreached(method, short_tries):
    model = breakdown(1e-13, 1e-13)  # down half of the time
    result = eventkit.estimate(model, precision=0.05, method=method, only="length", max_steps=10**5, **ONCE)
    assert result.reached is False and says(result, "Too slow", "breakdown(down)")
    assert holds(result, 15.5)


def test_an_event_too_slow_to_matter_is_named_and_does_not_hold_the_run():
    result = eventkit.estimate(breakdown(1e-12, 0.01), precision=0.05, only="length", **SURE)
    assert result.reached and holds(result, breakdown_length(1e-12, 0.01)) and says(result, "breakdown(down)")


def test_a_slow_event_counts_only_for_what_it_can_influence():
    front, back = Queue("front", 20), Queue("back", 20)
    events = [Timed(Arrival(front), 0.5), Timed(Service(front), 1), Timed(Service(back), 0.1)]
    model = Model([front, back], [*events, Timed(Arrival(back, 20), 1e-7, name="flood")], rewards={"length": "front"})
    assert not eventkit.estimate(model, 100, only="length", **ONCE).notes
    assert says(eventkit.estimate(model, 100, only="back.mean", **ONCE), "flood")


def test_a_rare_branch_of_a_route_is_a_slow_event():
    jobs, rework = Queue("jobs", 20), Queue("rework", 5)
    route = Route(source=jobs, targets=(rework,), probabilities=(1e-7,))
    events = [Timed(Arrival(jobs), 0.5), Timed(route, 1, name="inspect"), Timed(Service(rework), 0.1)]
    assert says(eventkit.estimate(Model([jobs, rework], events), 100, **ONCE), "Too slow", "inspect at jobs, rework")


def test_a_familys_slow_events_vouch_for_its_average_and_not_for_one_member():
    jobs, down, i = Family("jobs", 10, 300), Family("down", 1, 300), np.arange(300)
    events = [
        Timed.each(Arrival, 0.5, target=jobs[i]),
        Timed.each(Service, 1, source=jobs[i], when="down[i] == 0", indices={"i": i}),
        Timed.each(Breakdown, 1e-4, down=down[i]),
        Timed.each(Service, 0.1, source=down[i]),
    ]
    model = Model([jobs, down], events, rewards={"length": "sum(jobs) / 300", "one": "jobs[3]"})
    average = eventkit.estimate(model, precision=0.05, only="length", **SURE)
    assert average.reached and not average.notes and holds(average, breakdown_length(1e-4, 0.1, 10))
    assert says(eventkit.estimate(model, average.n, only="one", **ONCE), "Too slow", "down[3]")


@pytest.mark.parametrize("method", ["forward", "warmup"])
def test_the_slow_moves_of_a_matrix_are_waited_for(method):
    lengths = np.tile(np.arange(31), 2)
    chain = MatrixChain(breakdown_rates(2e-5, 3e-3), kind="generator", rewards={"length": lengths})
    assert says(eventkit.estimate(chain, 5, method=method, **ONCE), "Too slow", "(state = 0) to (state = 31)")
    result = eventkit.estimate(chain, precision=0.1, method=method, **SURE)
    assert result.reached and holds(result, breakdown_length(2e-5, 3e-3)) and not holds(result, 1)


def test_a_gradient_in_a_slow_rate_has_no_interval_until_the_event_is_seen():
    model = breakdown(1e-5, 0.1)
    slope = (breakdown_length(1.01e-5, 0.1) - breakdown_length(0.99e-5, 0.1)) / 2e-7
    assert slope == pytest.approx(117.4, abs=0.05)
    for seed in range(10):
        short = eventkit.gradient(model, "fail", 5000, only="length", seed=seed, jobs=1)
        assert short.estimates["length"].high == math.inf and says(short, "Too slow", "breakdown(down)")
    long = eventkit.gradient(model, "fail", precision=0.9, only="length", **SURE)
    assert long.reached and holds(long, slope) and long.estimates["length"].low > 0


def test_reweighting_to_a_faster_unseen_event_is_not_reliable():
    (point,) = eventkit.reweight(breakdown(1e-8, 0.01), "fail", [1e-4], 5000, only="length", **ONCE)
    assert point.effective > 4000 and not point.reliable and says(point, "breakdown(down)")
    assert holds(point, breakdown_length(1e-4, 0.01))


def test_an_optimum_is_not_confirmed_on_samples_that_missed_the_breakdowns():
    model, cost, vary = breakdown(1e-6, 0.01), "jobs + 1e-7 / fail", {"fail": (1e-6, 2e-6)}
    best = eventkit.optimize(model, cost, vary, 2000, **ONCE)
    assert not best.confirmed and says(best, "breakdown(down)")
    fail = best.parameters["fail"]
    assert best.cost.low <= breakdown_length(fail, 0.01) + 1e-7 / fail <= best.cost.high


def test_a_few_great_observations_do_not_reach_a_precision(monkeypatch):
    model = breakdown(1e-6, 1e-3, 200)
    options = {"n": 2000, "precision": 0.5, "only": "length", **ONCE}
    skewed = eventkit.estimate(model, **options)
    assert skewed.reached is False and says(skewed, "A few observations outweigh")
    monkeypatch.setattr(verdict, "cochran_factor", np.zeros_like)
    assert eventkit.estimate(model, **options).reached


def family(count, load, odd_load):
    """Unbounded queues at `load`, but for `node[count - 3]`."""
    node, i = Family("node", math.inf, count), np.arange(count)
    loads = np.where(i == max(count - 3, 0), odd_load, load)
    events = [Timed.each(Arrival, loads, target=node[i]), Timed.each(Service, 1, source=node[i])]
    return Model([node], events, rewards={"length": "sum(node)"})


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(costs, "OVERLOADED", 1e8)


@pytest.mark.parametrize(
    "options", [*({"method": each} for each in APPROXIMATE), {"method": "warmup", "warmup": 100, "length": 100}]
)
def test_one_unstable_queue_among_a_hundred_is_named(options, hasty):
    with pytest.raises(eventkit.RunError, match=r"unstable.* at node\[3\], so"):
        eventkit.estimate(eventkit.load(MODELS / "one-unstable.toml"), **options, **ONCE)


@pytest.mark.parametrize(("count", "load"), [(1, 1), (50, 1), (5000, 1.01)])
def test_the_slightest_overload_is_found(count, load, hasty):
    with pytest.raises(eventkit.RunError, match=rf"unstable.* at node\[{max(count - 3, 0)}\], so"):
        eventkit.estimate(family(count, 0.3, load), method="warmup", **ONCE)


def test_a_queue_that_others_overload_is_named():
    front, back, i = Family("front", math.inf, 20), Family("back", math.inf, 20), np.arange(20)
    events = [
        Timed.each(Arrival, 0.5, target=front[i]),
        Timed.each(Transfer, 1, source=front[i], target=back[i]),
        Timed.each(Service, np.where(i == 5, 0.5, 1), source=back[i]),
    ]
    with pytest.raises(eventkit.RunError, match=r"not settled at back\[5\]\."):
        eventkit.estimate(Model([front, back], events), method="batch", max_steps=300_000, **ONCE)


@pytest.mark.parametrize(("count", "load", "odd_load"), [(20, 0.9, 0.9), (40, 0.3, 0.95), (5000, 0.3, 0.3)])
def test_stable_queues_raise_no_alarm(count, load, odd_load, hasty):
    result = eventkit.estimate(family(count, load, odd_load), precision=0.3, method="warmup", only="length", **SURE)
    assert result.reached and not result.notes
    assert holds(result, (count - 1) * load / (1 - load) + odd_load / (1 - odd_load))


@pytest.mark.parametrize("method", APPROXIMATE)
def test_growth_too_slow_for_the_pilot_is_found_in_the_run(method):
    jobs, lost = Queue("jobs", 10), Queue("lost", math.inf)
    events = [Timed(Arrival(jobs), 0.5), Timed(Service(jobs), 1), Timed(Arrival(lost), 2e-6)]
    model = Model([jobs, lost], events, rewards={"length": "jobs"})
    options = {"method": method, "max_steps": 20_000, "precision": 0.001, **ONCE}
    if method == "regeneration":
        with pytest.raises(eventkit.RunError, match=r"did not end .* lost went from 0"):
            eventkit.estimate(model, **options)
    else:
        result = eventkit.estimate(model, **options)
        assert result.reached is False and says(result, "Still growing", "lost")


def test_too_short_a_warm_up_or_batch_is_not_passed_over():
    model = family(1, 0.9, 0.9)
    cold = eventkit.estimate(model, precision=0.1, method="warmup", warmup=0, length=10, **ONCE)
    assert cold.reached is False and says(cold, "Still growing", "node[0]")
    assert says(eventkit.estimate(model, 2000, method="batch", length=5, **ONCE), "correlated at node[0]")
    doubled = eventkit.estimate(model, precision=0.3, method="batch", length=5, **SURE)
    assert doubled.reached and holds(doubled, 9)


def test_moments_add_up_to_those_of_all_the_observations():
    values = np.random.default_rng(0).exponential(size=(3, 2, 500))
    first, second = (Moments.of(part, part[0], 0, 0) for part in (values[..., :70], values[..., 70:] + 1))
    values[..., 70:] += 1
    assert (first + second).skewness() == pytest.approx(stats.skew(values[:, 0], axis=1) / math.sqrt(500))
    assert (first + second).variance(np.ones(3)) == pytest.approx(values[:, 0].var(axis=1, ddof=1) / 500)


@pytest.mark.parametrize("count", [0, 1, 17, 40])
def test_intervals_for_a_proportion_are_scipys(count):
    for method, interval in (("wilson", intervals.wilson), ("exact", intervals.clopper_pearson)):
        found = interval(count, 40, 0.9)
        assert (found.low, found.high) == pytest.approx(stats.binomtest(count, 40).proportion_ci(0.9, method))
    assert intervals.unseen_share(40, 0.9) == pytest.approx(intervals.clopper_pearson(0, 40, 0.9).high)


@pytest.mark.parametrize("count", [5, 100])
def test_the_gamma_interval_of_a_count_is_the_exact_poisson_one(count):
    near, far = intervals.gamma_sides(count, count, 1, 10**9, 0.95)
    assert (count - near, count + far) == pytest.approx(stats.gamma.ppf([0.025, 0.975], [count, count + 1]), rel=0.01)
    assert intervals.skewed_side(count, count**-0.5, 10**9, 0.95) == pytest.approx(far)
