"""An outsider's view adds a table to every result, with public names alone."""

import json
import pickle
import re

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.extension import Limit, Move, Ratio, Section, Sketch, Space, View
from eventkit_queues import Arrival, Service
from harness import ROOT

Q = Queue("q", 5)


def length(x):
    return x[Q]


def busy(x):
    return x[Q] > 0


MEASURES = {
    ("machines", "lathe", "mean"): Ratio([(1, length)]),
    ("machines", "lathe", "utilisation"): Ratio([(1, busy)], most=1),
}


class Jobs:
    places = {"line": length}  # noqa: RUF012
    subjects = {("machines", "lathe"): ["job"]}  # noqa: RUF012

    def moves(self, entry, x):
        if entry == 0:
            return [Move(x[Q] < 5, None, "line", enters=True, starts=True)]
        return [Move(x[Q] > 0, "line", None, leaves="job")]


def shop(view=None):
    events = [Timed(Arrival(Q), "lam"), Timed(Service(Q), 2)]
    return Model([Q], events, parameters={"lam": 1}, view=view or View(MEASURES, customers=Jobs()))


def law(lam=1.0):
    weights = (lam / 2) ** np.arange(6)
    return weights / weights.sum()


def mean(lam=1.0):
    return law(lam) @ np.arange(6)


def is_near(estimate, value):
    return abs(estimate.value - value) < 1.5 * (estimate.high - estimate.low)


@pytest.fixture(scope="module")
def results():
    model = shop()
    return {
        "solve": eventkit.solve(model),
        "answers": eventkit.solve(model).answers(),
        "estimate": eventkit.estimate(model, 500, seed=1, percentiles=50),
        "gradient": eventkit.gradient(model, "lam", 2000, seed=1),
        "reweight": eventkit.reweight(model, "lam", [1], 500, seed=1)[0],
    }


@pytest.mark.parametrize("name", ["solve", "answers", "estimate", "gradient", "reweight"])
def test_the_table_is_in_each_form_of_each_result(results, name):
    result = results[name]
    found = result.machines["lathe"]["mean"]
    assert is_near(found, (mean(1.0001) - mean(0.9999)) / 0.0002 if name == "gradient" else mean())
    assert result.tables == {"machines": result.machines} and "machines" in dir(result)
    assert result.stations == result.classes == {}
    assert not hasattr(result, "lathes")
    assert json.loads(json.dumps(result.to_dict()))["machines"]["lathe"]["mean"]["value"] == found.value
    assert result.to_pandas().loc["machines.lathe.mean", "value"] == found.value
    assert "lathe" in result._repr_html_() and "machines.lathe" in repr(result)
    assert pickle.loads(pickle.dumps(result)).machines == result.machines


def test_a_table_may_not_have_the_name_of_any_key_or_member(results):
    names = {name for result in results.values() for name in (*dir(result), *result.to_dict())}
    for name in names - {"machines", "stations", "classes"} | {"value", "gradient", "mixing", "limits", "a.b", ""}:
        with pytest.raises(InputError, match=re.escape(f"cannot have a table {name!r}")):
            View({(name, "lathe", "mean"): Ratio([])})


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ([("machines", "mean")], "must name a table, a subject and a measure"),
        ([("machines", 1, "mean")], "must name a table, a subject and a measure"),
        ([("jobs", "a", "at"), ("jobs", "a", "at", "lathe", "mean")], "leads through another measure"),
        ([("reward", "a", "mean")], "has the title of another"),
    ],
)
def test_a_wrong_path_is_refused(paths, message):
    with pytest.raises(InputError, match=message):
        View(dict.fromkeys(paths, Ratio([])))


def test_percentiles_join_the_table(results):
    from scipy.stats import gamma

    result = results["estimate"]
    median = result.machines["lathe"]["response_p50"]
    found = law()[:5] / law()[:5].sum()
    width = median.high - median.low
    below, above = (found @ gamma.cdf(median.value + each, np.arange(1, 6), scale=0.5) for each in (-width, width))
    assert below < 0.5 < above
    assert result.plot(only="response at a machines").axes[0].lines
    with pytest.raises(InputError, match="has no `customers`"):
        eventkit.estimate(shop(View(MEASURES, 1, None)), 100, seed=1, percentiles=50)


def test_only_takes_the_full_key_or_the_short_one():
    for key in ("machines.lathe.utilisation", "lathe.utilisation"):
        (found,) = eventkit.solve(shop(), only=key).machines["lathe"].values()
        assert found.value == pytest.approx(1 - law()[0])


