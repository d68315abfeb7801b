"""States that are named by numbers, and matrices that have no single stationary law."""

import itertools

import numpy as np
import pytest

import eventkit
from eventkit.analysis.transient.conditions import expression
from eventkit.couplings.event_chain import as_chain
from eventkit.model.expressions.bounds import reward_range
from eventkit_matrix import MatrixChain
from harness import ROOT, Z

FILES = ROOT / "tests/models/matrices"
MATRIX = [[0.5, 0.3, 0.2], [0.1, 0.6, 0.3], [0.4, 0, 0.6]]
LAW = np.array([16, 12, 17]) / 45
SURE = 1 - 1e-9


def exact(states, reward):
    return eventkit.solve(MatrixChain(MATRIX, states, rewards={"r": reward})).estimates["r"].value


def covers(estimate, value):
    return estimate.low <= value <= estimate.high


def test_a_numbered_table_counts_its_states_by_their_names(cli):
    path = FILES / "numbered.csv"
    found = cli("solve", path, "--set", "reward=state == 1", "--json").json
    assert found["estimates"]["reward"]["value"] == pytest.approx(0.9)
    assert found["mean"]["state"] == pytest.approx(1.1)
    for until in "state == 2", "2", "'2'", "state > 1.5":
        times = eventkit.simulate(eventkit.load(path), 2000, until=until, seed=1).times
        assert abs(times.mean() - 10) < Z * (90 / 2000) ** 0.5


@pytest.mark.parametrize(
    "names", [(1, 2, 3), (-1, 0, 1), (0.5, 2.25, -7), (2, 0, 1), (10, 1000, 20), ("1e3", "+2", "03")]
)
def test_expressions_use_the_values(names):
    values = np.array([float(name) for name in names])
    assert exact(names, "state") == pytest.approx(LAW @ values)
    assert exact(names, "(state - 1) ** 2") == pytest.approx(LAW @ (values - 1) ** 2)
    assert exact(names, f"{values[1]} <= state < 1000") == pytest.approx(
        LAW @ ((values >= values[1]) & (values < 1000))
    )
    assert exact(names, f"state >= '{names[2]}'") == pytest.approx(LAW @ (values >= values[2]))
    usual = eventkit.solve(MatrixChain(MATRIX, names)).estimates
    assert [usual[f"P({name})"].value for name in names] == pytest.approx(LAW)


def test_every_mean_is_of_the_values(cli, write, tmp_path):
    path = write(",10,-5,2.5\n10,.5,.3,.2\n-5,.1,.6,.3\n2.5,.4,0,.6\n", "chain.csv")
    chain = eventkit.load(path)
    values = np.array([10, -5, 2.5])
    mean = LAW @ values
    solution = eventkit.solve(chain)
    assert solution.mean["state"] == pytest.approx(mean)
    assert solution.queues["state"]["mean"].value == pytest.approx(mean)
    assert solution.marginals()["state"].mean == pytest.approx(mean)

    printed = cli("sample", path, "-n", 500, "--seed", 1, "--out", tmp_path / "run.npz", "--json").json
    saved = eventkit.load_samples(tmp_path / "run.npz")
    assert printed["mean"]["state"] == pytest.approx(values[saved.states].mean())
    assert saved.mean["state"] == pytest.approx(values[saved.states].mean())

    for method in "forward", "samples", "batch":
        found = eventkit.estimate(chain, 4000, method=method, confidence=SURE, seed=1, jobs=1)
        assert covers(found.queues["state"]["mean"], mean)
        assert not covers(found.queues["state"]["mean"], LAW @ np.arange(3))
        assert found.mean["state"] == pytest.approx(found.queues["state"]["mean"].value)

    runs = eventkit.simulate(chain, 4000, time=1, confidence=SURE, seed=1)
    law = runs.marginals()["state"]
    assert covers(law.mean, MATRIX[0] @ values)
    assert runs.means[:, 0] == pytest.approx([10, law.mean.value])
    assert runs.mean["state"] == pytest.approx(law.values @ law.probabilities)
    assert (law.empty, law.full) == pytest.approx((law.probabilities[1], law.probabilities[0]))


def test_a_word_among_numbers_has_a_name_and_no_value(cli, write):
    names = (1, 2, "3+")
    assert exact(names, "state == 1") == pytest.approx(LAW[0])
    assert exact(names, "2 != state") == pytest.approx(1 - LAW[1])
    assert exact(names, "state == '3+' or state == 2") == pytest.approx(1 - LAW[0])
    for reward in "state", "state >= 2", "state + 1 == 2", "state < '3+'":
        with pytest.raises(eventkit.InputError, match=r"'3\+' is not plainly one"):
            exact(names, reward)
    with pytest.raises(eventkit.InputError, match="'1/2' is not plainly one"):
        exact((0, "1/2", 2), "state")
    path = write(",1,2,more\n1,.5,.3,.2\n2,.1,.6,.3\nmore,.4,0,.6\n", "mixed.csv")
    assert cli("solve", path, "--json").json["mean"] == {"state": None}
    assert cli("estimate", path, "-n", 100, "--seed", 1, "--json").json["mean"] == {"state": None}
    assert cli("simulate", path, "--time", 5, "--seed", 1, "--json").json["law"]["state"]["mean"]["value"] is None


