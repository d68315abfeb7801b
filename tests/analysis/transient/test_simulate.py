import csv
import math
from unittest.mock import Mock

import attrs
import numpy as np
import pytest
from scipy.linalg import expm

import eventkit
from eventkit import Family, Model, Queue, Timed
from eventkit.analysis.transient.backward import backward_run
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.jumping.rewards_ir import observing_kernel
from eventkit.kernel.space import Space
from eventkit.model.expressions.rewards import Reward
from eventkit.structure.reachable import reachable
from eventkit_matrix import MatrixChain
from eventkit_queues import Arrival, Service, Transfer
from harness import FALSE_ALARM, ROOT, Z, follows_law, p_value
from networks import batches, gnet, race

TANDEM = ROOT / "examples" / "tandem.toml"
GNET = gnet()
GNET = Model(GNET.space.parts, GNET.events, rewards={"load": "a + 2 * b"})


class Disguised:
    """A model that shows only what any chain has, and so runs on its coupling."""

    def __init__(self, model):
        for name in ("name", "space", "parameters", "rewards", "initial", "rate", "coupling", "transitions"):
            setattr(self, name, getattr(as_chain(model), name))


def generator(model):
    found = reachable(as_chain(model))
    rates = found.rates.toarray()
    return found.states, rates - np.diag(rates.sum(axis=1)), found.initial


def near(values, exact):
    return abs(np.mean(values) - exact) <= Z * np.std(values) / math.sqrt(len(values))


@pytest.mark.parametrize(
    ("model", "method", "accumulate"),
    [
        (GNET, "jumps", True),
        (GNET, "uniformisation", True),
        (Disguised(GNET), "auto", True),
        (Disguised(GNET), "auto", False),
    ],
)
def test_the_law_and_the_accumulated_reward_are_those_of_the_matrix_exponential(model, method, accumulate):
    states, rates, first = generator(model)
    result = eventkit.simulate(model, 30_000, time=0.7, method=method, accumulate=accumulate, seed=1)
    assert p_value(result.states, states, expm(rates * 0.7)[first]) > FALSE_ALARM
    assert p_value(result.states, states, expm(rates * 0.77)[first]) < FALSE_ALARM
    assert result.means[1] == pytest.approx(expm(rates * result.grid[1])[first] @ states, abs=0.04)
    if accumulate:  # Van Loan's block matrix integrates the exponential
        block = np.block([[rates, GNET.rewards["load"](states)[:, None]], [np.zeros(len(states) + 1)]])
        assert near(result.totals["load"], expm(block * 0.7)[first, -1])


@pytest.mark.parametrize("model", [GNET, Disguised(GNET)])
def test_discrete_time_takes_powers_of_the_matrix(model):
    states, rates, first = generator(model)
    laws = [np.linalg.matrix_power(np.eye(len(states)) + rates / model.rate, k)[first] for k in range(7)]
    result = eventkit.simulate(model, 30_000, time=6, method="discrete", seed=1)
    assert p_value(result.states, states, laws[6]) > FALSE_ALARM > p_value(result.states, states, laws[5])
    assert near(result.totals["load"], sum(laws[:6]) @ GNET.rewards["load"](states)) and (result.steps == 6).all()


@pytest.mark.parametrize("model", [GNET, Disguised(GNET)])
def test_hitting_times_and_probabilities_solve_their_linear_systems(model):
    states, rates, first = generator(model)
    away = states[:, 1] < 4
    mean = np.linalg.solve(rates[away][:, away], -np.ones(away.sum()))[first]
    assert near(eventkit.simulate(model, 5000, until="b == 4", seed=1).times, mean)
    by_then = 1 - expm(rates[away][:, away])[first].sum()
    assert near(eventkit.simulate(model, 5000, until="b == 4", time=1, seed=1).hits, by_then)
    away[first] = False
    chances = 1.0 * (states[:, 1] == 4)
    chances[away] = np.linalg.solve(rates[away][:, away], -rates[away] @ chances)
    result = eventkit.simulate(model, 5000, until="b == 4", before="empty", seed=1)
    assert near(result.hits, rates[first] @ chances / -rates[first, first])
    assert not result.states[~result.hits].any() and result.probability.low < result.hits.mean()


