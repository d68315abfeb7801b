"""Results and models as a line, as HTML, as a data frame and as a picture."""

import io
import pickle
import subprocess
import sys
from functools import cache
from html.parser import HTMLParser

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure

import eventkit
from eventkit import Estimate, Family, Model, Queue, Timed
from eventkit_networks import Network
from eventkit_queues import Arrival, Service, Transfer
from harness import ROOT

HOSTILE = '<script>"$\\x$&'
EXAMPLES = ROOT / "examples"


@cache
def hostile():
    queue = Queue("q", 3)
    other = Queue(HOSTILE, 1)
    events = [Timed(Arrival(queue), "lam", name=HOSTILE), Timed(Transfer(queue, other), 2), Timed(Service(other), 2)]
    rewards = {HOSTILE: "q > 0", "full": "q == 3", "size": "q"}
    return Model([queue, other], events, parameters={"lam": 1}, rewards=rewards, name=HOSTILE)


@attrs.frozen
class Outside(eventkit.Result):
    delay: Estimate
    many: list
    word: str


RESULTS = {
    "sample": lambda: eventkit.sample(hostile(), 50, seed=1, jobs=1, strategy="doubling"),
    "estimate": lambda: eventkit.estimate(hostile(), 50, seed=1, jobs=1),
    "solve": lambda: eventkit.solve(hostile()),
    "marginal": lambda: eventkit.solve(hostile()).marginals()["q"],
    "simulate": lambda: eventkit.simulate(hostile(), 20, time=2, seed=1, jobs=1),
    "backward_run": lambda: eventkit.backward_run(hostile(), 1),
    "gradient": lambda: eventkit.gradient(hostile(), "lam", 100, only=[HOSTILE], seed=1, jobs=1),
    "reweight": lambda: eventkit.reweight(hostile(), "lam", [1.01], 400, only=[HOSTILE], seed=1, jobs=1)[0],
    "optimize": lambda: eventkit.optimize(hostile(), "q + 1 / lam", {"lam": (0.5, 2)}),
    "rare": lambda: eventkit.rare(hostile(), "full", n=20, seed=1, jobs=1),
    "mixing": lambda: eventkit.mixing(hostile(), 1, jobs=1),
    "compare": lambda: eventkit.compare(hostile(), 5, strategies=["doubling"], seed=1),
    "check": lambda: eventkit.check(hostile(), seed=1),
    "sweep": lambda: eventkit.sweep(eventkit.solve, hostile(), "lam", [1, 2]),
    "draw": lambda: eventkit.draw(hostile()),
    "of a plugin": lambda: Outside(Estimate(1, 0.5, 2), list(range(10_000)), HOSTILE),
}


def tags(html):
    found = set()
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: found.add(tag)
    parser.feed(html)
    return found


