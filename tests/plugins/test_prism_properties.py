"""Properties, held to published values and to sums over paths, by `solve` and by `simulate`.

The published values are those of the Quantitative Verification Benchmark Set (Hartmanns, Klauck, Parker, Quatmann and
Ruijters, 2019), for its models `tandem` and `haddad-monmege`, which are written out anew here.
"""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm

import eventkit
from harness import FALSE_ALARM, ROOT

pytestmark = pytest.mark.filterwarnings("ignore:deadlock")

TANDEM = """ctmc
const int c = 5;
module line
  a : [0..c]; second : bool; b : [0..c];
  [in] a<c -> 4*c : (a'=a+1);
  [] a>0 & !second -> 0.2 : (second'=true);
  [] a>0 & b<c -> (second ? 2 : 1.8) : (a'=a-1) & (b'=b+1) & (second'=false);
  [] b>0 -> 4 : (b'=b-1);
endmodule
rewards "present" true : a+b; endrewards
"""
TWO_LADDERS = """dtmc
const int N;
module walk
  x : [-N..N] init 0;
  [] x=0 -> 0.7 : (x'=-1) + 0.3 : (x'=1);
  [] x!=0 & x>-N & x<N -> 0.5 : (x'=x<0 ? x-1 : x+1) + 0.5 : (x'=0);
endmodule
rewards true : 1; endrewards
"""
SMALL = """
const double S = 2;
module m
  x : [0..3];
  [go] x=0 -> 0.5 : (x'=1) + 0.3 : (x'=2) + 0.2 : true;
  [] x=1 -> 0.6 : (x'=0) + 0.1 : (x'=3) + 0.3 : (x'=2);
  [] x=2 -> 0.9 : (x'=1) + 0.1 : (x'=0);
endmodule
label "two" = x=2;
rewards "plain" true : x; endrewards
rewards "mixed" x=1 : S; [go] true : 10; endrewards
"""
MOVES = np.array([[0.2, 0.5, 0.3, 0], [0.6, 0, 0.3, 0.1], [0.1, 0.9, 0, 0], [0, 0, 0, 1]])
MIXED = np.array([10, 2, 0, 0])


def over_paths(holds, steps=5):
    paths = ((0, *rest) for rest in itertools.product(range(4), repeat=steps))
    return sum(math.prod(MOVES[pair] for pair in itertools.pairwise(path)) * holds(path) for path in paths)


def after(time, stopped=()):
    rates = MOVES - np.eye(4)
    rates[list(stopped)] = 0
    return expm(rates * time)


TO_THE_END = np.linalg.solve(np.eye(3) - MOVES[:3, :3], MIXED[:3])[0]
EITHER = {
    'P=? [ x<2 U "two" ]': 0.45 / 0.5,
    'P=? [ G !"two" ]': 0.1,
    'P=? [ F "deadlock" ]': 1,
    'P=? [ false U "init" ]': 1,
    "P=? [ x=1 U x=2 ]": 0,
    'R{"mixed"}=? [ F x=3 ]': TO_THE_END,
    "R{2}=? [ F x=0 ]": 0,
    'R=? [ F "two" ]': math.inf,
}
KNOWN = {
    "dtmc": EITHER
    | {
        'P=? [ F<3 "two" ]': over_paths(lambda path: 2 in path[:3]),
        'P=? [ F=3 "two" ]': over_paths(lambda path: path[3] == 2),
        "P=? [ G[2,4] x!=1 ]": over_paths(lambda path: 1 not in path[2:5]),
        "P=? [ x<2 U[2,5] x=2 ]": over_paths(lambda path: any(path[k] == 2 > max(path[:k]) for k in range(2, 6))),
        "P=? [ x=0 U>1 x=1 ]": 0.2 * 0.5 / 0.8,
        'R{"mixed"}=? [ C<=3 ]': over_paths(lambda path: MIXED[list(path[:3])].sum()),
        'R{"mixed"}=? [ I=3 ]': over_paths(lambda path: 2 * (path[3] == 1)),
    },
    "ctmc": EITHER
    | {
        'P=? [ F<=S*0.75 ("two") ]': after(1.5, [2])[0, 2],
        'P=? [ F[S,S] "two" ]': after(2)[0, 2],
        "P=? [ G[1,3] x!=1 ]": 1 - (after(1) @ after(2, [1]))[0, 1],
        "P=? [ x<2 U[1,max(2,3)] x=2 ]": after(1, [2, 3])[0, :2] @ after(2, [2, 3])[:2, 2],
        "P=? [ x=0 U>=1 x=1 ]": math.exp(-0.8) * 0.5 / 0.8,
        'R{"mixed"}=? [ C<=3 ]': np.linalg.solve(MOVES[:3, :3] - np.eye(3), (after(3) - np.eye(4))[:3] @ MIXED)[0],
        'R{"mixed"}=? [ I=3 ]': 2 * after(3)[0, 1],
        "R=? [ I=0 ]": 0,
    },
}


