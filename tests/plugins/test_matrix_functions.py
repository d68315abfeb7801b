"""The variables, labels and rewards that come with a matrix."""

import pickle

import numpy as np
import pytest

import eventkit
from eventkit_matrix import MatrixChain

RATES = "3 4\n0 1 2\n1 0 3\n1 2 2\n2 1 3\n"
LAW = np.array([9, 6, 4]) / 19
STATES = "# States\n(level,busy)\n0:(-1,false)\n2:(7,true)\n1:(3,true)\n"
LABELS = '# Labels\n0="init" 1="deadlock" 2="full" 3="busy" 4="never"\n1: 0\n2: 2 3\n'
DRN = """@type: CTMC
@parameters

@reward_models
cost served
@nr_states
3
@model
state 0 !2 [0, 0] "no jobs"
//[level=-1]
\taction arrive [5, 0]
\t\t1 : 2
state 1 !5 [1, 0] init
\taction 0 [0, 3/5]
\t\t0 : 3
\t\t2 : 2
state 2 !4 [2, 0] full
\taction 0 [0, 0.75]
\t\t1 : 3
\t\t2 : 1
"""


def values(chain):
    return {name: each.value for name, each in eventkit.solve(chain).estimates.items()}


@pytest.fixture
def exported(write):
    write(STATES, "chain.sta")
    write(LABELS, "chain.lab")
    return write(RATES, "chain.tra")


def test_variables_and_labels_are_rewards_and_travel_with_the_file(exported):
    shipped = pickle.dumps(eventkit.load(exported).source)
    exported.with_suffix(".sta").unlink()
    found = values(pickle.loads(shipped).build())
    own = {"level": LAW @ [-1, 3, 7], "busy": 10 / 19, "full": LAW[2], "P(busy)": LAW[2], "never": 0}
    usual = {"state": LAW @ [0, 1, 2]} | {f"P({row})": LAW[row] for row in range(3)}
    assert found == pytest.approx(own | usual)


def test_expressions_use_them(exported):
    assert values(eventkit.load(exported, {"reward": "level * (busy and not init)"})) == {
        "reward": pytest.approx(28 / 19)
    }
    runs = eventkit.simulate(eventkit.load(exported), 50, until="level > 5", before="not busy", seed=1, jobs=1)
    assert np.array_equal(runs.hits, runs.states[:, 0] == 2) and set(runs.states[:, 0]) == {0, 2}


def test_a_variable_called_state_gives_way(exported, write):
    write(STATES.replace("level", "state"), "chain.sta")
    with pytest.warns(eventkit.ModelWarning, match="is called `state_`"):
        found = values(eventkit.load(exported))
    assert (found["state"], found["state_"]) == pytest.approx((14 / 19, 37 / 19))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1:(3,true)\n", "", "state 1 has 0"),
        ("2:(7", "5:(7", "line 4: expected a state from 0 to 2"),
        ("(3,true)", "(3)", "line 5: expected a state from 0 to 2, and 2 whole numbers"),
        ("(level,busy)\n", "", "line 2: expected distinct names"),
    ],
)
def test_states_that_do_not_fit_are_passed_over_with_the_cause(exported, write, old, new, cause):
    write(STATES.replace(old, new), "chain.sta")
    with pytest.warns(eventkit.ModelWarning, match=f"chain.sta beside it: .*{cause}"):
        assert "level" not in eventkit.load(exported).rewards


def test_capitals_and_an_empty_file_do_not_lose_the_start_in_silence(write):
    write(LABELS, "CHAIN.LAB")
    assert eventkit.load(write(RATES, "CHAIN.TRA")).initial.tolist() == [1]
    write("", "other.lab")
    with pytest.warns(eventkit.ModelWarning, match="other.lab beside it: it is empty"):
        eventkit.load(write(RATES, "other.tra"))


def test_the_form_for_mrmc_counts_from_one(write):
    write("#DECLARATION\ninit full\n#END\n2 init\n3 full\n", "chain.lab")
    chain = eventkit.load(write("STATES 3\nTRANSITIONS 4\n1 2 2\n2 1 3\n2 3 2\n3 2 3\n", "chain.tra"))
    assert chain.initial.tolist() == [1] and values(chain)["full"] == pytest.approx(LAW[2])


def test_storms_rewards_on_actions_count_per_unit_of_time(write):
    found = values(eventkit.load(write(DRN, "chain.drn")))
    wanted = {"cost": LAW @ [10, 1, 2], "served": LAW @ [0, 3, 3], "no jobs": LAW[0], "full": LAW[2]}
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)
    with pytest.raises(eventkit.InputError, match="line 17: there are 1 rewards here"):
        eventkit.load(write(DRN.replace("[2, 0]", "[2]"), "chain.drn"))
    with pytest.raises(eventkit.InputError, match="parametric"):
        eventkit.load(write(DRN.replace("@parameters\n", "@parameters\np q"), "chain.drn"))


@pytest.mark.parametrize(
    ("declared", "names"),
    [
        ("cost  ", ["cost", "reward_1"]),
        (" served ", ["reward_1", "served"]),
        (" served", ["reward_1", "served"]),
        ("reward_1  ", ["reward_1", "reward_2"]),
        ("  ", ["reward_1", "reward_2"]),
    ],
)
def test_a_reward_with_no_name_leaves_the_others_theirs(write, declared, names):
    found = values(eventkit.load(write(DRN.replace("cost served", declared), "chain.drn")))
    assert [found[name] for name in names] == pytest.approx([LAW @ [10, 1, 2], LAW @ [0, 3, 3]])


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (DRN.replace("!5", "!5.01"), "the exit rate of state 1 is given as 5.01, but its rates sum to 5"),
        ("// Exported by prism\n" + DRN.replace("cost served", "served cost"), "may be mixed up"),
    ],
    ids=["exit rate", "sorted names"],
)
def test_a_drn_file_that_may_mean_something_else_is_warned_of(write, text, doubt):
    with pytest.warns(eventkit.ModelWarning, match=doubt):
        eventkit.load(write(text, "chain.drn"))


def test_a_matrix_of_unsigned_integers(write):
    text = "%%MatrixMarket matrix array unsigned-integer general\n2 2\n0\n1\n1\n0\n"
    assert values(eventkit.load(write(text, "chain.mtx")))["state"] == pytest.approx(0.5)


@pytest.mark.parametrize("text", ["start,calls\n00:00,12\n00:30,9\n01:00,7\n", "a,b\n1,2\n3,4\n"])
def test_a_table_of_other_data_is_told_what_it_was_taken_for(write, text):
    with pytest.raises(eventkit.InputError, match="A CSV file is read as a transition matrix"):
        eventkit.load(write(text, "volumes.csv"))


def test_definitions_in_python():
    chain = MatrixChain([[-1, 1], [3, -3]], definitions={"x": [2, 10]}, rewards={"square": "x * x"})
    assert values(chain) == {"square": pytest.approx(28)}
    with pytest.raises(eventkit.InputError, match="definition 'x': expected 2 finite numbers"):
        MatrixChain([[-1, 1], [3, -3]], definitions={"x": [2]})


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ('"","dry.day","rain"\n"dry day",0.5,0.5\n"rain",0.25,0.75\n', ("dry day", "rain")),  # R's data.frame
        ("#1,2\n0.5,0.5\n0.25,0.75\n", ("1", "2")),  # numpy's comments="#"
    ],
)
def test_names_that_a_writer_has_changed(write, text, names):
    assert eventkit.load(write(text, "chain.csv")).space.labels == names
