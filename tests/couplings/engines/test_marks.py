"""Rates that depend on the state, and random picks: every engine and strategy has the law written out by hand."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import linalg

import eventkit
import marked
from eventkit import InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit_queues import Arrival, Catastrophe, Service, Station, Transfer
from harness import FALSE_ALARM, all_states, p_value


@pytest.fixture(params=[cache(make) for make in marked.CASES], ids=[make.__name__ for make in marked.CASES])
def case(request):
    return request.param()


def test_solve_gives_the_law(case):
    states, law = case.law()
    solution = eventkit.solve(case.model)
    found = dict(zip(map(tuple, solution.states.tolist()), solution.probabilities, strict=True))
    assert [found.get(tuple(state), 0) for state in states.tolist()] == pytest.approx(law, abs=1e-11)


def test_the_engines_give_the_same_samples(case):
    has_table = any(action.box.table is not None for action in as_chain(case.model).traced.on_boxes().actions)
    engines = ("reference", "dispatch") if has_table else ("reference", "dispatch", "lanes")
    options = {"seed": 5, "strategy": "doubling:start=7"}
    first, *others = (eventkit.sample(case.model, 70, engine=engine, **options) for engine in engines)
    for other in others:
        assert np.array_equal(first.states, other.states)
        assert np.array_equal(first.steps, other.steps)


def test_splitting_gives_the_samples_of_doubling(case):
    doubled, split = (eventkit.sample(case.model, 200, seed=3, strategy=name) for name in ("doubling", "splitting"))
    assert np.array_equal(doubled.states, split.states)


@pytest.mark.parametrize("strategy", ["doubling:start=64", "skipping"])
def test_samples_have_the_law(case, strategy):
    samples = eventkit.sample(case.model, 15_000, seed=1, strategy=strategy).states
    assert p_value(samples, *case.law()) > FALSE_ALARM


def test_the_same_test_rejects_a_rate_that_is_off_by_one_customer():
    a, b = Queue("a", 4), Queue("b", 4)
    events = [Timed(Arrival(a), "0.4 + exp(-(a + b - 3) ** 2)"), Timed(Arrival(b), 0.6)]
    events += [Timed(Service(a), "2 * a / (a + b + 1)"), Timed(Service(b), "3 * b / (a + b)", when="b > 0")]
    samples = eventkit.sample(Model([a, b], events), 15_000, seed=1).states
    assert p_value(samples, *marked.sharing().law()) < FALSE_ALARM


@pytest.mark.parametrize("method", ["jumps", "uniformisation"])
def test_forward_runs_have_the_law_at_a_time(case, method):
    states, generator = case.generator()
    run = eventkit.simulate(case.model, 10_000, time=1.5, seed=2, method=method)
    assert p_value(run.states, states, linalg.expm(1.5 * generator)[0]) > FALSE_ALARM


def test_each_box_holds_the_images_of_its_states_for_any_mark(case):
    assert_boxes_hold_their_images(case.model)


def test_so_does_the_box_of_an_event_that_jumps_far():
    a, b, held = Queue("a", 4), Queue("b", 3), Queue("held", 2)
    events = [Timed(Station(source=queue, line=[a, b], blocked=[held], servers=2), 1) for queue in (a, b)]
    events += [Timed(kind, "abs(a - 2.5) + b / 2") for kind in (Catastrophe(a), Arrival(a, 3), Transfer(a, b, size=2))]
    assert_boxes_hold_their_images(Model([a, b, held], events))


def assert_boxes_hold_their_images(model):
    for action in as_chain(model).traced.on_boxes().actions:
        if action.thinning is None:
            continue
        capacities = action.update.shape.capacities
        sides = [list(itertools.combinations_with_replacement(range(top + 1), 2)) for top in capacities]
        boxes = np.array([np.transpose(box).ravel() for box in itertools.product(*sides)])
        lower, upper = np.hsplit(boxes, 2)
        states = np.array(all_states(capacities))
        inside = ((lower[:, None] <= states) & (states <= upper[:, None])).all(axis=2)
        points = (lower == upper).all(axis=1)
        for mark in {action.thinning.marks * part // 11 for part in range(11)}:
            images = np.array([action.image(tuple(state), mark) for state in states.tolist()])
            low, high = np.hsplit(action.box(np.column_stack([boxes, np.full(len(boxes), mark)])), 2)
            assert ((low[:, None] <= images) & (images <= high[:, None])).all(axis=2)[inside].all()
            assert np.array_equal(low[points], high[points])


@pytest.mark.parametrize(
    ("rate", "complaint"),
    [
        ("3 - a", r"negative \(-1\) in the state a = 4"),
        ("1 / (a - 2) ** 2", "not a finite number in the state a = 2"),
        ("sqrt(abs(a - 700000) - 1)", "not a finite number in the state a = 700000"),
    ],
)
def test_what_is_no_rate_in_some_state_names_it(rate, complaint):
    a = Queue("a", 10**6)
    with pytest.raises(InputError, match=f"event 2 .*{complaint}"):
        Model([a], [Timed(Arrival(a), 1), Timed(Service(a), rate)])
