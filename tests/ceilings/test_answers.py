"""What the commands give under ceilings, against bounded models and closed forms."""

import json
import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

import eventkit
import unbounded as models
from eventkit import Model, Queue, Timed
from eventkit.ceilings import cutting
from eventkit.ceilings.choosing import placed
from eventkit.couplings.event_chain import as_chain
from eventkit_queues import Arrival, Rule, Transfer
from harness import FALSE_ALARM, ROOT, Z, assert_lawful, p_value

JACKSON = ROOT / "examples" / "field" / "jackson.toml"
SURE = {"seed": 1, "jobs": 1, "confidence": 1 - FALSE_ALARM}
ERLANG, RETRIALS = models.erlang_service(0.8, 3), models.retrials(0.7, 0.5)
POLLACZEK_KHINCHINE = 0.8 + 0.8**2 * (1 + 1 / 3) / (2 * (1 - 0.8))
ORBIT = 0.7**2 / (1 - 0.7) * (1 + 1 / 0.5)
QUEUE = """
[parameters]
lam = 0.9

[queues]
q = inf

[[events]]
kind = "arrival"
target = "q"
rate = "lam"

[[events]]
kind = "service"
source = "q"
rate = 1
"""


def fits(lengths, law):
    values = np.arange(2000)[:, None]
    return p_value(lengths[:, None], values, law.pmf(values[:, 0])) > FALSE_ALARM


def geometric(load):
    return stats.geom(1 - load, loc=-1)


def cut_at(model, height):
    chain = as_chain(model)
    return cutting.cut(chain, placed(model, cutting.first_ceilings(chain), np.full(len(model.space), height)))


@pytest.mark.parametrize("make", [models.single, partial(models.single, 8, "inf"), models.impatient])
def test_the_samples_are_those_of_plain_doubling_on_the_bounded_model(make):
    cut = eventkit.sample(make(), 200, seed=1, jobs=1, strategy="ceilings:schedule=tripling")
    bounded = eventkit.sample(make(top=cut.ceilings["q"]), 200, seed=1, jobs=1, strategy="doubling")
    assert np.array_equal(cut.states, bounded.states)
    assert (cut.guarantee, bounded.guarantee, bounded.ceilings) == ("truncated", "exact", None)
    assert 0 < cut.beyond <= 1e-12


def test_a_cut_model_keeps_the_contracts_of_envelopes_and_couplings():
    chain = cut_at(RETRIALS, 5)
    for envelope in chain.traced.on_boxes().updates:
        assert_lawful(envelope)
    assert eventkit.check_coupling("boxes", chain, n=3000, seed=1).ok


def test_samples_follow_the_uncut_law_and_those_under_a_low_ceiling_do_not():
    draw = partial(eventkit.sample, n=10_000, seed=1, jobs=1)
    assert fits(draw(models.single(0.8)).states[:, 0], geometric(0.8))
    assert not fits(draw(models.single(0.8, top=18)).states[:, 0], geometric(0.8))


def test_jacksons_product_form_at_real_size():
    states = eventkit.sample(eventkit.load(JACKSON), 600, seed=1, jobs=1).states
    assert fits(states.ravel(), geometric(0.9))
    assert np.abs(np.corrcoef(states.T) - np.eye(10)).max() < Z / math.sqrt(len(states))
    assert not fits(states.ravel(), geometric(0.88))


@pytest.mark.parametrize(("model", "mean"), [(ERLANG, POLLACZEK_KHINCHINE), (RETRIALS, ORBIT)])
def test_the_formulas_of_pollaczek_and_khinchine_and_of_the_retrial_queue(model, mean):
    solved = eventkit.solve(model).queues["q"]["mean"]
    assert solved.low <= mean <= solved.high < solved.low + 1e-8
    result = eventkit.estimate(model, precision=0.05, method="forward", only=["q.mean"], **SURE)
    assert result.queues["q"]["mean"].low <= mean <= result.queues["q"]["mean"].high
    assert result.guarantee == "truncated" and result.ceilings.keys() == {"q"}


def test_the_orbit_of_a_retrial_queue_is_negative_binomial_while_the_server_is_idle():
    states = eventkit.sample(RETRIALS, 3000, seed=1, jobs=1).states
    assert fits(states[states[:, 1] == 0, 0], stats.nbinom(0.7 / 0.5, 0.3))