def test_a_stationary_start_stays_stationary_and_threads_change_nothing():
    one, two = (eventkit.simulate(GNET, 40_000, time=0.3, start="stationary", seed=1, jobs=jobs) for jobs in (1, 2))
    assert follows_law(one.states, GNET) and not follows_law(eventkit.simulate(GNET, 40_000, time=0.3).states, GNET)
    assert np.array_equal(one.states, two.states) and one.accumulated == two.accumulated


def test_a_wide_model_runs_on_its_coupling():
    node = Family("node", math.inf, 3000)
    result = eventkit.simulate(Model([node], [Timed.each(Arrival, 2, target=node[np.arange(3000)])]), 4, time=3, seed=1)
    assert result.method == "uniformisation" and near(result.states.ravel(), 6)


def test_jumps_skip_passive_events_however_fast():
    result = eventkit.simulate(race(), 10_000, time=30, seed=1)
    assert follows_law(result.states, race()) and result.steps.mean() < 700
    with pytest.raises(eventkit.RunError, match="did not end within 1,000 steps"):
        eventkit.simulate(race(), 1, time=1, method="uniformisation", max_steps=1000)


@pytest.mark.parametrize("model", [GNET, Disguised(GNET)])
def test_a_trajectory_holds_every_move(model):
    states, rates, _ = generator(model)
    result, index = eventkit.simulate(model, 3, time=9, keep=2, seed=1), {tuple(x): i for i, x in enumerate(states)}
    assert len(result.trajectories) == 2
    for run, end, total in zip(result.trajectories, result.states, result.totals["load"], strict=False):
        path = [index[tuple(state)] for state in run.states]
        assert run.complete and (rates[path[:-2], path[1:-1]] > 0).all() and (run.states[-1] == end).all()
        assert np.diff(run.times) @ GNET.rewards["load"](run.states[:-1]) == pytest.approx(total)


@pytest.mark.parametrize("model", [GNET, Disguised(GNET)])
def test_a_run_that_starts_at_its_target_must_come_back(model):
    _, rates, first = generator(model)
    result = eventkit.simulate(model, 500, until="empty", seed=1)
    assert result.returns and result.hits.all()
    assert near(result.times, -1 / (eventkit.solve(GNET).probabilities[first] * rates[first, first]))  # Kac's formula
    assert not eventkit.simulate(model, 50, until="empty", time=1e-9, seed=1).hits.any()
    assert not eventkit.simulate(model, 50, until="empty", before="a + b + c > 0", seed=1).hits.any()


def test_states_may_be_called_by_their_names(cli, tmp_path, monkeypatch):
    weather = eventkit.load(ROOT / "examples" / "weather.csv")
    for text in ("state == rainy", "state == 'rainy'", "rainy"):
        assert eventkit.simulate(weather, 9, until=text, seed=1).mean == {"state": 2}
    with pytest.raises(eventkit.InputError, match="did you mean 'rainy'"):
        eventkit.simulate(weather, until="state == rany")
    pictures = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda picture, *_, **__: pictures.append(picture))
    cli("simulate", ROOT / "examples" / "weather.csv", "-n", 5, "--plot", tmp_path / "a.png")
    cli("simulate", TANDEM, "-n", 5, "--until", "front", "--plot", tmp_path / "a.png")
    assert len(pictures[0].axes[0].lines) == 1 and pictures[1].axes[1].get_ylim()[1] > 1


def test_a_stationary_start_takes_a_strategy():
    options = {"time": 0, "start": "stationary", "seed": 1, "max_steps": 5000}
    with pytest.raises(eventkit.RunError, match="did not coalesce"):
        eventkit.simulate(batches(), 5, strategy="doubling", **options)
    states = eventkit.simulate(batches(), 5, strategy="splitting", **options).states
    run = backward_run(batches(), seed=1)
    assert (run.state == states[0]).all() and (run.rounds[-1].upper[-1] == run.state).all()


