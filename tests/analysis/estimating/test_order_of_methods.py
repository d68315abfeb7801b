"""The order of methods in `auto`: each one's answers, what it refuses, and what it shows on the way."""

import json
import math
import threading

import numpy as np
import pytest

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.analysis import workers
from eventkit.analysis.exact import mixing as mixing_module
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.backend import ChainBackend
from eventkit.forward.overdispersed import overdispersed
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.coupling import never_halt
from eventkit.pilots import meeting
from eventkit.support import costs
from eventkit.ui.cli import status
from eventkit.ui.cli.answers import flat
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM, ROOT
from networks import gnet

MODELS = ROOT / "tests" / "models"
TANDEM = ROOT / "examples" / "tandem.toml"
SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}
CYCLE = """
    queues.phase = { capacity = 4 }
    events = [{ kind = "rule", set = { phase = "phase + 1 if phase < 4 else 0" }, rate = 1 }]
    rewards.phase_now = "phase"
"""
"""Runs that get the same events keep their distance for ever."""


def holds(estimate, value):
    return estimate.low <= value <= estimate.high


def test_pairs_are_unbiased_with_a_lag_at_which_the_plain_average_is_rejected(monkeypatch):
    queue = Queue("q", math.inf)
    model = Model([queue], [Timed(Arrival(queue), 0.9), Timed(Service(queue), 1)], rewards={"length": "q"})
    monkeypatch.setattr("eventkit.forward.overdispersed.overdispersed", lambda *_: np.zeros((32, 1), np.int64))
    options = {"method": "pairs", "warmup": 50, "length": 100, "only": "length", **SURE}
    found = eventkit.estimate(model, 40_000, **options).estimates["length"]
    assert holds(found, 9) and found.high - found.low < 2
    monkeypatch.setattr(Runs, "met", lambda _, rows, others: np.ones(len(rows), bool))  # so nothing is corrected
    assert eventkit.estimate(model, 40_000, **options).estimates["length"].high < 7


def test_room_in_other_queues_does_not_send_the_starts_further_up_an_unbounded_one():
    queue, store = Queue("q", math.inf), Queue("store", 3000)
    events = [Timed(kind(each), rate) for each in (queue, store) for kind, rate in ((Arrival, 1), (Service, 2))]
    highest = overdispersed(as_chain(Model([queue, store], events)), never_halt()).max(axis=0)
    assert 2000 < highest[0] < 2100 and highest[1] == 3000


def test_pairs_that_are_still_meeting_get_more_steps_unless_a_limit_was_given(monkeypatch):
    queue = Queue("q", math.inf)
    chain = as_chain(Model([queue], [Timed(Arrival(queue), 0.5), Timed(Service(queue), 1)]))
    # 2,000 customers take about 6,000 steps to leave.
    monkeypatch.setattr("eventkit.forward.overdispersed.has_one_regime", lambda _: False)
    monkeypatch.setattr(meeting, "overdispersed_limit", lambda *_: 4000)
    monkeypatch.setattr(costs, "LONE_MEETING", 0)
    assert meeting.find_meeting(chain, ChainBackend(), None, never_halt()).pace.relaxation_time * chain.rate > 4000
    with pytest.raises(eventkit.CoalescenceError, match="after 4,000 steps"):
        meeting.find_meeting(chain, ChainBackend(), 4000, never_halt())


def test_the_correction_serves_every_measure_of_a_model_that_is_not_monotone():
    found = eventkit.estimate(gnet(), 20_000, method="pairs", warmup=0.5, length=1, **SURE)
    exact = dict(flat(eventkit.solve(gnet())))
    assert [key for key, each in flat(found) if not each.low - 1e-9 <= exact[key].value <= each.high + 1e-9] == []


def test_pairs_take_a_chain_that_has_no_events():
    model = eventkit.load(ROOT / "examples" / "ising.toml", {"side": 3})
    found = eventkit.estimate(model, 2000, method="pairs", **SURE)
    assert holds(found.estimates["order"], eventkit.solve(model).estimates["order"].value)


