"""The point engine takes the steps of the boxes, and its compiled measures are those of numpy."""

import platform
from pathlib import Path

import numpy as np
import pytest

import eventkit
import marked
from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.couplings.engines.selection import by_steps
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.observers import Averages, Grid, Snapshots
from eventkit.forward.on_coupling import CouplingStepper
from eventkit.forward.points.engine import Points
from eventkit.forward.points.shared_draws import Draws
from eventkit.forward.points.stepper import PointStepper
from eventkit.forward.points.tally import Tally
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.coupling import MOST_STEPS, never_halt
from eventkit.structure.measuring.measures import Measures, by_run
from eventkit.support import costs
from eventkit_queues import JSQ, Arrival, Service, Transfer
from networks import random_network, ring, tandem

FIELD = Path(__file__).parents[2] / "examples" / "field"
RUNS = 35
KEYS = streams.keys(7, 0, RUNS)


def on_points(chain, observer, starts, keys=KEYS):
    """Runs on the point engine, whether or not it is the quickest."""
    points = chain.traced.cache.get("any points", lambda: Points(Draws.own(chain.traced)))
    tally = Tally(observer.measures, points) if isinstance(observer, Averages) else None
    return Runs(PointStepper(chain.traced, points, observer, tally), observer, keys, starts, never_halt())


def assert_as_defined(model, starts=None, steps=200, checked=3):
    """The snapshots are the reference engine's, and the totals are those that `Measures` makes of them."""
    chain = as_chain(model)
    starts = np.broadcast_to(chain.initial if starts is None else starts, (RUNS, len(chain.space)))
    grid = Grid(steps, 3 / chain.rate)
    snapshots = on_points(chain, Snapshots(), starts).record(grid)
    stepper = CouplingStepper(by_steps(chain.traced, "reference"), chain.rate)
    reference = Runs(stepper, Snapshots(), KEYS[-checked:], starts[-checked:], never_halt())
    assert np.array_equal(snapshots[..., -checked:], reference.record(grid))

    measures = Measures(chain)
    runs = on_points(chain, Averages(measures), starts)
    expected = measures.totals(snapshots.reshape(len(snapshots), -1), by_run(RUNS, np.ones(1)))
    assert runs.record(grid) * steps == pytest.approx(expected, rel=1e-12, abs=1e-9)
    assert np.array_equal(runs.states, snapshots[:, -1].T)
    return snapshots


@pytest.mark.parametrize("make", marked.CASES)
def test_rates_that_read_the_state_and_picks(make):
    assert_as_defined(make().model)


@pytest.mark.parametrize("seed", range(8))
def test_random_networks(seed):
    assert_as_defined(random_network(seed))


@pytest.mark.parametrize("name", ["erlang-line", "priority", "services", "sharing"])
def test_field_models(name):
    assert_as_defined(eventkit.load(FIELD / f"{name}.toml"), steps=400)


@pytest.mark.parametrize("capacity", [127, 128, 255, 256, 2047, 2048, 65_535, 2**31])
def test_capacities_at_the_edge_of_each_width(capacity):
    a, b = Queue("a", capacity), Queue("b", capacity)
    events = [Arrival(a, capacity // 3, partial=True), Arrival(b), Transfer(a, b, size=capacity // 2), Service(b),
              JSQ(targets=(a, b), weights=(1000, 1001))]  # fmt: skip
    timed = [*(Timed(event, 1) for event in events), Timed(Service(a), 1, when="(a - b) // 7 % 3 == 1")]
    starts = np.random.default_rng(0).choice([0, 1, capacity // 2, capacity - 1, capacity], (RUNS, 2))
    assert_as_defined(Model([a, b], timed, rewards={"gap": "a * (a - b)"}), starts, steps=10, checked=RUNS)


def test_a_queue_that_outgrows_one_kernel_after_another():
    a = Queue("a", np.inf)
    events = [Timed(Arrival(a, 40), 1), Timed(Service(a), 1), Timed(Arrival(a, 2**22), 1, when="a > 3000")]
    snapshots = assert_as_defined(Model([a], events, rewards={"square": "a * a / 3"}))
    assert snapshots[0, 0].max() < 2**11 < 2**26 < snapshots[0, -1].max()


def test_rewards_of_every_form():
    model = tandem()
    a, b = model.space.names[:2]
    texts = [f"1 - ({a} + 2 * {b}) / 7", f"sqrt({a}) * exp(-{b})", f"{a} / {b} if {b} > 0 else 0.5", "0.25",
             f"sum(([{a}, {b}] == 0) * [0.1, 0.7])", f"[0.5, 1, 4, 9][{a}]", f"max({a} - 1.5, 0) ** 1.5"]  # fmt: skip
    rewards = {f"r{place}": text for place, text in enumerate(texts)}
    assert_as_defined(Model(model.space.parts, model.events, rewards=rewards))


def test_a_reward_with_no_value_names_the_state():
    model = tandem()
    model = Model(model.space.parts, model.events, rewards={"ratio": f"1 / {model.space.names[0]}"})
    with pytest.raises(InputError, match=r"reward 'ratio'.* not a finite number in the state \[0,"):
        eventkit.estimate(model, 64, seed=1)


@pytest.mark.parametrize("size", [40, 200])
def test_draws_match_the_definition_where_the_table_is_undecided(size):
    """Each event counts itself."""
    counters = Family("count", 10**6, size)
    rates = np.random.default_rng(size).random(size) ** 4 + 1e-7
    chain = as_chain(Model([counters], [Timed.each(Arrival, rates, target=counters[np.arange(size)])]))
    runs = on_points(chain, Snapshots(), chain.initial, KEYS[:2])
    skipped = runs.advance(3 / chain.rate)
    steps = np.arange(MOST_STEPS - 20_001, MOST_STEPS - 3)
    drawn = [np.bincount(chain.traced.chooser.draw(key, steps), minlength=size) for key in KEYS[:2]]
    assert np.array_equal(runs.advance(len(steps) / chain.rate) - skipped, drawn)


def test_short_calls_keep_the_rhythm_of_the_snapshots(monkeypatch):
    monkeypatch.setattr(costs, "COMPILED_CALL", 1000)
    assert_as_defined(ring(3))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the levels are those of x86-64")
def test_a_narrower_processor_gives_the_same_estimates(monkeypatch):
    expected = eventkit.estimate(marked.sharing().model, 100, seed=2)
    monkeypatch.setenv("EVENTKIT_CPU", "x86-64")
    assert eventkit.estimate(marked.sharing().model, 100, seed=2).queues == expected.queues