def test_out_replaces_a_file_only_whole_and_on_request(cli, write, tmp_path, monkeypatch):
    model = write('queues = { time = 3, run = 3 }\nevents = [{ kind = "arrival", target = "time", rate = 1 }]')
    out, matrix = write("mine", "out.csv"), write("0.5,0.5\n0.5,0.5\n", "matrix.csv")
    arguments = ("simulate", model, "-n", "1e1", "--method", "uniformization", "--time", 50, "--out", out)
    assert "add --force" in cli(*arguments).err
    assert "it is the model file" in cli("simulate", matrix, "--out", matrix, "--force").err
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", Mock(side_effect=OSError(28, "No space left on device")))
        assert "No space" in cli(*arguments, "--force").err
    assert out.read_text() == "mine" and len(list(tmp_path.iterdir())) == 3
    saved = cli(*arguments, "--force")
    assert "Saved 1 trajectory of 10" in saved.out and "absorbing state (time = 3, run = 0)" in saved.err
    assert out.read_text().startswith("run_,time_,time,run\n0,0.0,0,0\n")


def test_too_many_moves_are_seen_at_regular_times(monkeypatch):
    monkeypatch.setattr("eventkit.analysis.transient.trajectories.CELLS", 30)
    result = eventkit.simulate(GNET, 1, time=50, seed=1)
    (run,) = result.trajectories
    assert not run.complete and np.array_equal(run.times, result.grid) and np.array_equal(run.states, result.means)


def test_unbounded_closed_and_stuck_models():
    queue, a, b = Queue("queue", math.inf), Queue("a", 3), Queue("b", 3)
    assert near(eventkit.simulate(Model([queue], [Timed(Arrival(queue), 3)]), time=100, seed=1).states, 300)
    closed = Model([a, b], [Timed(Transfer(a, b), 1), Timed(Transfer(b, a), 2)], initial={"a": 3})
    assert follows_law(eventkit.simulate(closed, 3000, time=20, seed=1).states, closed)
    drained = Model([a, b], [Timed(Service(a), 1)], initial={"a": 1}, rewards={"r": "a"})
    with pytest.warns(eventkit.ModelWarning, match="deadlock"):
        stuck = eventkit.simulate(drained, until="b", seed=1)
    assert np.isinf(stuck.times).all() and stuck.hitting_time is None and near(stuck.totals["r"], 1)
    assert stuck.probability.value == 0 < stuck.probability.high < 0.004


def test_an_event_that_cannot_be_compiled():
    @attrs.frozen
    class Halve:
        source: Queue
        monotone = True

        def apply(self, x):
            x[self.source] = int(str(x[self.source])) // 2

    queue = Queue("queue", 10**9)
    with pytest.warns(eventkit.ModelWarning, match="cannot follow a call of str.*so Python runs it"):
        result = eventkit.simulate(
            Model([queue], [Timed(Halve(queue), 2)], initial={"queue": 7}), 300, until="empty", seed=1
        )
    assert near(result.times, 1.5)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_matrix_runs_by_its_rows(discrete):
    states, rates, _ = generator(GNET)
    steps, values = np.eye(len(states)) + rates / 20, GNET.rewards["load"](states)
    chain = MatrixChain(steps if discrete else rates, rewards={"load": values})
    laws = [np.linalg.matrix_power(steps, k)[0] if discrete else expm(rates * k / 20)[0] for k in range(8)]
    result = eventkit.simulate(chain, 30_000, time=7 if discrete else 7 / 20, seed=1)
    numbers = np.arange(len(states))[:, None]
    assert p_value(result.states, numbers, laws[7]) > FALSE_ALARM > p_value(result.states, numbers, laws[6])
    assert not discrete or near(result.totals["load"], sum(laws[:7]) @ values)
    mean = np.linalg.solve(rates[:-1, :-1], -np.ones(len(states) - 1))[0] * (20 if discrete else 1)
    assert near(eventkit.simulate(chain, 2000, until=f"state == {len(states) - 1}", seed=1).times, mean)


def test_a_periodic_matrix_keeps_its_period():
    flip = MatrixChain([[0, 1], [1, 0]])
    assert (eventkit.simulate(flip, 20, time=7).states == 1).all()
    assert (eventkit.simulate(flip, 20, time=70_000, keep=0).states == 0).all()
    assert "period 2" in eventkit.mixing(flip).absent["distance"]


