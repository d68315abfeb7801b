"""Model files: what they mean, however they were saved, and what is said when they are wrong."""

import pickle
import random
import warnings

import numpy as np
import pytest

import eventkit
from eventkit.kernel.space import Space
from eventkit.model.expressions.binding import Scope, bind
from eventkit_queues import Arrival
from harness import ROOT
from networks import ring

TANDEM = (ROOT / "tests" / "fixtures" / "model-format-1.toml").read_text(encoding="utf-8")


def meaning(model):
    solution = eventkit.solve(model)
    return (
        model.names,
        solution.probabilities.tolist(),
        {name: solution.estimates[name].value for name in model.rewards},
    )


def test_format_1_keeps_its_meaning(write):
    model = eventkit.load(write(TANDEM))
    assert model.name == "Files d'attente en série" and model.initial.tolist() == [1, 0, 0, 0]
    assert model.names == ("entrée", "back", "node[0]", "node[1]")
    estimates = eventkit.solve(model).estimates
    assert estimates["refused"].value == pytest.approx(1 / 4)
    assert estimates["nodes"].value == pytest.approx(1 / 3 + 1 / 2)


def test_a_family_is_its_members_written_out(write):
    model = eventkit.load(write("""
        parameters = { n = 5, base = 0.4 }
        queues = { node = { capacity = 2, count = "n" } }
        events = [
          { for = "i in range(n)", kind = "arrival", target = "node[i]", rate = "base + 0.01 * i" },
          { for = "i in range(n)", kind = "service", source = "node[i]", rate = 0.5 },
          { for = "i in range(n)", kind = "transfer", source = "node[i]", target = "node[(i + 1) % n]", rate = 0.3 },
          { for = "i in range(n)", kind = "negative", source = "node[i]", target = "node[(i + 2) % n]", rate = 0.2 },
        ]
    """))  # fmt: skip
    assert len(model.groups) == 4 and meaning(model) == meaning(ring(5, capacity=2))


def test_members_that_differ_get_their_own_shapes(write):
    head = "queues = { node = { capacity = [1, 2, 3], count = 3 } }\n"
    entries = [
        'kind = "arrival"\ntarget = "node[{i}]"\nsize = "1 + {i} % 2"\nrate = "1 + {j}"\nwhen = "sum(node) < 3 + {j}"',
        'kind = "transfer"\nsource = "node[{i}]"\ntarget = "node[{j}]"\nrate = "{i}"',
        'kind = "jsq"\ntargets = "node[{i} // 2 : {i} // 2 + 2]"\nweights = [1, "1 + {j}"]\nrate = 0.1',
        'kind = "service"\nsource = "node[{j}]"\nservers = "{i} + 1"\nrate = 2',
    ]
    loops = 'for = "i in range(3), j in range(3)"\n'
    family = "".join(f"[[events]]\n{loops}{entry.format(i='i', j='j')}\n" for entry in entries)
    plain = "".join(f"[[events]]\n{entry.format(i=i, j=j)}\n" for entry in entries for i, j in np.ndindex(3, 3))
    assert meaning(eventkit.load(write(head + family)))[1] == pytest.approx(
        meaning(eventkit.load(write(head + plain)))[1]
    )


def test_a_word_of_pythons_may_be_a_name(write):
    assert meaning(
        eventkit.load(write(TANDEM.replace('"lam"', '"2 * lambda"').replace("lam = 10", "lambda = 5")))
    ) == meaning(eventkit.load(write(TANDEM)))


