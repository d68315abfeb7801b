"""What PRISM models mean: against the same chains in TOML, closed forms and matrices worked out by hand."""

import pickle

import numpy as np
import pytest

import eventkit
from eventkit.analysis.checking import witnesses
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.overdispersed import overdispersed
from eventkit.kernel.coupling import never_halt
from harness import FALSE_ALARM, ROOT, Z, p_value

WORKSHOP = ROOT / "examples/workshop.prism"
LEAST = np.array([-3, 0, 1, 0, 1])
SURE = 1 - FALSE_ALARM


@pytest.fixture(scope="module")
def workshop():
    return eventkit.load(WORKSHOP)


@pytest.fixture(scope="module")
def stated():
    return eventkit.solve(eventkit.load(ROOT / "tests/models/workshop.toml"))


@pytest.fixture
def load(write):
    return lambda text, **constants: eventkit.load(write(text, "model.prism"), constants)


def values(result):
    return {name: estimate.value for name, estimate in result.estimates.items()}


def test_a_model_has_the_law_and_the_rewards_of_the_same_chain_in_toml(workshop, stated):
    solution = eventkit.solve(workshop)
    assert solution.names == stated.names
    assert np.array_equal(solution.states, stated.states + LEAST)
    assert solution.probabilities == pytest.approx(stated.probabilities, rel=1e-12)
    assert values(solution) == pytest.approx(values(stated), rel=1e-12)
    assert not solution.events
    for name, least in zip(solution.names, LEAST, strict=True):
        marginal, unshifted = solution.marginals()[name], stated.marginals()[name]
        mean = pytest.approx(stated.mean[name] + least)
        assert solution.mean[name] == mean and marginal.mean == mean and solution.queues[name]["mean"].value == mean
        assert (marginal.empty, marginal.full) == pytest.approx((unshifted.empty, unshifted.full))
        assert np.array_equal(marginal.values, unshifted.values + least)


def test_samples_hold_the_variables_own_values_also_when_saved(workshop, stated, tmp_path):
    samples = eventkit.sample(workshop, 4000, seed=1, strategy="sets", out=tmp_path / "run.csv")
    assert p_value(samples.states, stated.states + LEAST, stated.probabilities) > FALSE_ALARM
    biased = eventkit.solve(workshop.with_parameters({"demand": 1.5}))
    assert p_value(samples.states, biased.states, biased.probabilities) < FALSE_ALARM
    assert np.array_equal(np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1), samples.states)
    saved = eventkit.load_samples(tmp_path / "run.csv")
    assert np.array_equal(saved.states, samples.states) and np.array_equal(saved.space.least, LEAST)


def test_pairs_start_in_reachable_states_and_cover_the_truth(workshop, stated, load):
    found = eventkit.estimate(workshop, method="pairs", precision=0.05, confidence=SURE, seed=1, jobs=1)
    for name, value in values(stated).items():
        assert found.estimates[name].low < value < found.estimates[name].high
    stock = found.queues["stock"]["mean"]
    assert stock.low < stated.mean["stock"] - 3 < stock.high
    evens = load("ctmc module m x : [1..41] init 2; [] x < 40 -> (x'=x+2); [] x > 2 -> (x'=x-2); endmodule")
    starts = evens.space.shifted(overdispersed(as_chain(evens), never_halt()))
    assert not (starts % 2).any() and len(np.unique(starts)) > 2


def test_forward_runs_and_conditions_use_the_variables_own_values(load):
    walk = load("""ctmc module m x : [-5..5] init 0; [] x > -5 & x < 5 -> 1 : (x'=x+1) + 3 : (x'=x-1); endmodule
                   label "won" = x = 5; formula lost = x = -5;""")
    chance = 1 / (1 + 3**5)
    runs = eventkit.simulate(walk, 4000, until="won", before="lost", confidence=SURE, seed=1, jobs=1)
    assert runs.probability.low < chance < runs.probability.high
    assert set(runs.states[:, 0]) == {-5, 5} and runs.trajectories[0].states[0, 0] == 0
    found = eventkit.rare(walk, "x == 5", before="x == -5", n=20, confidence=SURE, seed=1, jobs=1)
    (estimate,) = found.estimates.values()
    assert estimate.low < chance < estimate.high
    early = eventkit.simulate(walk, 4000, time=0.25, seed=1, jobs=1)
    assert abs(early.mean["x"] + 0.5) < Z / 4000**0.5 and early.means[0, 0] == 0