def test_auto_takes_the_surest_method_that_serves(write):
    exact = eventkit.estimate(eventkit.load(TANDEM), 50, **SURE)
    assert (exact.method, exact.guarantee) == ("forward", "exact")
    paired = eventkit.estimate(eventkit.load(ROOT / "examples" / "field" / "erlang-line.toml"), 32, **SURE)
    assert (paired.method, paired.guarantee) == ("pairs", "unbiased") and holds(paired.estimates["throughput"], 0.8868)
    warmed = eventkit.estimate(eventkit.load(write(CYCLE)), 200, max_steps=10**5, **SURE)
    assert (warmed.method, warmed.guarantee) == ("warmup", "approximate") and holds(warmed.estimates["phase_now"], 2)


@pytest.mark.parametrize(
    ("path", "settings", "values"),
    [
        (MODELS / "retry-storm.toml", {}, r"length = 1\.\d+.*initial state\n  length = 1[34]\d"),
        (ROOT / "examples" / "ising.toml", {"side": 10, "beta": 0.9}, r"magnetisation = -0\.99.*\n.*tion = 0\.99"),
    ],
    ids=["retry storm", "cold Ising"],
)
def test_two_regimes_get_no_interval_and_each_is_told(path, settings, values):
    with pytest.raises(eventkit.RunError, match=f"several regimes.*\n.*{values}"):
        eventkit.estimate(eventkit.load(path, settings), max_steps=50_000, seed=1, jobs=1)


def test_a_model_is_named_unstable_also_where_its_traffic_does_not_show_it(write):
    path = write("""
        queues.jobs = { capacity = inf }
        events = [{ kind = "arrival", target = "jobs", rate = 0.5 },
                  { kind = "service", source = "jobs", rate = 0.6, when = "jobs < 40" },
                  { kind = "service", source = "jobs", rate = 0.4 }]
    """)
    with pytest.raises(eventkit.RunError, match="unstable at jobs"):
        eventkit.estimate(eventkit.load(path), max_steps=10**5, seed=1, jobs=1)


def test_a_noisy_reward_gets_a_note_and_holds_up_the_rest_only_if_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(costs, "STRAGGLER", 1e6)
    monkeypatch.setattr(costs, "LONG_SHOT", 1e6)
    model = eventkit.load(TANDEM)
    options = {"precision": 0.03, "rewards": {"noisy": "front == 20 and back == 0"}, "seed": 1, "jobs": 1}
    among_others = eventkit.estimate(model, **options)
    assert among_others.reached is False and "not reached for noisy." in among_others.notes[-1]
    assert eventkit.estimate(model, only="noisy", **options).reached


def test_rare_starts_from_overdispersed_runs_where_exact_samples_are_costly(monkeypatch):
    monkeypatch.setattr(costs, "CHEAP_SAMPLE", 0)
    monkeypatch.setattr(costs, "CHEAP_SAMPLE_PART", 1)
    queue = Queue("q", 20)
    model = Model([queue], [Timed(Arrival(queue), 0.5), Timed(Service(queue), 1)])
    found = eventkit.rare(model, "q == 20", n=40, **SURE)
    assert found.approximate and holds(found.estimates["q == 20"], 0.5**21 / (1 - 0.5**21))


def test_meeting_times_bound_the_distance_from_the_initial_state(monkeypatch):
    monkeypatch.setattr(costs, "COUPLING_TIMES", 1e7)
    model = eventkit.load(ROOT / "examples" / "closed.toml", {"jobs": 12})
    exact = eventkit.mixing(model, seed=1, max_steps=1).initial.within
    monkeypatch.setattr(mixing_module, "SPARSE_STATES", 10)
    one, two = (eventkit.mixing(model, seed=1, jobs=jobs) for jobs in (1, 2))
    assert one.meeting.within == two.meeting.within and one.pairs >= 299
    for tolerance in (0.25, 0.01):
        assert exact[tolerance] < one.meeting.within[tolerance] < 3 * exact[tolerance]
    with pytest.raises(eventkit.RunError, match="several regimes"):
        eventkit.mixing(eventkit.load(MODELS / "retry-storm.toml"), max_steps=50_000)


