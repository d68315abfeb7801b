"""Corners of the PRISM language that eventkit's own expressions would read otherwise, against closed forms."""

import math

import numpy as np
import pytest

import eventkit
from harness import Z

BIRTH_AND_DEATH = "module a x : [0..3]; [] x < 3 -> {birth} : (x'=x+1); [] x > 0 -> 2 : (x'=x-1); endmodule"


@pytest.fixture
def load(write):
    return lambda text: eventkit.load(write(text, "model.prism"))


def geometric_mean(ratio):
    return np.average(range(4), weights=ratio ** np.arange(4))


@pytest.mark.parametrize("birth", ["min(1, 4)", "func(min, 1, 4)", "slow"])
def test_a_copy_renames_functions(load, birth):
    original = BIRTH_AND_DEATH.format(birth=birth)
    mean = eventkit.solve(load(f"ctmc formula slow = min(1, 4); {original} module b = a [x=y, min=max] endmodule")).mean
    assert (mean["x"], mean["y"]) == pytest.approx((geometric_mean(0.5), geometric_mean(2)))


def test_a_copy_of_a_copy_takes_both_renamings_in_turn(load):
    model = load(f"""ctmc const p = 1; const q = 3; const r = 4;
        module c = b [y=z, q=r, p=q] endmodule  module b = a [x=y, p=q] endmodule
        {BIRTH_AND_DEATH.format(birth="min(p)")}""")
    assert dict(eventkit.solve(model).mean) == pytest.approx(
        {"x": geometric_mean(0.5), "y": geometric_mean(1.5), "z": geometric_mean(2)}
    )


CONDITIONS = {
    "2 / x > 0.9": [0, 1, 2], "-2 / x < -5": [0], "x / x < 2": [-1, 1, 2], "x / x != 1": [0],
    "!(x / x >= 0)": [0], "x / none > 0": [1, 2], "x < 1 / none": [-1, 0, 1, 2], "1 / x - 1 / x <= 0": [-1, 1, 2],
    "x * (1 / x) < 9": [-1, 1, 2], "1 / (1 / x) = 0": [0], "log(x, 2) < 1": [0, 1], "log(2, x) < 9": [2],
    "pow(x, 0.5) < 9": [0, 1, 2], "pow(x + 0.0, -1) > 9": [0], "min(2 / x, 5) = 5": [0],
    "x > 0 & mod(3, x) = 1": [2], "x < 0 | pow(2, x) = 2": [-1, 1], "(x = 0 ? 1 : floor(2 / x)) = 1": [0, 2],
}  # fmt: skip


@pytest.mark.parametrize(("condition", "holds"), CONDITIONS.items())
def test_doubles_may_be_infinite_or_no_number_in_guards_rates_updates_and_labels(load, condition, holds):
    model = load(f"""ctmc const none = 0; const inf = 7;
        module m  x : [-1..2];  a : bool;  b : bool;  c : bool;
            [] true -> (x'=x < 2 ? x + 1 : -1) & (a'=false) & (b'=false) & (c'=false);
            [] {condition} -> (a'=true);  [] true -> ({condition} ? 1 : 0) : (b'=true);  [] true -> (c'={condition});
        endmodule
        label "holds" = {condition};""")
    solution = eventkit.solve(model)
    states = solution.states[solution.probabilities > 0]
    for column in (1, 2, 3):
        assert sorted(set(states[states[:, column] == 1, 0])) == holds
    assert solution.estimates["holds"].value == pytest.approx(len(holds) / 4)


