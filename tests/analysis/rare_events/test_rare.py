import math

import attrs
import numpy as np
import pytest
from scipy import stats

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.analysis.rare_events import schemes, starts, tuning
from eventkit.analysis.rare_events.levels import candidates
from eventkit.analysis.rare_events.multilevel import Climb
from eventkit.analysis.rare_events.particles import Particles
from eventkit.analysis.rare_events.parts import parts_of
from eventkit.analysis.rare_events.repetitions import standing
from eventkit.analysis.transient.conditions import condition, observable
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.splitting import runners
from eventkit.forward.splitting.excursions import Places
from eventkit.statistics.sequential import Goal
from eventkit.support import costs
from eventkit_matrix import MatrixChain
from eventkit_queues import Arrival, Service, Transfer
from harness import FALSE_ALARM, ROOT, Z
from networks import gnet, tandem
from rare_models import backlog, chance_within, components, degraded, exact, gth, rates_of, single, small_routers

TANDEM = ROOT / "examples" / "tandem.toml"
MODELS = ROOT / "tests" / "models"

pytestmark = pytest.mark.filterwarnings("ignore::eventkit.ModelWarning")


@pytest.fixture
def less_effort(monkeypatch):
    """Fewer runs in each stage, which cannot bias a repetition."""
    monkeypatch.setattr(tuning, "EFFORT", 300)
    monkeypatch.setattr(tuning, "_EFFORT_PER_LEVEL", 20)
    monkeypatch.setattr(costs, "RARE_EXIT_RUNS", 1e6)


@pytest.fixture
def quick(less_effort, monkeypatch):
    """Also only one level to try."""
    monkeypatch.setattr(schemes, "_LEVELS", 1)


def load(name, **parameters):
    return eventkit.load(MODELS / f"{name}.toml").with_parameters(parameters)


def closed():
    a, b = Queue("a", 8), Queue("b", 8)
    return Model([a, b], [Timed(Transfer(a, b), 1), Timed(Transfer(b, a), 4)], initial={"b": 8})


def agrees(result, value):
    return stats.ttest_1samp(result.values / value, 1).pvalue > FALSE_ALARM


def is_right(result, value):
    """It agrees with `value`, and is sharp enough not to agree with a value that is three times as large."""
    return agrees(result, value) and not agrees(result, 3 * value)


def test_the_rare_loss_to_five_percent():
    result = eventkit.rare(single(30), "queue == 30", seed=1, jobs=1)
    estimate = result.estimates["queue == 30"]
    assert agrees(result, 4.6566e-10) and not agrees(result, 1.3 * 4.6566e-10)
    assert result.reached and estimate.high - estimate.low <= 0.1 * estimate.value
    assert (result.warmup, result.time, result.forced, result.notes) == (None, None, (), ())
    assert result.guarantee == result.to_dict()["guarantee"] == "exact"


@pytest.mark.parametrize(
    ("model", "reward", "level"),
    [
        (tandem(4, (1, 5, 4)), "back == 4", None),
        (gnet(0.1), "a == 3 and b == 4", "2 * a + b"),
        (gnet(), "a - c", "b"),
        (single(8, lam=8), "queue == 0", None),
        (closed(), "b == 8", "b"),
    ],
)
def test_stationary_means(model, reward, level, quick):
    result = eventkit.rare(model, reward, level, n=31, seed=1, jobs=1, max_steps=100_000)
    assert is_right(result, exact(model, reward))


@pytest.mark.parametrize(
    ("name", "reward", "question", "right"),
    [
        ("breakdown", "full", {}, 5.75299e-7),
        ("shards", "lost", {"before": "empty"}, 3.6339e-10),
        ("shards", "lost", {"time": 1}, 2.8433e-11),
    ],
)
def test_failures_far_slower_than_repairs(name, reward, question, right):
    model = load(name)
    before = "down == 0" if "before" in question else None
    assert exact(model, reward, before, question.get("time")) == pytest.approx(right, rel=2e-5)
    result = eventkit.rare(model, reward, precision=0.1, seed=1, jobs=1, **question)
    assert result.reached and agrees(result, right) and not agrees(result, 1.4 * right)
    assert "(breakdown)" in result.forced[0] and result.time == question.get("time")