def test_words_keep_their_rows():
    assert exact(("a", "b", "c"), "state") == pytest.approx(LAW @ [0, 1, 2])
    assert exact((0, 1, "2+"), "state >= 1") == pytest.approx(1 - LAW[0])
    assert exact(("a", "it  is", "c"), "state == 'it  is'") == pytest.approx(LAW[1])
    assert exact(("a", "b", "c"), "a or state == c") == pytest.approx(1 - LAW[1])
    with pytest.raises(eventkit.InputError, match="'b' names a state"):
        exact(("a", "b", "c"), "5 * b")


def test_the_range_of_a_reward_holds_every_state_of_a_box():
    chain = MatrixChain(np.full((7, 7), 1 / 7), [3, -2.5, 40, 0, 7, -9, 1])
    lower, upper = np.array(list(itertools.combinations_with_replacement(range(7), 2))).T
    for text in "state", "state == 7", "state > 2", "state ** 2 - 3 * state", "abs(state) % 4", "1 / (state - 2)":
        reward = expression(as_chain(chain), text)
        values = reward(np.arange(7)[:, None])
        lows, highs = reward_range(reward, lower[:, None], upper[:, None])
        for first, last, low, high in zip(lower, upper, lows, highs, strict=True):
            assert low <= values[first : last + 1].min() <= values[first : last + 1].max() <= high
            assert first < last or low == high


def test_conditions_and_the_initial_state_go_by_value():
    chain = MatrixChain(MATRIX, [5, 0, 20], initial="20.0")
    assert chain.initial.tolist() == [2]
    assert (eventkit.simulate(chain, 50, until="empty", seed=1).states == 1).all()
    with pytest.raises(eventkit.InputError, match=r"no state can meet .* the states are 5, 0, 20"):
        eventkit.simulate(chain, until="state == 2")
    with pytest.raises(eventkit.InputError, match="'empty' is the state named 0"):
        eventkit.simulate(MatrixChain(MATRIX, [1, 2, 3]), until="empty")
    with pytest.warns(eventkit.ModelWarning, match="the state named 1, not row 1"):
        assert MatrixChain(MATRIX, [1, 2, 3], initial=1).initial.tolist() == [0]


def test_ruin_is_simulated(cli):
    arguments = ["--set", "initial=one", "--until", "rich", "--confidence", SURE, "-n", 4000, "--seed", 1, "--json"]
    found = cli("simulate", FILES / "ruin.csv", *arguments).json
    assert 0.4 < found["probability"]["low"] < 0.5 < found["probability"]["high"] < 0.6
    assert "is absorbing" in cli("simulate", FILES / "ruin.csv", "--until", "rich").err


@pytest.mark.parametrize("method", ["auto", "uniformisation"])
def test_a_run_that_falls_into_another_closed_class_is_a_miss(method):
    rates = [[0, 1, 3, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    rewards = {"waiting": "start", "lost": "there"}
    chain = MatrixChain(rates, ["start", "goal", "here", "there"], kind="generator", rewards=rewards)
    runs = eventkit.simulate(chain, 2000, until="goal", method=method, confidence=SURE, seed=1)
    assert covers(runs.probability, 1 / 4)
    assert covers(runs.hitting_time, 1 / 4)
    assert covers(runs.accumulated["waiting"], 1 / 4)
    assert np.array_equal(np.isinf(runs.times), ~runs.hits)
    assert np.array_equal(np.isinf(runs.totals["lost"]), ~runs.hits)


@pytest.mark.parametrize("level", [None, "state"])
def test_a_rare_win_on_shuffled_fortunes(level):
    """A gambler with 1 wins each bet with chance 1/4, and stops at 0 or 12."""
    walk = np.diag(np.full(12, 0.25), 1) + np.diag(np.full(12, 0.75), -1)
    walk[[0, 12]] = np.eye(13)[[0, 12]]
    order = np.random.default_rng(1).permutation(13)
    chain = MatrixChain(walk[np.ix_(order, order)], order, initial="1")
    found = eventkit.rare(chain, "state >= 12", level, before="state == 0", n=40, confidence=SURE, seed=1, jobs=1)
    (estimate,) = found.estimates.values()
    assert 0 < estimate.low <= 2 / (3**12 - 1) <= estimate.high


@pytest.mark.parametrize(
    "command",
    [
        "sample",
        "solve",
        "solve --mixing",
        "estimate",
        "estimate --method batch",
        "estimate --method regeneration",
        "estimate --method warmup",
        "rare --reward rich",
        "simulate --start stationary",
        "simulate --backward",
        "compare",
    ],
)
def test_whatever_needs_the_stationary_law_names_the_classes(cli, command):
    name, *options = command.split()
    refused = cli(name, FILES / "ruin.csv", *options)
    assert refused.status == 2
    assert "ruin.csv: the chain is reducible" in refused.err
    assert "2 closed classes, {'broke'}, {'rich'}" in refused.err


def test_transient_states_matter_only_to_the_stationary_law():
    chain = MatrixChain([[-2, 2], [0, 0]])
    times = eventkit.simulate(chain, 2000, until="state == 1", seed=1).times
    assert abs(times.mean() - 0.5) < Z * 0.5 / 2000**0.5
    refusal = r"absorbing state \{state 1\}.*transient=true"
    with pytest.raises(eventkit.InputError, match=refusal):
        eventkit.solve(chain)
    with pytest.raises(eventkit.InputError, match=refusal):
        eventkit.sample(chain, 10)
