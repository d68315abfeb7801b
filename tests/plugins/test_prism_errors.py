"""A PRISM file that is wrong, unsupported or too large is refused with its line and the cause."""

import random
import re
from pathlib import Path

import pytest

import eventkit
from eventkit.extension import Source
from eventkit.model.loading.registry import Registry
from harness import ROOT

REGISTRY = Registry()
MODULE = "module m x : [0..2]; [a] x < 2 -> (x'=x+1); endmodule\n"


def build(text, **constants):
    return Source(Path("model.sm"), text.encode(), constants, REGISTRY).build()


def command(text, kind="ctmc"):
    return f"{kind} module m x : [0..2]; b : bool; [] x < 2 -> (x'=x+1);\n{text} endmodule"


def after(text):
    return f"ctmc {MODULE}{text}"


REFUSALS = [
    (f"\nmdp {MODULE}", "'mdp' is a type of model that is nondeterministic"),
    (f"\npta {MODULE}", "'pta' belongs to timed automata"),
    (command("c : clock;"), "'clock' belongs to timed automata"),
    (command("invariant x < 2 endinvariant"), "'invariant' belongs to timed automata"),
    (command("n : int init -1;"), "an 'int' with no range must not be negative"),
    (command("n : int; [] true -> (n'=n-1);"), "an 'int' with no range must not be negative"),
    (command("[] b -> [0.1, 0.2] : true;"), "an interval of probabilities"),
    (after("system m endsystem"), "'system' is not supported"),
    (after("global g : bool; init x = 0 endinit"), "several initial states must be shown to lead to one long-run law"),
    (after("global g : [0..999999]; init true endinit"), "several initial states are sought among at most"),
    (command("[] b -> (x'=x+1); endmodule init x = 0 endinit module n"), "x = 2, b = 1, the new value of x is 3"),
    (after("module n = k [x = y] endmodule module k = n [y = z] endmodule"), "a circle of copies"),
    (command("[] mod(3, x - 1) = 0 -> true;"), "with x = 0, the divisor of mod is -1"),
    (command("[] true -> pow(2, 1 - x) : true;"), "with x = 2, an exponent is -1"),
    (command("[] true -> (b'=2 ^ (1 - x) = 1);"), "with x = 2, an exponent is -1"),
    (after('label "l" = floor(1 / x) > 0;'), "with x = 0, a number that is rounded is undefined"),
    (after("rewards true : min(x / x, 1); endrewards"), "with x = 0, an argument of min is undefined"),
    (after("rewards [a] true : mod(3, -x); endrewards"), "with x = 0, the divisor of mod is 0"),
    (after("rewards true : mod(pow(3, 20 * x), 2); endrewards"), "with x = 2, the first argument of mod is"),
    (after("module n y : bool; [c] true -> -1 : (y'=!y); endmodule module o = n [y = z] endmodule"), "a rate is -1"),
    (after("init x = 1 & x * x = 2 endinit"), "no state meets"),
    (after("dtmc"), "the type of the model is already given on line 1"),
    (command("[] b -> (x'=0)"), "'endmodule' does not fit here; is a ';' missing"),
    (command("[] b -> (x'=0) # 1;"), "the character '#'"),
    (after("module n"), "the file ends too soon"),
    (command("[] b => b => b -> true;"), "write parentheses around the operands of '=>'"),
    (command("[] b -> -x ^ 2 : true;"), "write parentheses around the operands of '^'"),
    (command('[] "full" -> true;'), "cannot stand in an expression"),
    (command("[] x -> true;"), "a guard must be true or false, not an integer"),
    (command("[] b -> b : true;"), "must be a number, not a boolean"),
    (command("[] b -> (x'=x/2);"), "the new value of x must be an integer, not a double"),
    (command("[] b -> (x'=0) & (x'=1);"), "one update sets x twice"),
    (command("[] xx = 0 -> true;"), "unknown name 'xx'; did you mean 'x'?"),
    (command("[] b -> eval(1) : true;"), "unknown function 'eval'"),
    (command("[] b -> pow(2) : true;"), "the number of arguments of pow must be 2"),
    (command("[] true -> mod(1, 0) : (x'=0);"), "has no value"),
    (command("y : [2..1];"), "the range of y, [2..1], is empty"),
    (command("y : [0..x];"), "a bound of y must not depend on a variable"),
    (command("y : [1..2] init 0;"), "is outside its range"),
    (command("[] x = 2 -> (x'=x+1);"), "with x = 2, the new value of x is 3, but its range is [0..2]"),
    (command("[] true -> 1 - x : (x'=0);"), "with x = 2, a rate is -1"),
    (command("[] true -> 1 / x : (x'=0);"), "with x = 0, a rate is undefined"),
    (command("[] true -> 0.5 : (x'=0) + 0.4 : true;", "dtmc"), "the sum of the probabilities is 0.9, but it must be 1"),
    (after("module n [] true -> (x'=0); endmodule"), "x belongs to the module 'm'"),
    (after("module n = m [a = b] endmodule"), "must rename the variable 'x'"),
    (after("module n = k [x = y] endmodule"), "unknown original module 'k'"),
    (after("formula f = 1; module n = m [x = y, f = g] endmodule"), "the formula 'f' cannot stand in a renaming"),
    (after("const x = 1;"), "is already declared"),
    (after("const N; const M; global g : [0..N];"), "'N' has no value; give N=..., M=... with"),
    (after("formula f = g; formula g = f;"), "is defined in terms of itself"),
    (after("rewards [b] true : 1; endrewards"), "unknown action 'b'"),
    (after(f"const N = {'9' * 5000};"), "an integer may be at most"),
    (after(f"formula f = {'-' * 5000}x;"), "nested at most 150 deep"),
    (after(f"formula f = {'x * ' * 200}x;"), "nested at most 150 deep"),
    (after("formula f0 = x;" + "".join(f"formula f{i + 1} = f{i} + f{i};" for i in range(60))), "10,000 operands"),
    (
        "ctmc\nmodule m x : bool; [a] true -> 1 : (x'=true) + 1 : (x'=false); endmodule "
        + "".join(f"module m{i} = m [x = x{i}] endmodule " for i in range(40)),
        "at most 10,000 events",
    ),
]