@pytest.mark.filterwarnings("ignore::eventkit.ModelWarning")
@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_every_view(name, tmp_path):
    result = RESULTS[name]()
    assert len(repr(result)) < 300
    allowed = {"div", "style", "p", "strong", "table", "thead", "tbody", "tr", "th", "td", "img"}
    assert tags(result._repr_html_()) <= allowed
    assert len(result._repr_html_()) > 200 and len(result.to_pandas()) and result.to_dict()
    result.save_table(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text(encoding="utf-8-sig").startswith("design,start,end,interval,measure,")
    figure = Figure(figsize=(3, 2))
    axis = figure.add_subplot()
    assert result.plot(axis) is figure and figure.axes == [axis] and (axis.has_data() or axis.texts)
    figure.savefig(io.BytesIO(), dpi=20)  # which fails if a name is read as mathematics


@pytest.mark.parametrize("name", ["weather.csv", "ising.toml", "clinic.toml", "workshop.prism", "field/jackson.toml"])
def test_every_kind_of_model_has_a_line_and_html(name):
    model = eventkit.load(EXAMPLES / name)
    assert len(repr(model)) < 120 and model.name in model._repr_html_() and "table" in tags(model._repr_html_())


def test_users_text_is_escaped_and_kept():
    for shown in (hostile(), eventkit.solve(hostile())):
        assert "&lt;script&gt;&quot;$\\x$&amp;" in shown._repr_html_() and "script" not in tags(shown._repr_html_())


def test_one_estimate_is_a_number():
    estimate = Estimate(0.1234, 0.1134, 0.1334)
    assert float(estimate) == 0.1234 and f"{estimate:.2f} {estimate:.0%} {estimate:8.1e}" == "0.12 12%  1.2e-01"
    assert (
        f"{estimate}" == "0.123 ± 0.010" == f"{estimate:>20}".strip() and repr(estimate) == "<Estimate 0.123 ± 0.010>"
    )
    assert str(Estimate(1 / 3, 1 / 3 - 1e-14, 1 / 3 + 1e-14)) == "0.333333"


def test_a_frame_holds_every_estimate_under_the_key_that_only_takes():
    model = eventkit.load(EXAMPLES / "clinic.toml")
    for subject in (model, hostile()):
        solution = eventkit.solve(subject)
        frame = solution.to_pandas()
        again = eventkit.solve(subject, only=list(frame.index)).to_pandas()
        assert np.allclose(again.loc[frame.index, "value"], frame["value"], equal_nan=True)
    assert frame.loc["q.time", "high"] == solution.queues["q"]["time"].high
    assert pickle.loads(pickle.dumps(solution.answers())).to_pandas().equals(frame)


def panels(figure):
    return {axis.get_ylabel() or axis.get_xlabel(): axis for axis in figure.axes}


def test_only_probabilities_share_a_panel_of_rewards():
    drawn = panels(eventkit.solve(hostile(), only=[HOSTILE, "full", "size"]).plot())
    assert {name: len(axis.patches) for name, axis in drawn.items()} == {"probability": 2, "size": 1}


def test_a_family_is_a_profile():
    node = Family("node", 2, 4)
    i = np.arange(4)
    model = Model([node], [Timed.each(Arrival, 1.0 + i, target=node[i]), Timed.each(Service, 3, source=node[i])])
    solution = eventkit.solve(model)
    for result in (solution, solution.answers()):
        (line,) = result.plot(only="node.mean").axes[0].lines
        assert line.get_ydata() == pytest.approx(list(solution.mean.values()))


@pytest.mark.parametrize("is_network", [False, True])
def test_a_line_is_a_profile_in_the_order_of_the_flow(is_network):
    if is_network:
        service = {name: {"mean": 0.5} for name in "abc"}
        job = {"arrivals": {"c": {"rate": 1}}, "service": service, "routing": {"c": {"a": 1}, "a": {"b": 1}}}
        model = Network({name: {"capacity": 2} for name in "abc"}, {"job": job})
    else:
        a, b, c = (Queue(name, 2) for name in "abc")
        model = Model([a, b, c], [Timed(each, 1) for each in (Arrival(c), Transfer(c, a), Transfer(a, b), Service(b))])
    solution = eventkit.solve(model)
    (axis,) = solution.answers().plot(only="mean from c").axes
    assert [label.get_text() for label in axis.get_xticklabels()] == ["c", "a", "b"]
    assert axis.lines[0].get_ydata() == pytest.approx([solution.mean[name] for name in "cab"])


def test_panels_are_chosen_by_name_for_the_callers_axes():
    curve = eventkit.sweep(eventkit.solve, hostile(), "lam", [1, 2])
    axes = Figure().subplots(1, 2)
    curve.plot(axes, only=["q.time", "full"])
    assert [axis.get_ylabel() for axis in axes] == ["q.time", "full"]
    with pytest.raises(eventkit.InputError, match="did you mean 'full'"):
        curve.plot(only="ful")
    with pytest.raises(eventkit.InputError, match="ax must be"):
        curve.plot("picture.png")
    with pytest.raises(eventkit.InputError, match="room for 1"):
        curve.plot(axes[0], only=["q.time", "full"])


def test_pandas_and_matplotlib_are_needed_only_by_their_own_methods():
    program = f"""
import sys
sys.modules.update(pandas=None, matplotlib=None)
import eventkit
model = eventkit.load({str(EXAMPLES / "closed.toml")!r})
for result in (eventkit.solve(model), eventkit.draw(model)):
    assert repr(result) and "<table>" in result._repr_html_()
for method in (result.to_pandas, result.plot):
    try:
        method()
    except eventkit.InputError as error:
        print(error)
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert "needs pandas" in printed and "needs matplotlib" in printed


def test_progress_changes_no_answer_and_says_how_a_call_ended(capsys):
    ask = {"n": 50, "seed": 1, "jobs": 1}
    quiet = eventkit.sweep(eventkit.estimate, hostile(), "lam", [1], **ask)
    assert capsys.readouterr().err == ""
    assert eventkit.sweep(eventkit.estimate, hostile(), "lam", [1], **ask, progress=True).to_dict() == quiet.to_dict()
    first, *_, last = capsys.readouterr().err.splitlines()
    assert first.startswith("sweep: ") and last.startswith("sweep: done in")
    with pytest.raises(eventkit.InputError):
        eventkit.sample(hostile(), -1, progress=True)
    assert "sample: stopped after" in capsys.readouterr().err
    with pytest.raises(eventkit.InputError, match="progress must be"):
        eventkit.sample(hostile(), 1, progress="yes")


@pytest.mark.parametrize(
    ("question", "options"),
    [(eventkit.sample, {}), (eventkit.estimate, {}), (eventkit.simulate, {"time": 1})],
)
def test_the_meter_hears_the_share_that_is_done(question, options, monkeypatch):
    shown = []
    monkeypatch.setattr("eventkit.support.progress.Meter._show", lambda meter, _: shown.append(meter.share))
    question(hostile(), 50, seed=1, jobs=1, progress=True, **options)
    assert shown[0] is None and shown[-1] == 1
