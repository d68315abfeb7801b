import gzip
import io
import pickle
import random
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import eventkit
import eventkit_matrix
from eventkit.extension import Source
from eventkit.model.loading.registry import Registry
from eventkit_matrix.files import FORMATS
from harness import ROOT

MATRIX = np.array([[0.5, 0.5, 0], [0.25, 0, 0.75], [1, 0, 0]])
LAW = np.array([8, 4, 3]) / 15
TRIPLES = "1 1 0.5\n1 2 0.5\n2 1 0.25\n2 3 0.75\n3 1 1\n"
FROM_ZERO = "0 0 0.5\n0 1 0.5\n1 0 0.25\n1 2 0.75\n2 0 1\n"
PLAIN = "0.5,0.5,0\n0.25,0,0.75\n1,0,0\n"
NAMED = ",a,b,c\na,0.5,0.5,0\nb,0.25,0,0.75\nc,1,0,0\n"
ABC = ("a", "b", "c")
REGISTRY = Registry()
SAMPLES = ROOT / "tests/models/matrices"
DRN = """// Exported by storm
@type: CTMC
@parameters

@reward_models
cost
@nr_states
3
@nr_choices
3
@model
state 0 !2 [1]
\taction 0 [0]
\t\t1 : 2
state 1 !4 [0] init busy
\taction 0 [0]
\t\t0 : 1
\t\t2 : 3
state 2 !4 [0]
\taction 0 [0]
\t\t0 : 4
"""