@pytest.mark.parametrize(("text", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_a_refusal_gives_the_file_the_line_and_the_cause(text, cause):
    with pytest.raises(eventkit.InputError, match=f"^model.sm: line [12]: .*{re.escape(cause)}") as refusal:
        build(text)
    assert "line 2" in str(refusal.value)


def test_a_file_with_no_type_is_an_mdp():
    with pytest.raises(eventkit.InputError, match="no type is an 'mdp'"):
        build(MODULE)


@pytest.mark.parametrize("value", ["2.5", 2.5, "true", "x", "four", "1/0", "__import__('os')", [1], float("nan")])
def test_a_constant_must_be_set_to_its_type(value):
    with pytest.raises(eventkit.InputError, match="'N'"):
        build(after("const int N;"), N=value)


def test_the_deepest_expression_that_is_allowed_can_be_used():
    table = "".join(f"x = {value} ? {value + 1} : " for value in range(145))
    model = build(f"ctmc module m x : [0..1]; [] true -> ({table} 1) : (x'=1-x); endmodule")
    assert eventkit.solve(model).mean["x"] == pytest.approx(1 / 3)


def test_a_damaged_file_is_read_or_refused():
    words = re.findall(r'//.*\n|"\w+"|->|\.\.|\d+\.\d+|\w+|\S', (ROOT / "examples/workshop.prism").read_text())
    choose = random.Random(1)
    for _ in range(100):
        damaged = words.copy()
        place = choose.randrange(len(words))
        damaged[place : place + choose.randrange(3)] = choose.sample(words, choose.randrange(2))
        try:
            assert build(" ".join(damaged)).names
        except eventkit.InputError as error:
            assert re.match(r"model.sm: line \d+", str(error))
