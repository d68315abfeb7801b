"""`solve` and `sample` refuse, before any work, a guarantee that they cannot give."""

import pytest

import eventkit
from eventkit_networks import Network
from harness import ROOT

TANDEM = ROOT / "examples" / "tandem.toml"
ENDLESS = """
    parameters.lam = 1
    queues.jobs = "inf"
    events = [{ kind = "arrival", target = "jobs", rate = "lam" }, { kind = "service", source = "jobs", rate = 4 }]
"""
QUESTIONS = [eventkit.solve, eventkit.sample]


@pytest.mark.parametrize("question", QUESTIONS)
def test_exact_is_refused_before_ceilings_are_sought(question, write, monkeypatch):
    monkeypatch.setattr("eventkit.ceilings.cutting.first_ceilings", pytest.fail)
    with pytest.raises(eventkit.RunError, match=r'model.toml: .* cut jobs at ceilings.*`guarantee="truncated"`'):
        question(eventkit.load(write(ENDLESS)), guarantee="exact")


@pytest.mark.parametrize("question", QUESTIONS)
def test_exact_is_refused_for_a_line_of_several_classes_with_no_capacity(question):
    visitor = {"arrivals": {"desk": {"rate": 0.05}}, "service": {"desk": {"rate": 1}}}
    with pytest.raises(eventkit.RunError, match=r"cut .*desk.* at ceilings"):
        question(Network({"desk": {"servers": 1}}, dict.fromkeys("ab", visitor)), guarantee="exact")


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_guarantee_that_can_be_had_is_given(question, write):
    assert question(eventkit.load(TANDEM), guarantee="exact").guarantee == "exact"
    model = eventkit.load(write(ENDLESS))
    for weakest in ("truncated", "unbiased", "approximate"):
        assert question(model, guarantee=weakest).guarantee == "truncated"
    with pytest.raises(eventkit.InputError, match="exact"):
        question(model, guarantee="exakt")


def test_the_commands_stop_and_save_nothing(cli, write, tmp_path):
    path = write(ENDLESS)
    for command, *flags in (
        ["solve"],
        ["solve", "--mixing"],
        ["solve", "--sweep", "lam=1,2"],
        ["sample", "--out", tmp_path / "run.csv"],
    ):
        outcome = cli(command, path, "--guarantee", "exact", *flags)
        assert outcome.status == 1 and "--guarantee truncated" in outcome.err and not outcome.out
    assert list(tmp_path.iterdir()) == [path]