def test_compiled_rewards_equal_numpy():
    space = Space((Queue("a", 9), Family("node", 9, 4)))
    texts = [
        "sum(node) - a / 4", "max(node[1:]) * min(node)", "sum(w * (node > a))", "(a - 5) % 3 + (a - 4) // -2",
        "a // 0.1", "a ** 1.5 + 2 ** a", "abs(a - 5) if not a % 2 else -a", "a > 1 and node[0] != 2 or a == 0", "2",
        "min(node - max(node) + [a, 1, a, 2])", "max(a, node[3], 2.5)", "sum(node <= 3) >= 2", "1 < a < 5",
    ]  # fmt: skip
    rewards = [Reward.parse(text, space, {"w": (1.0, 0.5, 2.0, 3.0)}) for text in texts]
    kernel, states = observing_kernel(rewards, space), np.random.default_rng(1).integers(0, 10, (200, 5))
    values = np.empty((len(states), len(rewards)))
    for state, row in zip(states, values, strict=True):
        kernel(np.repeat(state, 2), row, 0, 0)
    assert values == pytest.approx(np.column_stack([reward(states) for reward in rewards]), rel=1e-14)


def test_the_watched_backward_run_finds_the_first_sample():
    run = backward_run(GNET, seed=3)
    assert (run.state == eventkit.sample(GNET, 1, seed=3, strategy="doubling").states[0]).all()
    assert [(each.lower[-1] == each.upper[-1]).all() for each in run.rounds[-2:]] == [False, True]


def test_the_command(cli, tmp_path):
    report = cli(
        "simulate", TANDEM, "-n", 50, "--json", "--out", tmp_path / "runs.csv", "--plot", tmp_path / "a.svg"
    ).json
    assert report["time"] == report["n"] == 50 and sum(report["law"]["front"]["probabilities"]) == pytest.approx(1)
    assert list(csv.reader((tmp_path / "runs.csv").read_text().splitlines()))[:2] == [
        ["run", "time", "front", "back"],
        ["0", "0.0", "0", "0"],
    ]
    assert "mean time of a hit" in cli("simulate", TANDEM, "--until", "refused", "-n", 20).out
    assert cli("simulate", TANDEM, "--backward", "--json").json["rounds"][-1]["apart"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--until", "refsed"], "mean 'refused'"), (["--time", -1], "not negative"), (["-n", 0], "at least 1"),
        (["--method", "jump"], "did you mean 'jumps'"), (["--before", "empty"], "needs until"),
        (["--method", "discrete", "--time", 1.5], "whole number"), (["--backward", "--time", 1], "takes no options"),
        (["--until", 10], "did you mean --time?"), (["--until", "back > 20"], "back is at most 20"),
        (["--until", "back >= 0"], "holds in every state"), (["--until", "empty", "--before", "back < 1"], "both hold"),
        (["--strategy", "doubling"], "needs --start stationary"),
    ],
)  # fmt: skip
def test_mistakes_are_named(cli, arguments, message):
    outcome = cli("simulate", TANDEM, *arguments)
    assert outcome.status == 2 and message in outcome.err


def test_a_rate_with_no_bound_is_judged_by_its_first_values():
    """Calls come every 6 seconds, and only those beyond the 55 servers can give up."""
    calls = Queue("calls", math.inf)
    events = [Timed(Arrival(calls), 1 / 6), Timed(Service(calls, 55), 1 / 300)]
    model = Model([calls], [*events, Timed(Service(calls), "max(calls - 55, 0) / 180")])
    assert len(eventkit.simulate(model, time=1800, seed=1, jobs=1).states) == 1000
    assert 3000 <= eventkit.simulate(model, 2, seed=1, jobs=1).time <= 300_000


@pytest.mark.parametrize(
    ("size", "time", "least", "most"), [(1, None, 10, 10), (4, None, 7, 10), (1, 1e4, 0, math.inf)]
)
def test_a_run_that_ends_by_a_condition_is_within_a_jump_of_it(size, time, least, most):
    work, sink = Queue("work", math.inf), Queue("sink", 0)
    events = [Timed(Arrival(work, size=size), 1), Timed(Transfer(work, sink, size=size), 3)]
    model = Model([work, sink], events, initial={"work": 30}, rewards={"twice": "2 * work"})
    result = eventkit.simulate(model, 100, until="work <= 10", time=time, seed=1, jobs=1)
    unseen = 1 - 0.025 ** (1 / 100)
    expected = np.array([10, 10 - unseen * (10 - least), 10 + unseen * (most - 10)])
    mean, twice = result.marginals()["work"].mean, result.estimates["twice"]
    assert [mean.value, mean.low, mean.high] == pytest.approx(expected)
    assert [twice.value, twice.low, twice.high] == pytest.approx(2 * expected)
