"""What lies beyond a first ceiling is found or refused, and no chance is given that was not worked out."""

import json
from math import inf

import numpy as np
import pytest
from scipy import special

import eventkit
import unbounded as models
from eventkit import Model, Queue, Timed
from eventkit.ceilings.cutting import first_ceilings
from eventkit.ceilings.dominating import proofs
from eventkit.ceilings.refusals import SecondRegime, Unstable
from eventkit.couplings.event_chain import as_chain
from eventkit.statistics.policy import BEYOND
from eventkit.structure.growth import changes_far_out
from eventkit.ui.display.tables import caveat
from eventkit_queues import Arrival, Catastrophe, Service

LENGTHS = np.arange(8000.0)
HILL = (LENGTHS / 400) ** 8


def birth_and_death(births, deaths):
    logarithms = np.concatenate([[0], np.cumsum(np.log(births[:-1] / deaths[1:]))])
    return special.softmax(logarithms)


@pytest.mark.parametrize(
    ("make", "births", "deaths"),
    [
        (models.gene, 2 + 2500 * HILL / (1 + HILL), LENGTHS),
        (models.schloegl, 2 + 0.0025 * LENGTHS * (LENGTHS - 1), LENGTHS + 5e-7 * special.perm(LENGTHS, 3)),
    ],
)
def test_a_regime_far_out_is_under_a_proved_ceiling(make, births, deaths):
    law = birth_and_death(births, deaths)
    solution = eventkit.solve(make(), only=["q.mean"])
    assert solution.queues["q"]["mean"].value == pytest.approx(law @ LENGTHS, rel=1e-9)
    assert solution.beyond_basis == "proved"
    assert law[solution.ceilings["q"] :].sum() <= solution.beyond <= BEYOND


def random_queue(seed, top=inf):
    """Batches and rates that change with the length and with a switch, and falls of several kinds."""
    random = np.random.default_rng(seed)
    q, switch = Queue("q", top), Queue("switch", 1)
    low, high = sorted(random.integers(1, 60, 2).tolist())
    size = int(random.integers(1, 6))
    events = [
        Timed(Arrival(q, size, partial=True), 0.3 / size),
        Timed(Arrival(q, 3, partial=True), random.uniform(0, 1), when=f"q >= {low} and q <= {high}"),
        Timed(Arrival(q), f"switch * 2 / (1 + q / {low})"),
        Timed(Service(q, int(random.integers(1, 4))), 1),
        Timed(Catastrophe(q), 1e-3),
    ]
    return Model([q, switch], [*events, Timed(Arrival(switch), 0.5), Timed(Service(switch), 0.01)])


@pytest.mark.parametrize("seed", range(5))
def test_a_proved_chance_bounds_the_true_one(seed):
    (proof,) = proofs(as_chain(random_queue(seed)).traced, np.array([True, False])).values()
    solution = eventkit.solve(random_queue(seed, top=2 * proof.height), only=["q.mean"])
    assert 0 < solution.probabilities[solution.states[:, 0] >= proof.height].sum() <= proof.chance <= BEYOND


@pytest.mark.parametrize("model", [models.single(1), models.tiring(), models.epidemic()])
def test_nothing_is_proved_of_a_queue_whose_bounds_do_not_bring_it_down(model):
    assert not proofs(as_chain(model).traced, np.array([True]))


@pytest.mark.parametrize(
    ("model", "error"),
    [
        (models.surge(), SecondRegime),
        (models.allies(), SecondRegime),
        (models.storm(5_000_000), SecondRegime),
        (models.tiring(), Unstable),
    ],
)
def test_a_pilot_finds_lengths_from_which_queues_do_not_come_down(model, error):
    with pytest.raises(error, match="it is seldom long"):
        first_ceilings(as_chain(model))


def test_rare_does_not_warm_up_within_one_of_two_regimes():
    with pytest.raises(SecondRegime):
        eventkit.rare(models.gene(), "q > 2700", n=10, seed=1, jobs=1)


@pytest.mark.parametrize("method", ["auto", "pairs", "warmup", "batch"])
@pytest.mark.parametrize("make", [models.surge, models.tiring])
def test_estimate_does_not_answer_for_one_of_two_regimes(make, method):
    with pytest.raises((SecondRegime, Unstable)):
        eventkit.estimate(make(), 40, method=method, seed=1, jobs=1)


def test_mixing_does_not_time_the_runs_of_one_of_two_regimes():
    with pytest.raises(SecondRegime):
        eventkit.mixing(models.surge(), seed=1, jobs=1)


def test_only_a_model_that_changes_far_out_needs_a_look_there():
    changing = [models.surge(), models.tiring(), models.gene()]
    plain = [models.single(5, 10), models.erlang_service(), models.congested()]
    assert all(changes_far_out(as_chain(model).traced) for model in changing)
    assert not any(changes_far_out(as_chain(model).traced) for model in plain)