def written(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def read(suffix, content, **options):
    content = content.encode() if isinstance(content, str) else content
    return Source(Path(f"chain{suffix}"), content, options, REGISTRY).build()


FILES = {
    "scipy coordinate": (".mtx", written(scipy.io.mmwrite, sparse.coo_array(MATRIX)), None),
    "scipy array": (".mtx", written(scipy.io.mmwrite, MATRIX), None),
    "marca": (".marca", "3 3 5\n\n" + TRIPLES.replace("0.25", "2.5D-1"), None),
    "marca as text": (".txt", "3 3 5\n" + TRIPLES, None),
    "prism": (".tra", "# Transitions (DTMC)\n3 5\n" + FROM_ZERO, None),
    "prism in rows": (".tra", "3 4\n0 2:1:go\n1 1:0 3:2\n2 4:0\n", None),
    "storm with no type": (".tra", "0 1 2\n1 0 1\n1 2 3\n2 0 4\n", None),
    "drn": (".drn", DRN, None),
    "gzipped": (".mtx.gz", gzip.compress(f"3 3 5\n{TRIPLES}".encode(), mtime=0), None),
    "savez": (".npz", written(np.savez, P=MATRIX), None),
    "a comment with as many cells": (".csv", "# run 1, 2, 3\n#Matrix, 2024\n" + PLAIN + "# end, 1\n", None),
    "names that start with #": (".csv", NAMED.replace("a", "#1").replace("b", "# 2"), ("#1", "# 2", "c")),
    "fractions above": (".csv", "-0.5,0,0.5\n" + PLAIN, ("-0.5", "0", "0.5")),
    "fractions beside": (".csv", "0.1,0.5,0.5,0\n0.2,0.25,0,0.75\n0.7,1,0,0\n", ("0.1", "0.2", "0.7")),
    "names with decimal commas": (".csv", ";0,5;1;2\n0,5;0,5;0,5;0\n1;0,25;0;0,75\n2;1;0;0\n", ("0.5", "1", "2")),
    "pandas with named rows": (".csv", NAMED.replace(",a,b,c", ",0,1,2"), ABC),
    "pandas with numbered columns": (".csv", ",5,7,9\n0,0.5,0.5,0\n1,0.25,0,0.75\n2,1,0,0\n", ("5", "7", "9")),
    "R with checked names": (".csv", ",X.1,X0,X1\n-1,0.5,0.5,0\n0,0.25,0,0.75\n1,1,0,0\n", ("-1", "0", "1")),
    "prism with rates and actions": (".tra", "3 5\n0 1 2 go\n1 0 1\n1 2 1 a\n1 2 2 b\n2 0 4\n", None),
    "prism with a type": (".tra", "# Transitions (CTMC)\n3 4\n0 1 0.5\n1 0 1/4\n1 2 0.75\n2 0 1\n", None),
    "storm": (".tra", "dtmc\n" + FROM_ZERO, None),
    "storm with rates": (".TRA", "CTMC\n0 1 2\n1 0 1\n1 2 3\n2 0 4\n", None),
    "npy": (".npy", written(np.save, MATRIX), None),
    "npz": (".npz", written(sparse.save_npz, sparse.csc_array(MATRIX)), None),
    "savetxt": (".txt", written(np.savetxt, MATRIX, header="3 3"), None),
    "plain": (".csv", PLAIN, None),
    "names above": (".csv", "a,b,c\n" + PLAIN, ABC),
    "names beside": (".csv", NAMED.partition("\n")[2], ABC),
    "both": (".csv", NAMED, ABC),
    "no corner": (".csv", NAMED[1:], ABC),
    "columns in another order": (".csv", "from,C,A,B\na,0,0.5,0.5\nb,0.75,0.25,0\nc,0,1,0\n", ABC),
    "pandas": (".csv", ",0,1,2\n0,0.5,0.5,0.0\n1,0.25,0.0,0.75\n2,1.0,0.0,0.0\n", None),
    "numbers above": (".csv", "1,2,3\n" + PLAIN, ("1", "2", "3")),
    "mostly numbers as names": (".csv", NAMED.replace("a", "0").replace("b", "1").replace("c", "2+"), ("0", "1", "2+")),
    "decimal commas": (".csv", "sep=;\r\n" + NAMED.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), ABC),
    "decimal commas alone": (".csv", PLAIN.replace(",", ";").replace(".", ","), None),
    "quoted decimal commas": (".csv", '"0,5","0,5",0\n"0,25",0,"0,75"\n1,0,0\n', None),
    "utf-16 with tabs": (".txt", NAMED.replace(",", "\t").encode("utf-16"), ABC),
    "a report": (".csv", "\ufeffWeather,,,,\n,,,,\n,,a,b,c\n,a,50%,1/2,\n\n,b, .25 ,,75 %\n,c,1,,\nSource: us\n", ABC),
    "awkward names": (".csv", '"=1,2",é [b],$x$\n' + PLAIN, ("=1,2", "é [b]", "$x$")),
    "generator": (".csv", "−2,2,0\n1,-4,3\n4,0,-4\n", None),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_chain(name):
    suffix, content, labels = FILES[name]
    chain = read(suffix, content)
    assert chain.space.labels == labels
    assert eventkit.solve(chain).probabilities == pytest.approx(LAW)


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_half_of_a_symmetric_matrix_is_enough(form):
    matrix = np.array([[0.1, 0.2, 0.7], [0.2, 0.5, 0.3], [0.7, 0.3, 0]])
    chain = read(".mtx", written(scipy.io.mmwrite, form(matrix), symmetry="symmetric"))
    assert chain.transitions(np.arange(3)[:, None])[2] == pytest.approx([0.2, 0.7, 0.2, 0.3, 0.7, 0.3])


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [
        (".mtx", "3 3 5\n" + FROM_ZERO, "line 2: .* from 1 to 3"),
        (".tra", "3 5\n" + TRIPLES, "line 5: .* from 0 to 2"),
        (".mtx", "3 3 6\n" + TRIPLES, "promises 6 entries, but there are 5"),
        (".mtx", "3 4 5\n" + TRIPLES, "square"),
        (".mtx", "%%MatrixMarket matrix coordinate pattern general\n1 1 1\n1 1\n", "'pattern'.* no values"),
        (".mtx", "%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 0\n", "banner"),
        (".mtx", "%%MatrixMarket matrix coordinate real symmetric\n3 3 5\n" + TRIPLES, "one side"),
        (".mtx", "99999999999 99999999999 1\n1 1 1\n", "20,000,000 states"),
        (".mtx", "20000000 20000000 1\n1 1 1\n", "only 1 entries"),
        (".mtx", "2 2 2\n1 2 50%\n2 1 1\n", "line 2: % starts a comment"),
        (".tra", "mdp\n0 0 1 1\n", "decision process"),
        (".tra", "4 5 7\n0 0 1 1\n", "decision process"),
        (".tra", "# Transitions (MDP)\n2 2 2\n0 1:1\n1 1:0\n", "decision process"),
        (".drn", DRN.replace("CTMC", "MDP"), "decision process"),
        (".drn", DRN[: DRN.index("state 2")], "promises 3 states, but there are 2"),
        (".toml.gz", gzip.compress(b""), "only a matrix can be gzipped"),
        (".csv", ",1,2,3\n0,0.5,0.5,0\n1,0.25,0,0.75\n2,1,0,0\n", "the row '0' has no column"),
        (".csv", PLAIN + "0.2,0.3,0.5\n", "must be square"),
        (".tra", "dtmc\n" + FROM_ZERO.replace("0.75", "0.57"), "state 1 sums to 0.82"),
        (".tra", "dtmc\n0 1 2\n1 0 1\n", "sums to 2"),
        (".csv", "", "no row of numbers"),
        (".csv", NAMED.replace("0.25", "n/a"), "line 3: .* not 'n/a'"),
        (".csv", PLAIN.replace("0.5,", "#REF!,", 1), "line 1: .* not '#REF!'"),
        (".csv", NAMED + "total,1.75,0.5,0.75\n", "no totals"),
        (".csv", NAMED.replace("\nb", "\nd"), "the row 'd' has no column"),
        (".csv", "a,a,b\n" + PLAIN, "two states are named 'a'"),
        (".csv", "a,b,c,d\n" + PLAIN, "4 names for 3 states"),
        (".csv", PLAIN.replace("0,0.75", "0.75"), "line 2: this row has 2 cells"),
        (".csv", "-1,500;1,500\n2;-2\n", "line 1: '-1,500' may have a decimal mark or a thousands separator"),
        (".csv", "-1.500;1.500\n2;-2\n", "thousands separator"),
        (".csv", "-1.500;1.500\n2,5;-2,5\n", "one decimal mark"),
        (".csv", ",1,2\n1,,3\n2,3,\n", "names or rates"),
        (".npy", written(np.save, np.array([[None]])), "allow_pickle"),
        (".npz", written(np.savez, P=MATRIX, Q=MATRIX), r"2 arrays in it \(P, Q\)"),
    ],
    ids=lambda value: "" if len(value) > 4 else value,
)
def test_faults_are_named(suffix, content, message):
    with pytest.raises(eventkit.InputError, match=f"chain{suffix}: .*{message}"):
        read(suffix, content)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("pandas-named-columns.csv", ABC),
        ("pandas-negative-labels.csv", ("-1", "0", "1")),
        ("r-write-csv-default.csv", ("1", "2", "3")),
        ("savetxt-comment.csv", None),
    ],
)
def test_tables_as_other_programs_write_them(name, labels):
    chain = eventkit.load(SAMPLES / name)
    assert chain.space.labels == labels
    assert eventkit.solve(chain).probabilities == pytest.approx(np.array([16, 12, 17]) / 45)