@pytest.fixture
def small(write):
    return lambda kind="ctmc": write(kind + SMALL, "small.prism")


def test_the_published_values_of_a_tandem(write):
    published = {
        "R=? [ S ]": 5.679249959967679,
        "R=? [ I=0.2 ]": 3.576667592,
        "P=? [ F<=0.2 a=c ]": 0.3352605619,
        "P=? [ F<=1000 a=c & b=c & second ]": 0.8437906963,
        "P=? [ b=c U<=0.2 b<c ]": 1,
    }
    found = eventkit.solve(eventkit.load(write(TANDEM, "tandem.sm")), properties=list(published))
    for text, value in published.items():
        assert (found[text].low, found[text].high) == pytest.approx((value, value), rel=3e-10)


@pytest.mark.parametrize(("size", "steps"), [(20, 1572862), (100, 1901475900342344102245054808062)])
def test_the_published_values_of_a_chain_that_defeats_iteration(write, size, steps):
    model = eventkit.load(write(TWO_LADDERS, "ladders.pm"), {"N": size})
    chance, time = eventkit.solve(model, properties=["P=? [ F x=-N ]", "R=? [ F x=-N | x=N ]"]).properties
    assert chance.low <= 0.7 <= chance.high < chance.low * (1 + 1e-9)
    assert time.low <= steps <= time.high < time.low * (1 + 1e-9)


@pytest.mark.parametrize("kind", KNOWN)
def test_every_form_by_solve(small, kind):
    known = KNOWN[kind] | {"S=? [ x=3 ]": 1, "R=? [ S ]": 3}
    found = eventkit.solve(eventkit.load(small(kind)), properties=list(known))
    for text, value in known.items():
        assert (found[text].low, found[text].high) == pytest.approx((value, value), rel=1e-9), text


@pytest.mark.parametrize("kind", KNOWN)
def test_every_form_by_simulate(small, kind):
    known = KNOWN[kind]
    found = eventkit.simulate(
        eventkit.load(small(kind)), 20_000, properties=list(known), seed=1, confidence=1 - FALSE_ALARM
    )
    for text, value in known.items():
        assert found[text].low <= value <= found[text].high, text
        assert found[text].value == pytest.approx(value, rel=0.1), text


def test_a_precision_is_of_the_value_itself(small):
    (found,) = eventkit.simulate(
        eventkit.load(small()), properties="P=? [ G<=6 x=0 ]", precision=0.1, seed=1
    ).properties
    assert found.high - found.low <= 0.21 * found.value
    assert found.value == pytest.approx(math.exp(-4.8), rel=0.3)


def test_a_tiny_chance_of_staying_keeps_its_digits(small):
    found = eventkit.solve(eventkit.load(small()), properties="P=? [ G<=200 x=0 ]")[0]
    assert found.low <= math.exp(-160) <= found.high < found.low * (1 + 1e-6)


def test_a_variable_with_no_range(write):
    counter = write("ctmc module m n : int; [] true -> 3 : (n'=n+1); endmodule", "count.sm")
    found = eventkit.solve(eventkit.load(counter), properties="P=? [ F[10,11] n<=25 ]")
    exact = sum(30**k / math.factorial(k) for k in range(26)) * math.exp(-30)
    assert found[0].low <= exact <= found[0].high < exact + 1e-9
    assert found.guarantee == "truncated"


FILE = """// The limit is open.
const double T;
label "far" = "two" | x=3;
"soon": P=? [ F<=T "far" ]  // with no semicolon
"next": P=? [ X "far" ];
S=? [
  "far"
]
"""