def test_the_command_line_and_a_worker_take_it(cli, workshop):
    assert cli("solve", WORKSHOP, "--set", "B=0", "--set", "demand=6/5", "--json").json["states"] == 124 - 3 * 16
    assert "124 reachable states" in cli("check", WORKSHOP).out
    assert np.array_equal(pickle.loads(pickle.dumps(workshop)).space.least, LEAST)


def test_synchronised_rates_multiply_over_every_combination(load):
    model = load("""ctmc
        global turns : [0..1];
        module a  x : [0..2];  [go] x=0 -> 2 : (x'=1) + 3 : (x'=2);  [go] x<2 -> 5 : true;  endmodule
        module b  y : bool;    [go] !y -> 7 : (y'=true);  [] true -> 0.5 : (turns'=1);  [stop] false -> true;  endmodule
        module c  [stop] true -> (turns'=1);  endmodule
        rewards "go" [go] true : 1; endrewards
        rewards [] turns=0 : 10; [stop] true : 1; true : 100; endrewards""")
    _, targets, rates = as_chain(model).transitions(model.initial[None])
    moves = dict(zip(map(tuple, targets.tolist()), rates, strict=True))
    assert moves == {(0, 1, 1): 14, (0, 2, 1): 21, (0, 0, 1): 35, (1, 0, 0): 0.5}
    assert {name: reward(model.initial[None])[0] for name, reward in model.rewards.items()} == {
        "go": 70,
        "reward_2": 105,
    }


def test_a_copy_renames_all_at_once_and_within_formulas(load):
    model = load("""ctmc formula ahead = a > b;
        module one  a : [0..2];  [] !ahead & a < 2 -> (a'=a+1);  [] a = 2 -> (a'=0);  endmodule
        module two = one [a = b, b = a] endmodule""")
    rows, targets, _ = as_chain(model).transitions(np.array([[1, 0], [0, 1]]))
    assert sorted(rows) == [0, 1] and targets.tolist() == [[1, 1], [1, 1]]


def test_a_dtmc_takes_its_enabled_choices_equally_often(load):
    model = load("""dtmc
        module a  x : [1..3];
            [] x=1 -> 0.25 : (x'=2) + 0.75 : true;   [] x<3 -> (x'=3);   [back] x>1 -> (x'=1);  endmodule
        module b  [back] true -> 0.5 : true + 0.5 : true;  [back] x=2 -> true;  endmodule
        rewards "back" [back] true : 1; endrewards""")
    steps = np.array([[3 / 8, 1 / 8, 1 / 2], [2 / 3, 0, 1 / 3], [1, 0, 0]])
    law = np.linalg.matrix_power(steps, 200)[0]
    solution = eventkit.solve(model)
    assert solution.probabilities == pytest.approx(law) and values(solution)["back"] == pytest.approx(
        law[1:] @ [2 / 3, 1]
    )
    time = eventkit.simulate(model, 4000, until="x == 3", confidence=SURE, seed=1, jobs=1).hitting_time
    assert time.low < np.linalg.solve(np.eye(2) - steps[:2, :2], [1, 1])[0] < time.high
    states = eventkit.simulate(model, 4000, time=2, seed=1, jobs=1).states
    assert p_value(states, [[1], [2], [3]], (steps @ steps)[0]) > FALSE_ALARM
    distances = [np.abs(np.linalg.matrix_power(steps, power)[0] - law).sum() / 2 for power in range(50)]
    assert eventkit.mixing(model, seed=1).initial.within[0.01] == np.argmax(np.less_equal(distances, 0.01))


EXPRESSIONS = {
    "7 - x - 2 * 3": -2, "-x * -2": 6, "22 / x / 2": 22 / 6, "floor(-x / 2)": -2, "ceil(x / 2)": 2, "round(x / 2)": 2,
    "round(-x / 2)": -1, "mod(-x, 5)": 2, "pow(x, 2)": 9, "pow(4.0, x / 2)": 8, "2 ^ x": 8, "log(27, x)": 3,
    "min(x, 2.5, 9)": 2.5, "func(max, x, 1)": 3, ".5e1 + x": 8, "x = 1 ? 10 : x = 3 ? 20 : 30": 20,
    "!x = 3 | x > 2 & x < 3 ? 1 : 0": 0, "x > 3 => false ? 1 : 0": 1, "x = 1 <=> x = 2 ? 1 : 0": 1,
    "x < 4 = true ? 1 : 0": 1, "x = 3 ? 1 : 1 / (x - 3)": 1, "true ? x : 1 / 0": 3, "x" + " + 2 - 1" * 300: 303,
}  # fmt: skip