@pytest.fixture
def at_stage(monkeypatch):
    """Calls a function in place of the work of the stage with some number, counted over the whole command."""

    def arrange(number, function):
        stages = iter(range(1, 1000))
        spread = workers.spread

        def replaced(*arguments, **options):
            if next(stages) == number:
                function()
            return spread(*arguments, **options)

        monkeypatch.setattr(workers, "spread", replaced)

    return arrange


def interrupt():
    raise KeyboardInterrupt


def test_ctrl_c_prints_the_whole_stages_so_far(cli, at_stage):
    at_stage(2, interrupt)
    command = "estimate", TANDEM, "--controls", "off", "--seed", 1, "--json"  # controls depend on the goal
    outcome = cli(*command, "--precision", 0.001)
    report = json.loads(outcome.out)
    assert outcome.status == 130 and report["reached"] is False and "Interrupted" in report["notes"][0]
    assert report["estimates"] == cli(*command, "-n", report["n"]).json["estimates"]


def test_ctrl_c_keeps_the_points_of_a_sweep_and_says_if_there_are_none(cli, at_stage):
    command = "estimate", TANDEM, "--sweep", "lam=8,9,10", "-n", 40, "--json"
    at_stage(3, interrupt)
    assert [point["value"] for point in json.loads(cli(*command).out)["points"]] == [8, 9]
    at_stage(1, interrupt)
    outcome = cli(*command)
    assert outcome.status and not outcome.out and "before there was any estimate" in outcome.err


def test_progress_comes_as_lines_off_a_terminal(cli, at_stage, monkeypatch):
    written = threading.Event()

    def write(line, **_):
        if line.partition(" s: ")[2].startswith("stage 2, n = ") and "refused 0.04" in line and "±" in line:
            written.set()

    monkeypatch.setattr(status, "print", write, raising=False)
    monkeypatch.setattr(status, "_FIRST_PAUSE", 0.01)
    monkeypatch.setattr(status, "_LONGEST_PAUSE", 0.01)
    at_stage(2, lambda: written.wait(60))
    assert cli("estimate", TANDEM, "--seed", 1, "--json").json["reached"] and written.is_set()


def test_the_seed_has_no_say_in_the_method():
    model = eventkit.load(TANDEM)
    for max_steps, method in ((3000, "pairs"), (10**6, "forward")):
        found = [eventkit.estimate(model, 500, only="population", max_steps=max_steps, seed=seed) for seed in range(7)]
        assert {each.method for each in found} == {method}


def test_an_observation_that_fails_is_an_error_and_no_reason_to_try_another_method(at_stage):
    def fail():
        raise eventkit.CoalescenceError("a sample did not coalesce")

    at_stage(1, fail)
    with pytest.raises(eventkit.CoalescenceError, match="did not coalesce"):
        eventkit.estimate(eventkit.load(TANDEM), 50, **SURE)


@pytest.mark.parametrize("method", ["forward", "samples", "pairs", "warmup", "batch", "regeneration"])
def test_no_observation_has_the_key_of_a_pilot(method, monkeypatch):
    """What does not change with the seed is a pilot's. Seeds 0 to 4 are those that pilots use."""
    real = streams.keys
    calls = []

    def spy(seed, first, count, stream=streams.BACKWARD):
        calls.append((seed, stream))
        return real(seed, first, count, stream)

    monkeypatch.setattr(streams, "keys", spy)
    options = {"percentiles": 50} if method in ("forward", "pairs", "warmup") else {}
    eventkit.estimate(eventkit.load(TANDEM), 40, method=method, seed=99, jobs=1, **options)
    observed = {stream for seed, stream in calls if seed == 99}
    piloted = {stream for seed, stream in calls if seed != 99}
    assert observed and piloted and not observed & piloted


@pytest.mark.parametrize("method", ["forward", "pairs", "warmup"])
def test_every_method_warns_of_a_deadlock(method):
    queue = Queue("q", 3)
    model = Model([queue], [Timed(Arrival(queue), 1), Timed(Service(queue), 1, when="q < 3")])
    with pytest.warns(eventkit.ModelWarning, match="deadlock"):
        eventkit.estimate(model, 40, method=method, **SURE)