def test_a_symmetric_table_with_an_empty_corner_is_not_taken_for_names():
    assert len(read(".csv", ",0.3,0.7\n0.3,0.7,\n0.7,,0.3\n").rewards) == 1 + 3


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("prism-ctmc-mm1.tra", [27, 18, 12, 8]),
        ("prism-ctmc-rescaled-silent.tra", [0.9992, 1]),
        ("prism-ctmc-called-transposed.tra", [2, 4, 3]),
    ],
)
def test_rows_that_do_not_sum_to_one_are_rates(name, weights):
    with pytest.warns(eventkit.ModelWarning, match="read as the rates of a CTMC"):
        chain = eventkit.load(SAMPLES / name)
    assert chain.kind == "generator"
    assert eventkit.solve(chain).probabilities == pytest.approx(np.array(weights) / sum(weights), rel=1e-12)
    with pytest.raises(eventkit.InputError, match="always its source"):
        eventkit.load(SAMPLES / name, {"transposed": True, "kind": "ctmc"})


def test_a_file_that_could_be_either_says_so(cli):
    arguments = ["simulate", SAMPLES / "prism-ctmc-unit-rates.tra", "--time", 1, "--seed", 1, "--json"]
    doubtful = cli(*arguments)
    assert "could be either a DTMC or a CTMC" in doubtful.err
    assert doubtful.json["method"] == "discrete"
    for kind, method in ("dtmc", "discrete"), ("ctmc", "jumps"):
        told = cli(*arguments, "--set", f"kind={kind}")
        assert (told.err, told.json["method"]) == ("", method)


@pytest.mark.parametrize(
    ("third", "kind"),
    [("0.33", "stochastic"), ("0.333333", "stochastic"), ("0.3332", "generator"), ("0.3", "generator")],
)
def test_only_the_printed_digits_count_as_rounding(third, kind):
    with pytest.warns(eventkit.ModelWarning):
        assert read(".tra", f"3 5\n0 0 {third}\n0 1 {third}\n0 2 {third}\n1 0 1\n2 0 1\n").kind == kind