THREE_KINDS = components((4, 1e-3, 1), (2, 1e-7, 0.1), (3, 1e-5, 20))


@pytest.mark.parametrize(
    ("model", "reward", "question"),
    [
        (small_routers(), "loss", {}),
        (backlog(), "back == 10", {}),
        (degraded(top=12), "jobs[0] == 12", {}),
        (THREE_KINDS, "a == 4 or b == 2", {}),
        (THREE_KINDS, "a >= 1 and b >= 1 and c >= 1", {"time": 50}),
        (THREE_KINDS, "a >= 2 and b >= 1", {"before": "a + b + c == 0"}),
        (load("breakdown"), "full", {"before": "jobs + down == 0"}),
        (load("shards"), "lost", {"time": 1e-4}),
        (load("shards"), "lost", {"time": 1000}),
        (single(12), "queue == 12", {"time": 0.5}),
        (single(20), "queue == 20", {"time": 5000}),
        (single(12), "queue == 12", {"time": 5, "before": "queue == 0"}),
        (single(4), "queue == 4", {"time": 30}),
    ],
)
def test_slow_events_and_horizons(model, reward, question, quick):
    result = eventkit.rare(model, reward, n=31, seed=1, jobs=1, **question)
    assert is_right(result, exact(model, reward, **question))


def test_a_failure_among_many_in_a_model_too_large_to_solve(quick):
    result = eventkit.rare(degraded(top=12, bystanders=4), "jobs[3] == 12", n=31, seed=1, jobs=1)
    assert is_right(result, exact(degraded(top=12), "jobs[0] == 12"))


def test_a_tiny_entry_of_a_matrix_whose_states_are_in_no_order(quick):
    states, rates = rates_of(load("breakdown", top=25))
    order = np.concatenate([[0], 1 + np.random.default_rng(0).permutation(len(states) - 1)])
    rates = rates[np.ix_(order, order)] / 2
    steps = rates + np.diag(1 - rates.sum(axis=1))
    full = states[order, 0] == 25
    reward = " + ".join(f"(state == {state})" for state in np.flatnonzero(full))
    level_free = f"abs({reward})"  # which is not cut into parts
    options = {"n": 31, "seed": 1, "jobs": 1}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schemes, "_LEVELS", 4)
        assert is_right(eventkit.rare(MatrixChain(steps), level_free, **options), gth(rates) @ full)
        steps[full] = np.eye(len(steps))[full]
        within = np.linalg.matrix_power(steps, 400)[0] @ full
        assert is_right(eventkit.rare(MatrixChain(steps), level_free, time=400, **options), within)


def test_a_horizon_in_steps_counts_its_last_step():
    chain = MatrixChain([[1 - 1e-6, 1e-6, 0], [0.5, 0.5 - 1e-6, 1e-6], [0, 0, 1]])
    for time, right in ((2, 1e-12), (3, 2.5e-12)):
        result = eventkit.rare(chain, "state == 2", time=time, n=31, seed=1, jobs=1)
        assert result.values.mean() == pytest.approx(right, rel=0.05)
    with pytest.raises(eventkit.RunError, match="no run earned"):
        eventkit.rare(chain, "state == 2", time=1, n=4, seed=1)


@pytest.mark.parametrize("time", [1e7, 1e8])
def test_a_horizon_too_long_to_simulate_is_marked_approximate(time, quick, monkeypatch):
    monkeypatch.setattr(costs, "RARE_LONGEST_EXIT_RUN", 1e7)
    monkeypatch.setattr(costs, "RARE_WINDOW", 3e6)
    model = load("breakdown")
    result = eventkit.rare(model, "full", time=time, n=31, confidence=1 - FALSE_ALARM, seed=1, jobs=1)
    estimate = result.estimates["full"]
    right = exact(model, "full", time=time)
    assert 0.8 * right < estimate.low <= right <= estimate.high < 1.2 * right and result.warmup > 0


def stopping(*switch):
    """A queue whose arrivals stop while the mode is 2."""
    jobs = Queue("jobs", 18)
    return Model([jobs, MODE], [Timed(Arrival(jobs), 1, when="mode < 2"), Timed(Service(jobs), 3), *switch])