@pytest.mark.parametrize("declaration", ["const x = 3;", "global x : [3..4];"])
def test_operators_and_functions_follow_the_manual(load, declaration):
    structures = "".join(f"rewards true : {text}; endrewards\n" for text in EXPRESSIONS)
    model = load(f"ctmc {declaration} module m y : bool; [] true -> (y'=!y); endmodule {structures}")
    found = [reward(model.initial[None])[0] for reward in model.rewards.values()]
    assert found == pytest.approx(list(EXPRESSIONS.values()))


def test_names_need_not_suit_python_and_a_label_gives_way_to_a_reward(load):
    model = load(
        """stochastic rate lambda = 2; const bool on; const double unused;
        module m  in : [1..2];  inf : bool;  [] on & in=1 -> lambda : (in'=2);  [] in=2 -> (in'=1);  endmodule
        init in = 2 & inf endinit
        formula up = in = 2;  label "up" = up;  rewards "up" up & inf : 3; endrewards""",
        on="true",
    )
    assert values(eventkit.solve(model)) == pytest.approx({"up": 2, "P(up)": 2 / 3})
    assert model.parameters == {"lambda": 2, "on": 1} and model.initial.tolist() == [1, 1]


TOKENS = """ctmc const int N; const int room;
    module m
        idle : [0..N] init N;  busy : [0..room];
        [] idle > 0 -> idle : (idle'=idle-1) & (busy'=busy+1);
        [] busy > 0 -> 2 * (N - idle) + min(N - idle - busy, 0) : (idle'=idle+1) & (busy'=busy-1);
    endmodule"""
PARITY = """ctmc const int top;
    module m  x : [0..top];  y : [-1..1];
        [] x < 8 | x = 9 -> (x'=x+2);  [] x > 1 -> (x'=x-2);  [] x = 7 -> (x'=top+1);
        [] true -> (y'=-y);  [] x = 6 -> 1 / (y * y) : (x'=10);
    endmodule"""


def test_a_fault_in_an_unreachable_state_is_none(load):
    assert eventkit.solve(load(TOKENS, N=6, room=6)).mean["busy"] == pytest.approx(2)
    with pytest.raises(eventkit.InputError, match=r"line 4: .* idle = 1, busy = 5, the new value of busy is 6"):
        load(TOKENS, N=6, room=5)


@pytest.mark.parametrize("listed", [1000, 1])
def test_listing_and_diagrams_both_decide_whether_a_fault_is_reached(load, monkeypatch, listed):
    monkeypatch.setattr(witnesses, "_FEW_STATES", listed)
    monkeypatch.setattr(witnesses, "_MANY_STATES", listed)
    load(PARITY, top=10)
    with pytest.raises(eventkit.InputError, match=r"line 4: .* x = 6, y = -?1, the new value of x is 10"):
        load(PARITY, top=9)


def test_a_fault_that_cannot_be_ruled_out_is_warned_of(load, monkeypatch):
    monkeypatch.setattr(witnesses, "_FEW_STATES", 1)
    monkeypatch.setattr(witnesses, "_MANY_STATES", 1)
    with pytest.warns(eventkit.ModelWarning, match="line 1: the new value of x is wrong in some states"):
        load("ctmc module m x : [0..99999]; [] true -> 1 : (x'=x+1) + 9 : (x'=0); endmodule")


def test_variables_are_not_taken_for_queues_of_customers(load):
    walk = load("ctmc module m x : [-5..5] init 0; [] x < 5 -> (x'=x+1); [] x > -5 -> (x'=x-1); endmodule")
    with pytest.raises(eventkit.InputError, match="no customers"):
        eventkit.estimate(walk, percentiles=95)


def test_an_int_with_no_range_is_refused_unless_it_is_shown_not_to_be_negative(load, monkeypatch):
    monkeypatch.setattr(witnesses, "_FEW_STATES", 1)
    monkeypatch.setattr(witnesses, "_MANY_STATES", 1)
    with pytest.raises(eventkit.InputError, match="line 1: no guard keeps the new value of n from going below 0"):
        load("ctmc module m n : int; [] true -> 1 : (n'=n+1) + 2 : (n'=n-1); endmodule")