@pytest.mark.parametrize(
    "labels",
    [
        '0="init" 1="deadlock" 2="up"\n0: 2\n2: 0 2\n',
        '# Labels\n0="up" 1="init"\n0: 0\n2: 1\n',
        "#DECLARATION\ninit up\n#END\n0 up\n2 up init\n",
    ],
)
def test_the_labels_beside_a_file_give_its_initial_state_and_travel_with_it(write, labels):
    path = write("dtmc\n" + FROM_ZERO, "chain.tra")
    beside = write(labels, "chain.lab")
    assert eventkit.load(path, {"initial": "1"}).initial.tolist() == [1]
    shipped = pickle.dumps(eventkit.load(path).source)
    beside.unlink()
    assert pickle.loads(shipped).build().initial.tolist() == [2]
    assert eventkit.load(path).initial.tolist() == [0]


def test_other_ways_to_mark_the_initial_state(write):
    chain = eventkit.load(SAMPLES / "prism-initial-line.tra")
    assert chain.initial.tolist() == [1]
    assert eventkit.solve(chain).probabilities == pytest.approx([0.6, 0.4])
    assert read(".drn", DRN).initial.tolist() == [1]
    path = write("dtmc\n" + FROM_ZERO, "chain.tra")
    write('0="init"\n1: 0\n2: 0\n', "chain.lab")
    with pytest.warns(eventkit.ModelWarning, match="2 states are marked as initial"):
        assert eventkit.load(path).initial.tolist() == [1]
    write('0="init"\n7: 0\n', "chain.lab")
    with pytest.raises(eventkit.InputError, match=r"chain\.lab beside it: line 2: expected a state from 0 to 2"):
        eventkit.load(path)


def test_set_gives_options(write, cli):
    path = write("0.5,0.25,1\n0.5,0,0\n0,0.75,0\n", "columns.csv")
    refused = cli("solve", path)
    assert (refused.status, "transposed=true" in refused.err) == (2, True)
    found = cli("solve", path, "--set", "transposed=true", "--set", "reward=state > 0", "--json").json
    assert found["estimates"]["reward"]["value"] == pytest.approx(7 / 15)
    assert "did you mean 'transposed'" in " ".join(cli("solve", path, "--set", "transpose=true").err.split())
    assert read(".csv", NAMED, initial="b").initial.tolist() == [1]


def test_commands_take_a_matrix(cli, tmp_path):
    weather = ROOT / "examples/weather.csv"
    assert cli("sample", weather, "-n", 200, "--seed", 1, "--out", tmp_path / "days.csv").status == 0
    header, *days = (tmp_path / "days.csv").read_text().split()
    assert (header, len(days), set(days)) == ("state", 200, {"sunny", "cloudy", "rainy"})
    repair = ROOT / "examples/repair.mtx"
    assert cli("solve", repair, "--json").json["estimates"]["P(0)"]["value"] == pytest.approx(32 / 71)
    found = cli("estimate", weather, "--seed", 1, "--confidence", 0.999999, "--precision", 0.1, "--json").json
    assert found["estimates"]["P(sunny)"]["low"] < 51 / 110 < found["estimates"]["P(sunny)"]["high"]
    assert cli("simulate", repair, "--seed", 1).status == 0


def test_loading_the_plugins_imports_nothing_heavy():
    code = "import sys, eventkit_matrix, eventkit_ising; sys.exit(bool({'scipy', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_any_bytes_give_a_chain_or_a_clean_error():
    rng, outcomes = random.Random(1), set()
    pieces = [*b'019-.,;"#% \t\n/\0'.replace(b"", b"|").split(b"|"), b"nan", b"1e999", b"9" * 30, b"\xff"]
    for _ in range(2000):
        suffix, content, _ = rng.choice(list(FILES.values()))
        content = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([0, 1, 1, 5])] = rng.choice(pieces)
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                warnings.simplefilter("ignore", eventkit.ModelWarning)
                chain = read(suffix, bytes(content))
        except eventkit.InputError:
            outcomes.add("refused")
        else:
            _, targets, rates = chain.transitions(np.arange(chain.space.capacities[0] + 1)[:, None])
            assert ((rates > 0) & (targets[:, 0] <= chain.space.capacities[0])).all()
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_every_format_is_offered():
    assert set(eventkit_matrix.eventkit_readers()) == set(FORMATS)
