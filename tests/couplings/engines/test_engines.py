"""Every engine gives the same samples, and they have the exact law."""

import platform
from pathlib import Path

import numpy as np
import pytest

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.couplings.engines import dispatch, records
from eventkit.couplings.engines.selection import by_steps
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.observers import Grid, Snapshots
from eventkit.forward.on_coupling import CouplingStepper
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, never_halt
from eventkit.runtime.machine import processor
from eventkit.structure import event_draws
from eventkit.support import costs
from eventkit_queues import JSQ, Arrival, Service, Transfer
from harness import FALSE_ALARM, dense_law, follows_law, p_value
from networks import gnet, random_network, ring, tandem

ENGINES = ("reference", "lanes", "dispatch")


def assert_engines_agree(model, n, engines=ENGINES, **options):
    first, *others = (eventkit.sample(model, n, seed=5, engine=engine, **options) for engine in engines)
    for other in others:
        assert np.array_equal(first.states, other.states)
        assert np.array_equal(first.steps, other.steps)


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_agree_and_have_the_exact_law(seed):
    model = random_network(seed)
    assert_engines_agree(model, 70, strategy="doubling:start=7")
    states, law = dense_law(model)
    samples = eventkit.sample(model, 40_000, seed=seed, strategy="doubling:start=32").states
    assert p_value(samples, states, np.where(law < 1e-13, 0, law)) > FALSE_ALARM


def test_many_events_agree_and_have_the_exact_law():
    model = ring(6, capacity=2, copies=4)
    assert len(model.rates) > 64
    assert_engines_agree(model, 30, ("reference", "dispatch"), strategy="doubling:start=101")
    assert follows_law(eventkit.sample(model, 100_000, seed=1).states, model)