MODE = Queue("mode", 2)
FLICKER = (Timed(Arrival(MODE), 1, when="mode == 0"), Timed(Service(MODE), 1, when="mode == 1"))


@pytest.mark.parametrize(
    "switch", [[Timed(Arrival(MODE, size=2), 5e-8)], [*FLICKER, Timed(Arrival(MODE), 1e-7, when="mode == 1")]]
)
def test_hits_compete_with_a_slow_absorbing_event_in_a_long_horizon(switch, quick, monkeypatch):
    monkeypatch.setattr(costs, "RARE_LONGEST_EXIT_RUN", 1e6)
    model = stopping(*switch)
    result = eventkit.rare(model, "jobs == 18", time=1e8, n=31, confidence=1 - FALSE_ALARM, seed=1, jobs=1)
    estimate = result.estimates["jobs == 18"]
    right = exact(model, "jobs == 18", time=1e8)
    assert estimate.low <= right <= estimate.high < exact(stopping(*FLICKER), "jobs == 18", time=1e8) / 2
    assert result.warmup > 0


def test_a_window_does_not_stand_for_a_horizon_in_which_arrivals_stop_for_long(quick, monkeypatch):
    monkeypatch.setattr(costs, "RARE_LONGEST_EXIT_RUN", 1e6)
    model = stopping(*FLICKER, Timed(Arrival(MODE, size=2), 1e-7), Timed(Service(MODE), 1e-7, when="mode == 2"))
    with pytest.raises(eventkit.RunError, match="a slow event changes the model for a good part"):
        eventkit.rare(model, "jobs == 18", time=1e9, n=4, seed=1, jobs=1)


def test_a_wrong_likelihood_ratio_is_caught(quick, monkeypatch):
    """Counting the failures of machines that are already down overstates the ratio."""
    force = runners.EventExcursions.force

    def careless(runner, states, band, random):
        after, rates = force(runner, states, band, random)
        return after, np.where(rates > 0, runner.bands.rates[band], 0)

    model = components((4, 1e-5, 1))
    right = exact(model, "a == 4")
    assert agrees(eventkit.rare(model, "a == 4", n=31, seed=1, jobs=1), right)
    monkeypatch.setattr(runners.EventExcursions, "force", careless)
    assert not agrees(eventkit.rare(model, "a == 4", n=31, seed=1, jobs=1), right)


def test_a_base_set_that_holds_the_effect_of_a_slow_event_misses_it(quick, monkeypatch):
    monkeypatch.setattr(starts, "_ENOUGH", 2)  # so that no queue is held to its usual range
    result = eventkit.rare(load("breakdown"), "full", "jobs", n=31, seed=1, jobs=1)
    assert not agrees(result, 5.75299e-7)


@pytest.mark.parametrize(("horizon", "remaining_levels", "least"), [(math.inf, 0, 0), (1, 0, 0), (1, 3, 0), (1, 3, 2)])
def test_resampling_keeps_the_expected_weight_of_each_run(horizon, remaining_levels, least):
    weights = np.array([1, 0.1, 2, 0.5])
    places = Places(np.arange(4)[:, None], np.array([0.01, 0.02, 0.5, 0.9]), np.zeros(4, bool))
    random = np.random.default_rng(1)
    totals = []
    for _ in range(1000):
        copies = Particles(places, weights, np.zeros(4)).resampled(random, 5, least, horizon, remaining_levels)
        totals.append(np.bincount(copies.places.states[:, 0], copies.weights, 4))
    assert (np.abs(np.mean(totals, axis=0) - weights) <= Z * stats.sem(totals) + 1e-9).all()


def test_a_biased_resampling_is_caught(quick, monkeypatch):
    """Copying only the states with most in the first queue favours a full second one."""
    resampled = Particles.resampled

    def favouring(runs, *arguments):
        front = runs.places.states[:, 0]
        kept = runs.take(front >= np.median(front))
        return resampled(attrs.evolve(kept, weights=kept.weights * len(runs) / len(kept)), *arguments)

    monkeypatch.setattr(Particles, "resampled", favouring)
    model = tandem(6, (1, 2, 3))
    assert not agrees(eventkit.rare(model, "back == 6", "back", n=200, seed=1, jobs=1), exact(model, "back == 6"))


