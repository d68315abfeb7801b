"""Control variates from the generator: their means are exactly 0, machine code agrees, and answers get tighter."""

import pickle

import numpy as np
import pytest

import eventkit
import marked
import networks
from eventkit import Family, InputError, Model, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.backend import ChainBackend
from eventkit.forward.observers import Averages, Grid, Snapshots
from eventkit.forward.runs import Runs, stepper_for
from eventkit.kernel import streams
from eventkit.kernel.coupling import never_halt
from eventkit.statistics.regression import held_out_fit
from eventkit.structure.measuring.census import Census
from eventkit.structure.measuring.features import Polynomials
from eventkit.structure.measuring.measures import Measures
from eventkit.support import costs
from eventkit_queues import JSQ, Service
from harness import FALSE_ALARM, ROOT

SURE = 1 - FALSE_ALARM
TANDEM = ROOT / "examples/tandem.toml"


def blocking_line():
    return eventkit.load(ROOT / "examples/field/line.toml", {"n": 3})


MODELS = {
    "batches": networks.batches,
    "sharing": lambda: marked.sharing()[0],
    "picks": lambda: marked.supermarket()[0],
    "wide events": blocking_line,
}


@pytest.fixture
def eager(monkeypatch):
    """Controls are taken in runs that are short enough for a test."""
    monkeypatch.setattr(costs, "WORTH_CONTROLS", 0)
    monkeypatch.setattr("eventkit.pilots.generator._PILOT_SHARE", 100)
    monkeypatch.setattr("eventkit.pilots.generator._SHARE_FOR_CODE", np.inf)


def polynomials(chain):
    size = len(chain.space)
    caps = np.array([(column, 1) for column in range(size)])
    return Polynomials(size, np.argwhere(np.triu(np.ones((size, size)))), caps, 1)


@pytest.mark.parametrize("name", MODELS)
def test_drifts_have_the_mean_0_and_machine_code_gives_the_same(name):
    chain = as_chain(MODELS[name]())
    features = polynomials(chain)
    solution = eventkit.solve(chain)
    drifts = features.generated(chain, solution.states.T)
    assert np.abs(drifts @ solution.probabilities).max() < 1e-8 and drifts.any()

    measures = Measures(chain).with_features(features)
    grid, keys = Grid(150, 3 / chain.rate), streams.keys(1, 0, 70)
    stepper = stepper_for(chain, Averages(measures), ChainBackend())
    assert stepper.record_cost is not None
    compiled = Runs(stepper, Averages(measures), keys, chain.initial, never_halt()).record(grid)
    plain = stepper_for(chain, Snapshots(), ChainBackend())
    snapshots = Runs(plain, Snapshots(), keys, chain.initial, never_halt()).record(grid)
    assert np.allclose(compiled, Averages(measures).totals(snapshots) / grid.looks, atol=1e-9)


@pytest.mark.parametrize("rates", [1, np.array([1, 2, 1.5, 1])])
def test_the_drifts_of_a_census_are_those_of_the_moves(rates):
    node = Family("node", 3, 4)
    events = [Timed(JSQ(targets=node, sample=2), 3), Timed.each(Service, rates, source=node[np.arange(4)])]
    chain = as_chain(Model([node], events))
    states = eventkit.solve(chain).states
    rows, targets, weights = chain.transitions(states)
    changes = [(targets >= level).sum(axis=1) - (states[rows] >= level).sum(axis=1) for level in (1, 2)]
    expected = [np.bincount(rows, weights * change, len(states)) for change in changes]
    assert np.allclose(Census.of(chain, 2).generated(chain, states.T), expected)


def test_a_fit_is_kept_only_where_it_helps_runs_that_it_has_not_seen():
    random = np.random.default_rng(1)
    controls = random.standard_normal((40, 16, 40))
    controls[1] += 5  # whose mean is not 0, as it would be if a tail were too heavy
    responses = np.stack([3 * controls[0], np.zeros((16, 40)), controls[1]]) + 0.1 * random.standard_normal((3, 16, 40))
    multiples, left = held_out_fit(controls, responses)
    assert multiples[0, 0] == pytest.approx(3, abs=0.05) and left[0] < 0.01
    assert not multiples[1:].any() and (left[1:] == 1).all()


@pytest.mark.parametrize("method", ["forward", "pairs", "warmup"])
def test_every_measure_holds_and_is_tighter(eager, method):
    model = eventkit.load(TANDEM)
    exact = eventkit.solve(model)
    found, plain = (
        eventkit.estimate(model, 640, method=method, confidence=SURE, seed=1, controls=each) for each in ("auto", "off")
    )
    assert found.plan.controls and not plain.plan.controls and found.guarantee == plain.guarantee
    for table in ("queues", "events"):
        for subject, measures in getattr(found, table).items():
            for name, each in measures.items():
                assert each.low <= getattr(exact, table)[subject][name].value <= each.high
    for name in ("mean", "time"):
        tight, loose = (each.queues["back"][name] for each in (found, plain))
        assert tight.high - tight.low < (loose.high - loose.low) / 2


def test_a_chain_that_has_no_events(eager):
    model = eventkit.load(ROOT / "examples/repair.mtx")
    found = eventkit.estimate(model, 200, confidence=SURE, seed=1)
    assert found.plan.controls
    mean = found.queues["state"]["mean"]
    assert mean.low <= eventkit.solve(model).queues["state"]["mean"].value <= mean.high


def test_a_short_run_takes_none_and_a_long_one_repeats(eager, monkeypatch):
    model = eventkit.load(TANDEM)
    one = eventkit.estimate(model, precision=0.002, seed=2, jobs=1)
    other = eventkit.estimate(pickle.loads(pickle.dumps(model)), precision=0.002, seed=2, jobs=2)
    assert one.plan.controls and one.reached and one.estimates == other.estimates
    monkeypatch.undo()
    assert not eventkit.estimate(model, precision=0.05, seed=2).plan.controls


def test_the_setting_is_checked(cli):
    assert cli("estimate", TANDEM, "-n", 64, "--controls", "off", "--json").json["plan"]["controls"] == []
    with pytest.raises(InputError, match="controls"):
        eventkit.estimate(eventkit.load(TANDEM), controls="on")


def test_a_control_that_is_a_sum_of_others_but_for_a_rare_state_gets_no_huge_multiple():
    first, second, noise = np.random.default_rng(1).normal(size=(3, 64, 8))
    nearly_their_sum = first + second
    nearly_their_sum[40, 0] += 0.003  # a glimpse of that state, in a run that is fitted
    nearly_their_sum[0, 0] += 3  # a long stay, in one that is held out
    noise[40, 0] = 3
    _, left = held_out_fit(np.array([first, second, nearly_their_sum]), np.array([first + 0.1 * noise]))
    assert left[0] < 0.05