@pytest.mark.parametrize("capacity", [126, 127, 128, 32_767, 32_768, 2**31 - 1, 2**31])
def test_capacities_at_the_edge_of_each_width(capacity):
    a, b = Queue("a", capacity), Queue("b", capacity)
    events = [Arrival(a, capacity // 3, partial=True), Arrival(b), Transfer(a, b, size=capacity // 2), Service(b),
              JSQ(targets=(a, b), weights=(1000, 1001))]  # fmt: skip
    chain = as_chain(Model([a, b], [Timed(event, 1) for event in events]))
    rows, boxes = np.arange(66), []
    lower = np.random.default_rng(0).choice([0, 1, capacity // 2, capacity - 1, capacity], (66, 2))
    for engine in ENGINES:
        paths = by_steps(chain.traced.on_boxes(), engine).start(streams.keys(1, 0, 66))
        paths.place(rows, lower, np.maximum(lower, lower[::-1]))
        paths.advance(rows, 9, 2, Budget(np.zeros(66, np.int64), 100))
        boxes.append(np.array(paths.box(rows)).tolist())
    assert boxes[0] == boxes[1] == boxes[2]


@pytest.mark.parametrize("size", [40, 3000])
def test_compiled_draws_match_the_definition_through_ties(size):
    """Each event counts itself, over enough steps that the leading bits tie many times."""
    counters = eventkit.Family("count", 10**9, size)
    rates = np.random.default_rng(size).random(size) ** 4 + 1e-7
    chain = as_chain(Model([counters], [Timed.each(Arrival, rates, target=counters[np.arange(size)])]))
    keys, rows, empty = streams.keys(3, 0, 2), np.arange(2), np.zeros((2, size), int)
    start = 40_001 if size <= 64 else 3_000_001
    drawn = [np.bincount(chain.traced.chooser.draw(key, np.arange(3, start)), minlength=size) for key in keys]
    for engine in ENGINES[1 if size <= 64 else 2 :]:
        paths = by_steps(chain.traced.on_boxes(), engine).start(keys)
        paths.place(rows, empty, empty)
        paths.advance(rows, start, 3, Budget(np.zeros(2, np.int64), 10**9))
        assert np.array_equal(paths.box(rows)[0], drawn)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the levels are those of x86-64")
@pytest.mark.parametrize(("level", "width"), [("x86-64", 16), ("x86-64-v3", 32)])
def test_narrower_processors_give_the_same_samples(level, width, monkeypatch):
    if processor().vector_bytes < width:
        pytest.skip("this processor cannot run that level")
    runs = [(gnet, "lanes"), (gnet, "dispatch"), (lambda: ring(30), "dispatch")]
    expected = [eventkit.sample(build(), 200, seed=2, engine=engine) for build, engine in runs]
    monkeypatch.setenv("EVENTKIT_CPU", level)
    for (build, engine), before in zip(runs, expected, strict=True):
        after = eventkit.sample(build(), 200, seed=2, engine=engine)
        assert np.array_equal(before.states, after.states) and before.strategy == after.strategy


@pytest.mark.parametrize("rates", [[2.0] * 70, [1.0] * 30 + [0.01] * 7 + [3.0] + [1.0] * 40], ids=["one", "four"])
def test_bands_draw_in_proportion_to_the_rates_and_so_does_their_code(rates, monkeypatch):
    monkeypatch.setattr(event_draws, "_ALIAS_EVENTS", 0)
    size, rates = len(rates), np.array(rates)
    counters = eventkit.Family("count", 10**9, size)
    events = as_chain(
        Model([counters], [Timed.each(Arrival, rates, target=counters[np.arange(size)])])
    ).traced.on_boxes()
    assert isinstance(events.chooser, event_draws.EqualRateBands)
    keys, rows, empty = streams.keys(3, 0, 1), np.arange(1), np.zeros((1, size), int)
    drawn = events.chooser.draw(keys[0], np.arange(3, 600_001))
    pairs, law = np.array(list(np.ndindex(size, size))), np.outer(rates, rates).ravel() / rates.sum() ** 2
    assert p_value(drawn.reshape(-1, 2), pairs, law) > FALSE_ALARM
    paths = by_steps(events, "dispatch").start(keys)
    paths.place(rows, empty, empty)
    paths.advance(rows, 600_001, 3, Budget.of(1, never_halt()))
    assert np.array_equal(paths.box(rows)[0][0], np.bincount(drawn, minlength=size))


@pytest.mark.parametrize("file", ["load-sharing.toml", "field/supermarket.toml"])
def test_shared_pages_and_prefetching_change_no_step(file, monkeypatch):
    monkeypatch.setattr(records, "_FAR_BYTES", 0)
    monkeypatch.setattr(dispatch, "_FAR_BYTES", 0)
    events = as_chain(eventkit.load(Path(__file__).parents[3] / "examples" / file, {"n": 2100})).traced.on_boxes()
    engine = dispatch.Dispatch(events)
    assert records.Records((engine.shortcut or engine.switch).records)._pages is not None
    rows = np.arange(1)
    lower = np.random.default_rng(1).integers(0, 4, (1, 2100))
    boxes = []
    for name in ("dispatch", "reference"):
        paths = by_steps(events, name).start(streams.keys(1, 0, 1))
        paths.place(rows, lower, lower + 1)
        paths.advance(rows, 2000, 0, Budget.of(1, never_halt()))
        boxes.append(paths.box(rows))
    assert np.array_equal(*boxes) and (boxes[0][0] != lower).sum() > 500


@pytest.mark.parametrize("engine", ENGINES[1:])
def test_a_snapshots_has_the_states_of_separate_advances_however_its_calls_are_cut(engine, monkeypatch):
    monkeypatch.setattr(costs, "COMPILED_CALL", 2000)
    chain = as_chain(gnet())
    coupling, keys = by_steps(chain.traced.on_boxes(), engine), streams.keys(1, 0, 150)
    recorded, stepped = (
        Runs(CouplingStepper(coupling, 1), Snapshots(), keys, chain.initial, never_halt()) for _ in range(2)
    )
    recorded.rows = stepped.rows = np.arange(149, 10, -1)
    expected = np.stack([stepped.advance(13).T for _ in range(9)], axis=1)
    assert np.array_equal(recorded.record(Grid(9, 13)), expected)
    assert np.array_equal(recorded.advance(5), stepped.advance(5))


def test_samples_depend_on_neither_threads_nor_their_number():
    model = gnet()
    whole = eventkit.sample(model, 5000, seed=9, jobs=1)
    for n, jobs in ((5000, 2), (5000, 7), (123, 3)):
        part = eventkit.sample(model, n, seed=9, jobs=jobs)
        assert np.array_equal(part.states, whole.states[:n]) and np.array_equal(part.steps, whole.steps[:n])
    assert not np.array_equal(eventkit.sample(model, 5000, seed=10).states, whole.states)


def biased(model, n, fresh):
    """Two classic mistakes: stopping where a forward run meets, and drawing a new past for each round."""
    coupling, states = as_chain(model).coupling(), np.empty((n, len(model.space)), int)
    rows, budget, paths = np.arange(n), Budget(np.zeros(n, np.int64), 10**9), coupling.start(streams.keys(1, 0, n))
    paths.restart(rows)
    for attempt in range(10_000):
        if fresh:
            paths = coupling.start(streams.keys(attempt, 0, n))
            paths.restart(rows)
        met = paths.advance(rows, *((2**attempt, 0) if fresh else (10_000 - attempt, 9_999 - attempt)), budget)
        states[rows[met]], rows = paths.box(rows[met])[0], rows[~met]
        if not len(rows):
            return states
    raise AssertionError("the control did not finish")


@pytest.mark.parametrize("build", [tandem, gnet])
def test_the_harness_rejects_biased_controls_and_accepts_the_sampler(build):
    model = build()
    assert follows_law(eventkit.sample(model, 200_000, seed=1).states, model)
    assert not follows_law(biased(model, 200_000, fresh=False), model)
    assert not follows_law(biased(model, 200_000, fresh=True), model)