def test_thinning_the_runs_that_fall_adds_no_bias(quick, monkeypatch):
    monkeypatch.setattr(costs, "RARE_STAGE", 1e4)  # so that every run counts as long
    floors = []
    run = Climb.run
    monkeypatch.setattr(Climb, "run", lambda *given, **named: floors.append(named.get("floor")) or run(*given, **named))
    result = eventkit.rare(single(16), "queue == 16", n=200, seed=1, jobs=1)
    assert is_right(result, 1 / (2**17 - 1)) and any(floor and floor > 0 for floor in floors)


@pytest.mark.parametrize(
    ("reward", "count"),
    [
        ("loss", 5),
        ("max(r) >= 60", 5),
        ("burst == 1 and (r[0] > 50 or r[1] == 64)", 2),
        ("3 * (r[0] > 50) - (r[1] > 50) / 2", 2),
        ("sum(r > 50) > 0", 5),
        ("r[0] + r[1]", 1),
    ],
)
def test_the_parts_of_a_reward_add_up_to_it(reward, count):
    chain = as_chain(load("routers"))
    random = np.random.default_rng(1)
    states = np.column_stack([random.integers(2, size=500), random.choice([0, 1, 55, 64], size=(500, 5))])
    whole = observable(chain, "reward", reward)
    for hit in (None, condition(chain, "reward", reward)):
        parts = parts_of(whole, hit)
        assert len(parts) == count or hit
        assert sum(part.gain(states) for part in parts) == pytest.approx((hit or whole)(states))


def test_levels_lead_to_each_place_where_a_reward_is_earned():
    chain = as_chain(load("routers"))
    parts = parts_of(chain.rewards["loss"], None)
    assert [next(iter(candidates(chain, part.aim))) for part in parts] == [f"r[{place}]" for place in range(5)]
    assert "r[2] + r[1] / 2" in candidates(chain, parts[2].aim)
    states = np.random.default_rng(1).integers(65, size=(50, 6))
    for reward in ("loss", "not (r[0] < 9 or r[1] <= 9)"):
        for text, level in candidates(chain, observable(chain, "reward", reward)).items():
            assert observable(chain, "level", text)(states) == pytest.approx(level(states))


def test_the_routers_are_climbed_one_by_one(quick):
    """The first three routers lose 2.127e-6, which is nearly all."""
    result = eventkit.rare(load("routers"), "loss", n=10, seed=130681123090274, jobs=1)
    assert agrees(result, 2.127e-6) and len(result.level.split("; ")) == 5


def two_ways():
    """`a` is the likelier to be long, but `b` is filled at last by a steep climb that `a` knows nothing of."""
    a, b = Queue("a", 20), Queue("b", 10)
    events = [Timed(Arrival(a), 1), Timed(Service(a), 2), Timed(Arrival(b), 1), Timed(Service(b), 5)]
    return Model([a, b], events, rewards={"loss": "(a == 20) + 10 * (b == 10)"})


def test_a_level_that_misses_part_of_the_reward_is_not_trusted(less_effort):
    right = 1 / (2**21 - 1) + 10 * 4 / (5**11 - 1)
    chosen = eventkit.rare(two_ways(), precision=0.2, seed=1, jobs=1)
    assert chosen.reached and chosen.check.agrees and is_right(chosen, right)
    with pytest.warns(eventkit.ModelWarning, match="does not confirm"):
        given = eventkit.rare(two_ways(), level="a", precision=0.2, n=64, seed=1, jobs=1)
    assert given.reached is False and not given.check.agrees and "does not confirm" in given.notes[0]
    assert given.doubts[0].code == "levels_disagree"


def test_a_chain_that_does_not_compile_runs_on_its_own_steps(quick, monkeypatch):
    monkeypatch.setattr("eventkit.structure.structure._OfEvents.is_compiled", False)
    model = single(5)
    for question in ({}, {"time": 2, "before": "queue == 0"}):
        result = eventkit.rare(model, "queue == 5", n=24, seed=1, jobs=1, **question)
        assert is_right(result, exact(model, "queue == 5", **question))