def test_what_is_never_reached_needs_no_value(load):
    model = load("""ctmc const K = 0;
        module m  a : [0..2] init 2;  b : [0..2];  y : [0..1];
            [] a / (a + b) > 0.3 & mod(2, a + b) = 0 & b < 2 -> pow(1, a + b - 2) : (a'=a-1) & (b'=b+1);
            [] b > 0 & a < 2 -> (a'=a+1) & (b'=b-1);
            [] y < K -> 1 / K : (y'=mod(y + 1, K));  [] y > 0 -> y / K : (y'=y-1);  [] a + b < K -> 1 / K : (y'=1);
        endmodule
        formula unused = mod(1, K);
        rewards true : b;  y > 0 : 1 / K;  y > 0 : 0 / K;  true : min(2 / K, 5); endrewards""")
    assert eventkit.solve(model).estimates["reward"].value == pytest.approx(6)


@pytest.mark.parametrize("value", ["1 / x", "x / x"])
def test_a_reward_that_is_not_finite_where_it_is_reached_is_an_error(load, value):
    model = load(f"ctmc {BIRTH_AND_DEATH.format(birth=1)} rewards true : {value}; endrewards")
    with pytest.raises(eventkit.InputError, match="not a finite number"):
        eventkit.solve(model)


@pytest.mark.parametrize("condition", ["x != 0 & b = false", "x * x = 1 & !(b | x = 0)"])
def test_any_condition_may_single_out_the_initial_state(load, condition):
    model = load(f"ctmc module m x : [0..1]; b : bool; [] true -> (x'=1-x); endmodule init {condition} endinit")
    assert model.initial.tolist() == [1, 0]


def test_several_starts_are_accepted_if_they_lead_to_one_law(load):
    text = """dtmc module m x : [0..2];
        [] x != 1 -> 0.25 : (x'=1) + 0.75 : (x'=0);  [] x = 1 -> 0.5 : (x'=0) + 0.5 : true;  endmodule
        init x > 0 endinit"""
    with pytest.warns(eventkit.ModelWarning, match="2 initial states"):
        model = load(text)
    assert model.initial.tolist() == [1] and eventkit.solve(model).mean["x"] == pytest.approx(1 / 3)
    with pytest.raises(eventkit.InputError, match="one long-run law"):
        load(text.replace("x != 1", "x = 0"))


def test_an_int_with_no_range_is_cut_at_a_ceiling(load):
    model = load("""ctmc module m  n : int init 2;  side : [-1..0];
        [] true -> 5 : (n'=n+1);  [] n > 0 -> n : (n'=n-1);  [] true -> (side'=-1-side);  endmodule
        label "none" = n = 0;""")
    solution = eventkit.solve(model)
    assert "n" in solution.ceilings and solution.estimates["none"].value == pytest.approx(math.exp(-5))
    assert dict(solution.mean) == pytest.approx({"n": 5, "side": -0.5})
    early = eventkit.simulate(model, 2000, time=1, seed=1, jobs=1)
    assert early.mean["n"] == pytest.approx(5 - 3 / math.e, abs=Z * math.sqrt(5 / 2000))


def test_a_guard_keeps_an_int_from_being_negative_whatever_its_rate_reads(load):
    model = load("""ctmc module m  n : int;  k : int;  [] true -> 0.2 : (n'=n+1) + 0.3 : (k'=k+1);
        [] n > 0 -> n / (n + k) : (n'=n-1);  [] k > 0 -> k / (n + k) : (k'=k-1);  endmodule""")
    assert dict(eventkit.solve(model).mean) == pytest.approx({"n": 0.4, "k": 0.6})


def test_like_modules_that_trade_their_updates_share_a_shape(load):
    model = load("""dtmc module A a : [0..2]; [roll] true -> 1/2 : (a'=0) + 1/3 : (a'=1) + 1/6 : (a'=2); endmodule
        module B = A [a=b] endmodule
        module C c : [0..2]; [roll] true -> 1/2 : (c'=0) + 1/3 : (c'=1) + 1/6 : (c'=2); endmodule
        label "rising" = a < b & b < c;""")
    assert len(model.groups) == math.comb(5, 3)
    assert eventkit.solve(model).estimates["rising"].value == pytest.approx(1 / 36)