def test_a_precision_applies_even_if_no_measure_is_a_mean():
    model = shop(View({("machines", "lathe", "utilisation"): Ratio([(1, busy)], most=1)}))
    result = eventkit.estimate(model, precision=0.005, seed=1)
    found = result.machines["lathe"]["utilisation"]
    assert result.reached and found.high - found.low <= 0.01 * found.value * 1.01


def test_sections_give_the_titles_the_sweep_and_the_sketch(capsys):
    from eventkit.ui.cli.answers import show_answers

    nested = {
        ("orders", "rush", "late"): Ratio([(1, busy)]),
        ("orders", "rush", "machines", "lathe", "mean"): Ratio([(2, length)]),
    }
    sections = {"machines": Section("machine"), "orders": Section("order", end_to_end=True, swept=["late"])}
    sketch = Sketch({"lathe": "old", "mill": "idle"}, [(None, "lathe", "")])
    nested["machines", "mill", "mean"] = Ratio([(3, busy)])
    model = shop(View(MEASURES | nested, sketch=sketch, sections=sections))
    solution = eventkit.solve(model)
    show_answers(solution.answers())
    printed = capsys.readouterr().out
    assert all(title in printed for title in ("machine  ", "order, end to end", "order at machine", "rush at lathe"))
    assert solution.plot(only=["machine mean", "order late"]).axes
    curve = eventkit.sweep(eventkit.solve, model, "lam", [1, 3])
    assert curve.to_dict()["points"][1]["machines"]["lathe"]["mean"]["value"] == pytest.approx(mean(3))
    assert ">lathe.mean" in curve._repr_html_() and ">rush.late" in curve._repr_html_()
    assert "2 machines" in repr(model)
    assert eventkit.draw(model).nodes[0].load == pytest.approx(1 - law()[0])


@attrs.frozen
class Walk:
    """The same queue as a chain with no events."""

    view: View
    name = "walk"
    space = Space((Q,))
    parameters = rewards = {}  # noqa: RUF012
    initial = np.zeros(1, np.int64)
    rate = 3.0

    def coupling(self):
        return as_chain(shop()).coupling()

    def transitions(self, states):
        rows = np.arange(len(states))
        targets = np.vstack([np.minimum(states + 1, 5), np.maximum(states - 1, 0)])
        return np.tile(rows, 2), targets, np.repeat([1.0, 2.0], len(states))


def test_a_chain_without_events_may_have_a_view():
    chain = Walk(View(MEASURES))
    assert eventkit.solve(chain).machines["lathe"]["mean"].value == pytest.approx(mean())
    assert is_near(eventkit.estimate(chain, 500, seed=1).machines["lathe"]["mean"], mean())
    with pytest.raises(InputError, match="too much work"):
        eventkit.solve(Walk(View(MEASURES, instability="too much work")))
    with pytest.raises(InputError, match="only the view of a Model can have limits"):
        eventkit.solve(Walk(View(MEASURES, limits={"q": Limit(5, busy, None, "")})))


def test_released_names_of_networks_still_work(results):
    table = {"desk": {"mean": eventkit.Estimate.exact(1)}}
    result = attrs.evolve(results["gradient"], stations=table, classes={})
    assert result.stations == result.tables["stations"] == table
    assert result.to_dict()["stations"]["desk"]["mean"]["value"] == 1
    assert Sketch(stations={"desk": ""}, routes=[]).stations == {"desk": ""}


def test_one_file_of_the_core_knows_the_word_stations():
    files = [path.name for path in (ROOT / "eventkit").rglob("*.py") if "stations" in path.read_text()]
    assert files == ["released.py"]


def test_a_measure_may_be_negative():
    slack = [(1, lambda x: x[Q] - 2)]
    measures = {("machines", "lathe", "excess"): Ratio(slack), ("machines", "lathe", "each"): Ratio(slack, [(1, busy)])}
    model = shop(View(measures))
    solved, estimated = (
        each.machines["lathe"] for each in (eventkit.solve(model), eventkit.estimate(model, 200, seed=1))
    )
    for name, value in {"excess": mean() - 2, "each": (mean() - 2) / (1 - law()[0])}.items():
        assert (solved[name].low, solved[name].high) == pytest.approx((value, value))
        assert is_near(estimated[name], value) and estimated[name].high < 0
    with pytest.raises(InputError, match="must not be negative"):
        Ratio([(-1, length)])