def test_an_unbounded_queue_is_followed_past_its_ceiling_and_an_unstable_one_refused(quick):
    result = eventkit.rare(single(math.inf), "queue >= 45", n=24, seed=1)
    assert agrees(result, 2.0**-45) and result.warmup is None
    assert result.guarantee == "truncated" and result.ceilings == {"queue": 40} and result.beyond <= 1e-12
    with pytest.raises(eventkit.RunError, match=r"stable|grows"):
        eventkit.rare(single(math.inf, lam=3), "queue >= 10", seed=1, max_steps=5000)


def test_a_horizon_needs_no_stationary_law(quick):
    result = eventkit.rare(single(math.inf, lam=3), "queue >= 25", time=4, n=31, seed=1, jobs=1)
    states, rates = rates_of(single(25, lam=3))
    full = states[:, 0] == 25
    assert is_right(result, chance_within(rates, full, np.zeros_like(full), 4))


def test_the_gamblers_ruin_is_covered_over_seeds_whatever_the_threads(quick):
    model = single(6)
    options = {"before": "empty", "n": 8, "confidence": 0.8}
    runs = [eventkit.rare(model, "queue == 6", seed=seed, jobs=1, **options) for seed in range(40)]
    covered = sum(x.low <= 1 / 63 <= x.high for run in runs for x in run.estimates.values())
    assert stats.binomtest(covered, len(runs), 0.8).pvalue > FALSE_ALARM
    assert stats.ttest_1samp(np.concatenate([run.values for run in runs]), 1 / 63).pvalue > FALSE_ALARM
    assert np.array_equal(runs[0].values, eventkit.rare(model, "queue == 6", seed=0, jobs=2, **options).values)


@pytest.mark.parametrize("before", ["home", "start"])
def test_a_run_of_a_matrix_that_falls_into_another_closed_class_is_a_miss(before, quick):
    rates = [[0, 1e-3, 1, 3, 0], [0] * 5, [0] * 5, [0, 0, 0, 0, 1], [0, 0, 0, 1, 0]]
    chain = MatrixChain(rates, ["start", "goal", "home", "here", "there"], kind="generator")
    result = eventkit.rare(chain, "goal", before=before, n=8, seed=1, jobs=1, max_steps=1000)
    assert result.estimates["goal"].value == pytest.approx(1e-3 / 4.001, rel=0.05)


def test_a_closed_class_that_traps_the_runs_of_a_model_is_named(quick):
    jobs, dead, other = Queue("jobs", 6), Queue("dead", 1), Queue("other", 1)
    working = [Timed(Arrival(jobs), 1, when="dead == 0"), Timed(Service(jobs), 2, when="dead == 0")]
    others = [Timed(Arrival(dead), 0.1), Timed(Arrival(other), 1), Timed(Service(other), 1)]
    model = Model([jobs, dead, other], working + others, initial={"jobs": 1})
    options = {"seed": 1, "jobs": 1, "max_steps": 1000}
    with pytest.raises(eventkit.RunError, match=r"such as .*dead = 1.* never ends"):
        eventkit.rare(model, "jobs == 6", before="jobs == 0", **options)
    with pytest.raises(eventkit.RunError, match=r"such as .*dead = 1.* never ends"):
        eventkit.simulate(model, until="jobs == 6", before="jobs == 0", **options)
    before = "jobs == 0 or dead == 1"
    result = eventkit.rare(model, "jobs == 6", before=before, n=31, **options)
    assert is_right(result, exact(model, "jobs == 6", before))


def test_it_stops_at_the_precision_or_at_n_whichever_comes_first(quick):
    model = single(6)
    options = {"before": "empty", "seed": 1}
    early = eventkit.rare(model, "queue == 6", n=10**6, precision=0.2, **options)
    with pytest.warns(eventkit.ModelWarning, match="precision of .* was not reached"):
        cut = eventkit.rare(model, "queue == 6", n=40, precision=0.001, **options)
    assert early.reached and len(early.values) < 200 and (cut.reached, len(cut.values)) == (False, 40)
    assert eventkit.rare(model, "queue == 6", n=3, **options).reached is None


