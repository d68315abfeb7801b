"""Schedules, skipping, splitting and auto."""

import itertools

import attrs
import numpy as np
import pytest

import eventkit
from eventkit.couplings.strategies.gamma import Gamma
from eventkit.couplings.strategies.tripling import Tripling
from harness import follows_law
from networks import batches, gnet, race, random_network, ring, tandem

SCHEDULES = ["doubling:start=5", "doubling:form=huber", "fixed", "fixed:block=40", "tripling", "tripling:start=2.5",
             "gamma", "gamma:gamma=0.2,start=9", "gamma:gamma=0.9", "splitting", "splitting:states=6"]  # fmt: skip


def states(model, strategy, n=300, **options):
    return eventkit.sample(model, n, seed=4, strategy=strategy, **options).states


@pytest.mark.parametrize("build", [tandem, gnet])
def test_every_schedule_finds_the_samples_of_doubling(build):
    model = build()
    expected, on_clocks = states(model, "doubling"), states(model, "skipping:schedule=doubling")
    for schedule in [*SCHEDULES, "auto"]:
        assert np.array_equal(states(model, schedule), expected), schedule
    for schedule in SCHEDULES:
        assert np.array_equal(states(model, f"skipping:schedule={schedule}"), on_clocks), schedule


def test_tripling_has_hubers_blocks_and_gamma_of_a_third_agrees():
    assert list(itertools.islice(Tripling().blocks(), 15)) == [1, 1, 1, 1, 1, 1, 3, 1, 1, 1, 1, 1, 1, 3, 9]
    assert list(itertools.islice(Gamma(1 / 3).blocks(), 500)) == list(itertools.islice(Tripling().blocks(), 500))


@pytest.mark.parametrize("gamma", [0.1, 0.37, 0.5, 0.8])
def test_gamma_blocks_begin_with_the_papers_recursion(gamma):
    def recursion(total):
        part = int(total * (1 - gamma) / 2 + 1e-9)
        return [total] * (total > 0) if total <= 1 else recursion(part) * 2 + [total - 2 * part]

    blocks = list(itertools.islice(Gamma(gamma).blocks(), 63))
    assert blocks == recursion(sum(blocks))


@pytest.mark.parametrize("model", [tandem(3, (300, 10, 10)), gnet(100), ring(20), *map(random_network, range(4))])
def test_sleeping_changes_no_sample(model):
    asleep = eventkit.sample(model, 300, seed=4, strategy="skipping:schedule=doubling")
    awake = eventkit.sample(model, 300, seed=4, strategy="skipping:sleep=false,schedule=doubling")
    assert np.array_equal(asleep.states, awake.states)
    assert asleep.steps.sum() < awake.steps.sum()


@pytest.mark.parametrize(
    "model",
    [tandem(2, (100, 10, 10)), tandem(3, (100, 10, 10)), tandem(3, (1e9, 10, 10)), race(), gnet(50)],
)
def test_skipping_has_the_exact_law(model):
    assert follows_law(states(model, "skipping", 200_000), model)


def test_skipping_costs_no_more_events_when_a_rate_explodes():
    mild, stiff = (
        eventkit.sample(tandem(20, (rate, 10, 10)), 2000, seed=1, strategy="skipping") for rate in (100, 1e9)
    )
    assert stiff.steps.mean() < 2 * mild.steps.mean()


def test_splitting_finishes_where_envelopes_never_meet():
    model = batches()
    with pytest.raises(eventkit.CoalescenceError, match="bounds of queue had not met"):
        states(model, "doubling", max_steps=10**6)
    assert follows_law(states(model, "splitting", 50_000), model)
    result = eventkit.sample(model, 300, seed=4)
    assert result.strategy.startswith("splitting") and "boxes did not coalesce" in result.reason
    assert np.array_equal(result.states, states(model, "splitting"))


def test_auto_skips_when_rates_are_far_apart_and_its_spelling_repeats_the_run():
    for model, name in ((tandem(20), "doubling"), (tandem(20, (1e9, 10, 10)), "skipping")):
        chosen = eventkit.sample(model, 100, seed=4)
        again = eventkit.sample(model, 100, seed=4, strategy=chosen.strategy)
        assert chosen.strategy.startswith(name) and "pilot" in chosen.reason
        assert np.array_equal(chosen.states, again.states) and np.array_equal(chosen.steps, again.steps)
        assert eventkit.sample(model, 1, seed=5).strategy == chosen.strategy


@attrs.frozen
class Quadrupling:
    first: int = 3

    def run(self, batch):
        rows, horizon = np.arange(batch.size), self.first
        while len(rows):
            rows, horizon = rows[~batch.couple(rows, horizon)], 4 * horizon


def test_a_users_strategy_runs_as_an_object_and_by_name(write):
    class Plugin:
        @eventkit.hookimpl
        def eventkit_strategies(self):
            return {"quadrupling": Quadrupling}

    path = write("""
        queues = { a = 4 }
        events = [{ kind = "arrival", target = "a", rate = 1 }, { kind = "service", source = "a", rate = 1 }]
    """)
    model = eventkit.load(path, plugins=[Plugin()])
    assert eventkit.sample(model, 5, strategy="quadrupling:first=2").strategy == "quadrupling:first=2"
    assert np.array_equal(states(model, Quadrupling()), states(model, "doubling"))


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda batch, rows: batch.couple(rows, 2), "before every sample had coalesced"),
        (lambda batch, rows: batch.couple(rows, 9000, 1), "before every sample had coalesced"),
        (lambda batch, rows: (batch.couple(rows, 9000, 5), batch.advance(rows, 4)), "starts where the last ended"),
        (lambda batch, rows: batch.couple(rows + 1, 9000), "indices from 0"),
        (lambda batch, rows: batch.couple(np.tile(rows, 2), 9000), "distinct"),
    ],
)
def test_a_strategy_cannot_cut_corners(run, message):
    class Careless:
        def run(self, batch):
            run(batch, np.arange(batch.size))

    with pytest.raises(eventkit.InputError, match=message):
        states(tandem(), Careless())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dubling", "did you mean 'doubling'"),
        ("fixed:blok=3", "did you mean 'block'"),
        ("fixed:block=0", "positive"),
        ("fixed:500", "name=value"),
        ("gamma:gamma=1", "between 0 and 1"),
        ("doubling:form=hubert", "did you mean 'huber'"),
    ],
)
def test_bad_strategies_are_explained(text, message):
    with pytest.raises(eventkit.InputError, match=message):
        states(tandem(), text)


@pytest.mark.parametrize("strategy", ["auto", "doubling", "tripling", "fixed:block=9", "skipping", "splitting"])
def test_a_slow_sample_stops_the_run(strategy):
    with pytest.raises(eventkit.CoalescenceError, match=r"front.* had not met.*`max_steps`"):
        states(tandem(200), strategy, max_steps=300)


def test_rounds_without_steps_cannot_go_on_for_ever(monkeypatch):
    monkeypatch.setattr("eventkit.kernel.strategy._ROUNDS", 50)
    with pytest.raises(eventkit.CoalescenceError, match="rounds, which may be too short"):
        states(tandem(), "fixed:block=1e-9", max_steps=1000)