def test_parameters_are_overridden_and_models_travel(write):
    model = eventkit.load(write(TANDEM), parameters={"lam": "2 * 10"})
    assert model.parameters["mu"] == 10 and model.rate == eventkit.load(write(TANDEM)).with_parameters({"lam": 20}).rate
    for each in (model, ring(3, capacity=1)):
        assert meaning(pickle.loads(pickle.dumps(each))) == meaning(each)
    with pytest.raises(eventkit.InputError, match="unknown parameter 'lan'; did you mean 'lam'"):
        model.with_parameters({"lan": 1})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_as_people_save_them(encoding, line_end, write, tmp_path):
    saved = TANDEM.replace('"arrival"', '" Arrival"').replace("rate = 10", 'rate = " 10 "').replace("\n", line_end)
    (tmp_path / "saved.TOML").write_bytes(saved.encode(encoding))
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = eventkit.load(tmp_path / "saved.TOML")
    assert ["Windows-1252" in str(each.message) for each in caught] == [True] * (encoding == "cp1252")
    assert meaning(model) == meaning(eventkit.load(write(TANDEM)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            'target = "back"',
            'target = "bakc"',
            "event 2 (transfer): target: unknown queue 'bakc'; did you mean 'back'?",
        ),
        ('"transfer"', '"transfr"', "event 2 (transfr): unknown kind 'transfr'; did you mean 'transfer'?"),
        ('target = "back"', 'taget = "back"', "unknown field 'taget'; did you mean 'target'?"),
        ('target = "back"', "", "event 2 (transfer): the field 'target' is missing"),
        ('rate = "mu"', "", "the field 'rate' is missing"),
        ('rate = "mu"', "rate = -1", "event 2 (transfer): rate: it must be finite and not negative, not -1"),
        ('rate = "mu"', "rate = inf", "not inf"),
        ('rate = "mu"', "rate = nan", "not nan"),
        ('rate = "mu"', "rate = true", "expected a number"),
        ('rate = "mu"', "rate = 1e-20", "may differ by a factor of at most 1e+15"),
        ('rate = "mu"', 'rate = "mu * (2 - back)"', "negative"),
        ('rate = "mu"', 'rate = "1,5"', "write decimals with a point"),
        ('rate = "mu"', "rate = 1,5", "decimal point"),
        ('rate = "mu"', "rate = 1/3", "put names and expressions in quotes"),
        ('rate = "mu"', 'rate = 1\nsize = "back"', "depends on the state"),
        ('for = "i in range(n)"', "", "unknown parameter or index of `for` 'i'"),
        ('rate = "mu"', "rate = mu", "put names and expressions in quotes"),
        ('rate = "mu"', "rate = “mu”", "straight quotes"),
        ('rate = "mu"', 'rate = "9**9**9"', "too large"),
        ('rate = "mu"', 'rate = "1 / (mu - 10)"', "division by zero"),
        ('rate = "mu"', 'rate = "2 ^ 3"', "write a power as **"),
        ('rate = "mu"', f'rate = "{"-" * 500}1"', "nested"),
        ('rate = "mu"', f'rate = "{"(" * 5000}1{")" * 5000}"', "nested"),
        ('rate = "mu"', "rate = \"__import__('os').getpid()\"", "only numbers, names"),
        ('rate = "mu"', 'rate = "open(1)"', "unknown function 'open'"),
        ('rate = "mu"', 'rate = 1\nwhen = "bak > 0"', "when: in 'bak > 0': unknown name 'bak'; did you mean 'back'?"),
        ('rate = "mu"', 'rate = 1\nwhen_full = "blok"', "did you mean 'block'?"),
        ('rate = "mu"', "rate = 1\nservers = 0", "servers must be a whole number of at least 1"),
        ("back = 3", "back = 2.5", "queue 'back': a capacity must be a whole number, not 2.5"),
        ("back = 3", "back = -1", "at least 0"),
        ("back = 3", "back = 1e18", "at most 1,099,511,627,776"),
        ("back = 3", "back = 3\nlam = 1", "'lam' is both a parameter and a queue"),
        ('count = "n"', "count = 1e9", "at most 20,000,000"),
        ('"node[i]"', '"node[i + 1]"', "node[2] does not exist: indices run from 0 to 1"),
        ('"node[i]"', '"node[i - 1]"', "node[-1] does not exist"),
        ('"node[i]"', '"node"', "expected the name of one queue"),
        ("range(n)", "range(10 ** 12)", "the number of events must be at most"),
        ("i in range(n)", "i = 1..n", "cannot read the expression"),
        ('"entrée" = 1', '"entrée" = 4', "initial: entrée must be at most 3"),
        ("[rewards]", "[reward]", "unknown section 'reward'; did you mean 'rewards'?"),
        ("sum(node)", "node", "reward 'nodes': 'node' has several values"),
        ("[queues]", "[queues", "not valid TOML"),
        ("format = 1", "format = 2", "this release reads up to 1"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_input_exits_2_with_file_place_and_cause(old, new, message, write, cli):
    assert old in TANDEM
    path = write(TANDEM.replace(old, new))
    outcome = cli("sample", path, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith(f"error: {path}: ") and message in outcome.err


def test_a_file_that_is_missing_binary_or_huge_is_refused(tmp_path, cli, monkeypatch):
    monkeypatch.setattr("eventkit.support.limits.FILE_BYTES", 2**20)
    (tmp_path / "binary.toml").write_bytes(bytes(range(256)))
    (tmp_path / "huge.toml").write_bytes(b"#" * (2**20 + 1))
    for name, message in (("none.toml", "No such file"), ("binary.toml", "not UTF-8"), ("huge.toml", "at most 1 MiB")):
        outcome = cli("solve", tmp_path / name)
        assert outcome.status == 2 and name in outcome.err and message in outcome.err


def random_expression(draw, depth):
    if depth == 0:
        return draw.choice(["0", "1", "2", "7", "0.5", "a", "b"])
    forms = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "({} // {})", "({} % {})", "(-{})", "abs({})",
             "min({}, {})", "max({}, {}, {})", "({} < {} <= {})", "({} == {})", "(not {})", "({} if {} else {})",
             "({} > 1 and {} != 2 or {} >= 0.5)", "sum([{}, {}])"]  # fmt: skip
    return draw.choice(forms).format(*(random_expression(draw, draw.randrange(depth)) for _ in range(3)))


def test_expressions_mean_what_python_means_as_constants_rewards_and_conditions():
    draw, queues, compared = random.Random(1), [eventkit.Queue("a", 9), eventkit.Queue("b", 9)], 0
    for _ in range(600):
        text, a, b = random_expression(draw, 3), draw.randrange(9), draw.randrange(10)
        try:
            constant = bind(text, Scope({"a": float(a), "b": float(b)}))
            assert constant == eval(text, {"a": a, "b": b}), text
            bind(text, Scope({}, Space(queues)))  # a guard that reads the state does not excuse 1 / 0
        except eventkit.InputError as error:
            assert "division by zero" in str(error)
            continue
        model = eventkit.Model(queues, [eventkit.Timed(Arrival(queues[0]), 1, when=text)], rewards={"r": text})
        shape, expected = model.groups[0].shape, eval(text, {"a": a, "b": b})
        assert constant == model.rewards["r"](np.array([[a, b]]))[0] == expected, text
        assert shape.enabled([a, b][: len(shape.queues)]) == bool(expected), text
        compared += 1
    assert compared > 400


@pytest.mark.filterwarnings("ignore")
def test_any_file_gives_a_model_or_a_clean_error(tmp_path):
    draw, outcomes = random.Random(2), set()
    values = ["[]", "{}", "[[1]]", '""', "1e400", "-0.0", "true", "1979-05-27", '"node[0:9]"', '"n n"', "[1, 'x']",
              '"[back, back]"', '"sum(node)"', "{ a = 1 }", "9" * 400, '"inf"', '"min()"', '"()"', "0",
              '"i"']  # fmt: skip
    for _ in range(600):
        lines = TANDEM.split("\n")
        at = draw.randrange(len(lines))
        lines[at] = draw.choice(["", draw.choice(lines), f"{lines[at].partition('=')[0]}= {draw.choice(values)}"])
        content = bytearray("\n".join(lines).encode())
        if draw.random() < 0.3:
            content[draw.randrange(len(content))] = draw.randrange(256)
        (tmp_path / "model.toml").write_bytes(content)
        try:
            outcomes.add(type(eventkit.load(tmp_path / "model.toml")))
        except eventkit.InputError as error:
            outcomes.add(type(error))
    assert outcomes == {eventkit.Model, eventkit.InputError}