@pytest.mark.parametrize(
    ("reward", "options", "why"),
    [
        ("queue > 6", {}, "no state"),
        ("2", {}, "depend"),
        ("queue < 2", {"before": "empty"}, "holds"),
        ("queue < 2", {"time": 1}, "holds"),
        ("queue == 6", {"time": 0}, "above 0"),
        ("queue == 6", {"time": math.inf}, "finite"),
        ("queue == 6", {"time": "soon"}, "expected a time"),
        ("queue == 6", {"time": 1, "strategy": "doubling"}, "no use for a strategy"),
        ("1 / (queue - 5)", {}, "not a finite number"),
    ],
)
def test_what_cannot_be_estimated_is_refused(reward, options, why):
    with pytest.raises(eventkit.InputError, match=why):
        eventkit.rare(single(6), reward, seed=1, **options)


def test_without_ceilings_only_auto_falls_back_on_a_warm_up(quick, monkeypatch):
    monkeypatch.setattr("eventkit.ceilings.choosing.HIGHEST", 30)
    result = eventkit.rare(single(math.inf), "queue >= 10", n=24, seed=1)
    assert agrees(result, 2.0**-10) and result.warmup > 0
    assert result.guarantee == "approximate" and result.to_dict()["approximate"]
    with pytest.raises(eventkit.RunError, match="no ceiling was found for queue"):
        eventkit.rare(single(math.inf), "queue > 6", strategy="doubling")


def test_a_few_heavy_repetitions_call_for_more():
    heavy = standing(np.array([1.0] * 99 + [50]), Goal(0.9, None, 0.95), "r")
    assert max(heavy.shortfalls) > 20 and heavy.doubts[0].code == "skewed"
    assert max(standing(np.linspace(1, 2, 100) * 1e-200, Goal(0.05, None, 0.95), "r").shortfalls) < 1


def test_a_guarantee_is_had_or_refused(quick, monkeypatch):
    found = eventkit.rare(single(math.inf), "queue >= 10", n=2, guarantee="truncated", seed=1)
    assert (found.plan.start, found.plan.guarantee, found.plan.ceilings) == ("exact", "truncated", {"queue": 40})
    with pytest.raises(eventkit.RunError, match="guarantee exact can be had: it must cut queue"):
        eventkit.rare(single(math.inf), "queue >= 10", guarantee="exact")
    with pytest.raises(eventkit.RunError, match="for the whole horizon, it is too long"):
        eventkit.rare(single(30), "queue == 30", time=1e12, guarantee="unbiased")
    with pytest.raises(eventkit.InputError, match="unknown guarantee"):
        eventkit.rare(single(6), "queue == 6", guarantee="sure")
    monkeypatch.setattr(costs, "CHEAP_COMPILATION", 0)
    one, other = (eventkit.rare(single(6), "queue == 6", n=2, seed=seed) for seed in (1, 2))
    assert one.plan == other.plan and one.plan.warmup == one.warmup > 0
    assert "long to compile" in one.to_dict()["plan"]["passed_over"][0]["reason"]
    assert eventkit.rare(single(6), "queue == 6", n=2, guarantee="exact", seed=1).guarantee == "exact"


def test_the_command(cli, tmp_path, quick):
    common = ("rare", TANDEM, "--set", "lam=3", "-n", 8, "--seed", 1)
    report = cli(*common, "--reward", "front > 5", "--level", "front", "--json", "--plot", tmp_path / "a.svg").json
    estimate = report["estimates"]["front > 5"]
    assert 0 < estimate["low"] < estimate["value"] < estimate["high"] < 0.01
    assert (report["n"], report["time"], report["notes"]) == (8, None, [])
    assert (report["doubts"], report["plan"]["backend"], report["plan"]["start"]) == ([], "chain", "exact")
    never = cli(*common, "--reward", "front == 2.5", "--level", "min(front, 2)")
    assert never.status == 1 and "no run earned" in never.err
    for arguments, message in (((), "refused, population"), (("--reward", "refuse"), "did you mean 'refused'")):
        assert message in cli(*common, *arguments).err
    within = ("rare", MODELS / "shards.toml", "--time", 1, "-n", 4, "--seed", 1)
    assert cli(*within, "--json").json["time"] == 1
    assert "probability by time 1" in cli(*within).out