def test_a_file_with_constants_labels_and_names(cli, small, write):
    question = (small(), "--properties", write(FILE, "small.props"), "--set", "S=1")
    report = cli("solve", *question, "--set", "T=2", "--json").json
    soon, following, steady = report["properties"]
    assert (soon["name"], soon["text"], steady["text"]) == ("soon", 'P=? [ F<=T "far" ]', 'S=? [ "far" ]')
    assert soon["value"] == pytest.approx(after(2, [2, 3])[0, 2:].sum())
    assert following["value"] is None and "operator X" in following["refusal"]
    assert [each["code"] for each in report["doubts"]] == ["property_refused"]
    points = cli("solve", *question, "--property", "soon", "--sweep", "T=1,2", "--json").json["points"]
    assert points[1]["properties"] == [soon] != points[0]["properties"]
    assert "at 2 values of T" in cli("solve", *question, "--sweep", "T=1,2").out
    simulated = cli("simulate", *question, "--set", "T=2", "--seed", 1).out
    assert "soon" in simulated and "about the long run" in simulated
    assert "small.props: line 2: the constant 'T' has no value; give T=..." in cli("solve", *question).err


def test_properties_follow_a_change_of_parameters(small):
    curve = eventkit.sweep(eventkit.solve, eventkit.load(small()), "S", [1, 3], properties='P=? [ F=S "two" ]')
    assert [each[0].value for each in curve.results] == pytest.approx([after(1)[0, 2], after(3)[0, 2]])
    assert list(curve.results[0].to_pandas().columns) == ["name", "value", "low", "high"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("P=? [ X x=1 ]", "the operator X is not"),
        ("P=? [ x=0 W x=1 ]", "the operator W between"),
        ("P=? [ F G x=1 ]", "the operator G within another"),
        ("P=? [ F P>0.5 [ F x=1 ] ]", "the operator P within another"),
        ("P=? [ (F x=1) & (F x=2) ]", "only of one F, G or U"),
        ("P=? [ F x=1 || F x=2 ]", "conditional"),
        ("P>=0.5 [ F x=1 ]", "a threshold, P>=, is not supported"),
        ("1 - P=? [ F x=1 ]", "only a whole property"),
        ("R=? [ C<=2 ] / 2", "only a whole property"),
        ("R=? [ C ]", "the total reward"),
        ("R=? [ F<=2 x=1 ]", "R is supported only of"),
        ('filter(max, P=? [ F x=1 ], "init")', "a filter"),
        ("P=? [ F x=1 {x=2} ]", "a filter"),
        ('P=? [ F "tow" ]', "unknown label.*two"),
        ('R{"plane"}=? [ S ]', "unknown reward structure.*plain"),
        ("R{3}=? [ S ]", "numbered from 1 to 2"),
        ("P=? [ F x ]", "must be true or false"),
        ("P=? [ F<=x x=1 ]", "must be a finite constant"),
        ("P=? [ F<=-1 x=1 ]", "not negative"),
        ("P=? [ F[2,1] x=1 ]", "no time lies within"),
        ("P=? [ F<=2 ]", "is missing"),
        ("P=? [ F x= ]", "ends too soon"),
        ("P=? [ F x=1", "never closed"),
        ("P [ F x=1 ]", "expected '=\\? \\[' after P"),
        ("two", "neither a property"),
        ("// nothing", "no property"),
    ],
)
def test_others_are_refused_by_name(small, text, message):
    with pytest.raises(eventkit.InputError, match=message):
        eventkit.solve(eventkit.load(small()), properties=text)


def test_what_does_not_go_with_properties(small, write):
    text = "P=? [ F<=1.5 x=1 ]"
    with pytest.raises(eventkit.InputError, match="a number of steps must be an integer"):
        eventkit.solve(eventkit.load(small("dtmc")), properties=text)
    with pytest.raises(eventkit.InputError, match="does not go with `time`"):
        eventkit.solve(eventkit.load(small()), properties=text, time=0)
    with pytest.raises(eventkit.InputError, match=r"for a model in a file of the types \.prism"):
        eventkit.solve(eventkit.load(ROOT / "examples" / "tandem.toml"), properties=text)
    with pytest.warns(eventkit.ModelWarning):
        several = eventkit.load(write(f"ctmc {SMALL} init x<2 endinit", "several.sm"))
    with pytest.raises(eventkit.InputError, match="2 initial states"):
        eventkit.solve(several, properties=text)