@pytest.mark.parametrize(
    ("reward", "mean"),
    [("q >= 38", 0.5**38), ("q >= 100", 0.5**100), ("q >= 5000", 0), ("1.5 ** q", 2), ("max(q - 45, 0)", 0.5**45)],
)
def test_the_bounds_of_solve_hold_for_rewards_that_lie_far_out(reward, mean):
    found = eventkit.solve(models.single(0.5, rewards={"r": reward})).estimates["r"]
    assert found.low <= mean <= found.high and found.high > 0


def test_nobody_is_lost_at_a_ceiling():
    assert "loss" in eventkit.solve(models.single(0.5, top=40)).events["arrival(q)"]
    assert "loss" not in eventkit.solve(models.single(0.5)).events["arrival(q)"]


def test_a_ceiling_keeps_what_the_model_conserves():
    a, b = Queue("a", math.inf), Queue("b", math.inf)
    events = [Timed(Arrival(a, 2), 0.1), Timed(Transfer(a, b, size=2), 1), Timed(Rule(change={b: -2}), 1)]
    assert not (eventkit.solve(Model([a, b], events)).states % 2).any()


class TestCeilingsThatProveTooLow:
    @pytest.fixture(autouse=True)
    def mistaken(self, monkeypatch):
        models.set_first_ceilings(monkeypatch, 12)

    def test_samples_are_drawn_again_whatever_the_threads(self):
        one, two = (eventkit.sample(models.single(0.8), 10_000, seed=1, jobs=jobs) for jobs in (1, 2))
        assert one.ceilings == two.ceilings and 0.8 ** one.ceilings["q"] <= 1e-12
        assert np.array_equal(one.states, two.states) and fits(one.states[:, 0], geometric(0.8))

    @pytest.mark.parametrize("method", ["forward", "samples"])
    def test_an_estimate_starts_again(self, method):
        result = eventkit.estimate(models.single(0.8), precision=0.05, method=method, only=["q.mean"], **SURE)
        assert result.queues["q"]["mean"].low <= 4 <= result.queues["q"]["mean"].high
        assert 0.8 ** result.ceilings["q"] <= 1e-12

    def test_solve_raises_them(self):
        solution = eventkit.solve(models.single(0.8))
        assert solution.queues["q"]["mean"].low <= 4 <= solution.queues["q"]["mean"].high
        assert 0.8 ** solution.ceilings["q"] <= 1e-12

    def test_an_extended_run_has_the_bytes_of_an_unbroken_one(self, tmp_path):
        run = partial(eventkit.sample, models.single(0.8), seed=1, jobs=1)
        assert run(2, out=tmp_path / "parts.csv").ceilings == {"q": 12}
        with pytest.warns(eventkit.ModelWarning, match="drawn again"):
            run(1000, out=tmp_path / "parts.csv", resume=True)
        run(2000, out=tmp_path / "parts.csv", resume=True)
        whole = run(2000, out=tmp_path / "whole.csv")
        assert (tmp_path / "parts.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
        assert eventkit.load_samples(tmp_path / "parts.csv").ceilings == whole.ceilings


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_a_saved_run_records_its_ceilings_and_resumes(cli, write, tmp_path, suffix):
    model, out = write(QUEUE), tmp_path / f"run{suffix}"
    cli("sample", model, "-n", 50, "--seed", 1, "--out", out)
    report = cli("sample", model, "-n", 120, "--out", out, "--resume", "--json").json
    saved, record = eventkit.load_samples(out), json.loads((tmp_path / f"{out.name}.run.json").read_text())
    assert saved.guarantee == report["guarantee"] == "truncated"
    assert saved.ceilings == report["ceilings"] == record["ceilings"] == {"q": 263}
    assert saved.beyond == report["beyond"] == record["beyond"] == pytest.approx(0.9**263, rel=1e-6, abs=0)
    assert np.array_equal(saved.states, eventkit.sample(eventkit.load(model), 120, seed=1, jobs=1).states)


@pytest.mark.parametrize(
    "command", [["sample"], ["solve"], ["solve", "--sweep", "lam=0.5,0.9"], ["estimate", "--precision", 0.2]]
)
def test_a_heading_names_the_ceilings(cli, write, command):
    assert "truncated at q = 263, with a chance of" in cli(*command, write(QUEUE)).out


def test_each_point_of_a_sweep_has_its_own_ceilings(cli, write):
    report = cli("solve", write(QUEUE), "--sweep", "lam=0.5,0.9", "--json").json
    assert [point["ceilings"] for point in report["points"]] == [{"q": 40}, {"q": 263}]