def test_a_pilot_gives_no_chance_and_a_solution_an_estimated_one(tmp_path):
    model = models.erlang_service(0.5, 2)
    out = tmp_path / "run.csv"
    for samples in (eventkit.sample(model, 5, seed=1, jobs=1, out=out), eventkit.load_samples(out)):
        assert samples.to_dict().items() >= {"beyond": None, "beyond_basis": None}.items()
        assert "truncated at q" in caveat(samples) and "chance" not in caveat(samples)
    record = tmp_path / "run.csv.run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"beyond": 1e-14}))
    assert eventkit.load_samples(out).beyond is None

    solution = eventkit.solve(model)
    higher = eventkit.solve(models.erlang_service(0.5, 2, top=200))
    beyond = higher.probabilities[higher.states[:, 0] > solution.ceilings["q"]].sum()
    assert beyond / 2 < solution.beyond < 2 * beyond
    assert solution.beyond_basis == "estimated" and "an estimated chance" in caveat(solution)


def shedding():
    """Those who find 60 in the queue are also sent to a store, which is then mostly full."""
    q, store = Queue("q", inf), Queue("store", 1)
    events = [Timed(Arrival(q), 0.5), Timed(Service(q), 1), Timed(Service(store), 1)]
    events.append(Timed(Arrival(store), "0.5 * (q >= 60)", name="shed"))
    return Model([q, store], events, rewards={"far": "q >= 60", "stored": "store"})


def test_solve_raises_a_ceiling_for_a_reward_that_is_earned_only_above_it():
    q = Queue("q", inf)
    model = Model([q], [Timed(Arrival(q), 0.5), Timed(Service(q), 1)], rewards={"far": "q >= 60"})
    assert first_ceilings(as_chain(model)).heights[0] < 60
    far = eventkit.solve(model, only=["far"]).estimates["far"]
    assert far.value == pytest.approx(0.5**60, rel=1e-6, abs=0)


def test_the_first_ceiling_is_above_an_event_that_acts_only_far_out():
    assert first_ceilings(as_chain(shedding())).heights[0] > 60
    far = eventkit.solve(shedding(), only=["far"]).estimates["far"]
    assert far.value == pytest.approx(0.5**60, rel=1e-6, abs=0)
    stored = eventkit.solve(shedding(), only=["stored"]).estimates["stored"].value
    carried = eventkit.solve(shedding(), only=["shed.carried"]).events["shed"]["carried"].value
    assert 0 < stored == pytest.approx(carried, rel=1e-6, abs=0)


def test_an_estimate_is_not_sure_of_what_happens_only_above_a_ceiling():
    result = eventkit.estimate(shedding(), 50, method="samples", seed=1, jobs=1)
    assert result.estimates["far"].high > 0 and result.events["shed"]["rate"].high > 0


ARRIVING = '{ kind = "arrival", target = "q", rate = 1 }, '


def with_flag(write, events):
    return eventkit.load(write(f"queues = {{ q = inf, flag = 1 }}\nevents = [{events}]"))


@pytest.mark.parametrize(
    "tripping",
    [
        ARRIVING + '{ kind = "arrival", target = "flag", rate = 1, when = "q >= 80" }',
        ARRIVING + '{ kind = "arrival", target = "flag", rate = 1, when = "q == 97" }',
        ARRIVING + '{ kind = "arrival", target = "flag", rate = "max(q - 60, 0)" }',
        '{ kind = "rule", change = { q = 1 }, set = { flag = "max(flag, q >= 45)" }, rate = 1 }',
    ],
    ids=["condition", "one length", "rate", "rule"],
)
def test_a_move_that_is_made_only_above_the_first_ceiling_decides_the_long_run(write, tripping):
    """The server is sure to wear out in the end, and then the queue is M/M/1 at load 1 / 1.75."""
    model = with_flag(write, tripping + ', { kind = "service", source = "q", rate = "2 - 0.25 * flag" }')
    assert eventkit.solve(model).mean == pytest.approx({"q": 4 / 3, "flag": 1})
    with pytest.raises(eventkit.RunError):
        eventkit.sample(model, 10, seed=1, jobs=1, strategy="doubling", max_steps=10**5)


def test_a_rate_that_leaps_above_the_first_ceiling_is_counted():
    def outage(capacity):
        q, down = Queue("q", capacity), Queue("down", 1)
        events = [Timed(Arrival(q), 1), Timed(Service(q), 2), Timed(Service(down), 1)]
        return eventkit.solve(Model([q, down], [*events, Timed(Arrival(down), "1e-15 + (q >= 45)")])).mean["down"]

    assert outage(inf) == pytest.approx(outage(150), rel=1e-6) and outage(inf) > 1e-14


@pytest.mark.parametrize(
    ("reward", "exact"),
    [
        ("q + 1e12 * (q >= 45)", 1 + 1e12 * 2.0**-45),
        ("1e-9 * q + (q >= 41)", 1e-9 + 2.0**-41),
        ("q - 1e20 * max(q - 70, 0)", 1 - 1e20 * 2.0**-70),
    ],
)
def test_a_reward_with_a_term_above_the_ceiling_has_true_bounds(reward, exact):
    """At load 0.5 the chance of k or more is 2^-k."""
    q = Queue("q", inf)
    found = eventkit.solve(Model([q], [Timed(Arrival(q), 1), Timed(Service(q), 2)], rewards={"r": reward}))
    assert found.estimates["r"].low <= exact <= found.estimates["r"].high
    assert found.estimates["r"].value == pytest.approx(exact, rel=1e-6)
