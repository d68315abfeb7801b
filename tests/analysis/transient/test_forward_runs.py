import math

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import eventkit
from eventkit import InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.structure.reachable import reachable
from eventkit_matrix import MatrixChain
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM, Z, follows_law, p_value
from networks import gnet

GNET = gnet()


@pytest.mark.parametrize("compiled", [True, False])
def test_runs_from_given_states_have_the_law_of_the_matrix_exponential(compiled, monkeypatch):
    monkeypatch.setattr("eventkit.structure.structure._OfEvents.is_compiled", compiled)
    found = reachable(as_chain(GNET))
    rates = found.rates.toarray()
    rates -= np.diag(rates.sum(axis=1))
    runs = eventkit.runs(GNET, 40_000, start=found.states[[0, -1] * 20_000], seed=1)
    for time in (0.1, 0, 0.3):
        runs.advance(time)
        for first, states in ((0, runs.states[::2]), (-1, runs.states[1::2])):
            assert p_value(states, found.states, expm(rates * runs.time)[first]) > FALSE_ALARM
            assert p_value(states, found.states, expm(rates * runs.time * 1.3)[first]) < FALSE_ALARM


def test_stationary_runs_start_from_the_exact_samples_of_their_seed_and_stay_stationary():
    runs = eventkit.runs(GNET, 10_000, start="stationary", seed=1)
    assert (runs.states == eventkit.sample(GNET, 10_000, seed=1).states).all()
    assert follows_law(runs.advance(0.3), GNET)


def test_discrete_time_counts_steps():
    runs = eventkit.runs(MatrixChain(np.roll(np.eye(5), 1, axis=1)), 3, start=[[0], [1], [4]])
    assert runs.advance(2).tolist() == [[2], [3], [1]]
    with pytest.raises(InputError, match="in discrete time"):
        runs.advance(0.5)


def test_a_rate_needs_no_bound():
    line = Queue("line", math.inf)
    model = Model([line], [Timed(Arrival(line), 5), Timed(Service(line, servers="inf"), 1)])
    mean = 5 + 995 * math.exp(-2)
    assert abs(eventkit.runs(model, 500, start=[1000], seed=1).advance(2).mean() - mean) < Z * math.sqrt(mean / 500)


def test_states_are_given_and_shown_with_their_offsets(write):
    text = "ctmc module m x : [3..9] init 3; [] x < 9 -> 2 : (x' = x + 1); endmodule"
    runs = eventkit.runs(eventkit.load(write(text, "count.sm")), 5000, start=[7], seed=1)
    assert (runs.states == 7).all()
    law = [*stats.poisson.pmf([0, 1], 1), stats.poisson.sf(1, 1)]
    assert p_value(runs.advance(0.5), np.array([[7], [8], [9]]), np.array(law)) > FALSE_ALARM


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("empty", "unknown start"),
        ([0], r"shape \(1,\), but must have \(3,\)"),
        ([[0, 0, 0]] * 2, r"or \(3, 3\) for one each"),
        ([0.5, 0], "whole numbers"),
        ([math.nan, 0], "whole numbers"),
        ([[0, 0], [0]], "whole numbers"),
        (None, "whole numbers"),
        ([[0, 0, 0], [0, -1, 0], [0, 0, 0]], "in row 1, b is -1, but must be from 0 to"),
        ([math.inf, 0, 0], "a is inf"),
    ],
)
def test_a_wrong_start_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        eventkit.runs(GNET, 3, start=start)


@pytest.mark.parametrize("time", [-1, math.inf, math.nan, "soon"])
def test_a_wrong_time_is_refused_and_leaves_the_runs_whole(time):
    runs = eventkit.runs(GNET, 3)
    with pytest.raises(InputError, match=r"finite number|expected a time"):
        runs.advance(time)
    assert (runs.states == GNET.initial).all()
