"""`eventkit.check` and `eventkit check`."""

import json
import random

import attrs
import numpy as np
import pytest

import eventkit
import faulty
import networks
from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.extension import Space
from eventkit_queues import Arrival, Negative, Route, Service, Transfer
from faulty import around, pair
from harness import ROOT, all_states, envelopes

PLUGIN = """
    import attrs, eventkit

    @attrs.frozen
    class Leak:
        source: eventkit.Queue

        def apply(self, x):
            if x[self.source] != 1:
                x[self.source] -= 1

    @eventkit.hookimpl
    def eventkit_events():
        return {"leak": Leak}
"""
MODEL = """
    queues = { "[red]q" = 5 }
    events = [{ kind = "arrival", target = "[red]q", rate = 1 }, { kind = "leak", source = "[red]q", rate = 1 }]
"""


def only_part(subject):
    report = eventkit.check(subject, seed=1)
    report.assert_ok()
    (part,) = report.events[0].parts
    return part


@pytest.mark.parametrize("capacity", [4, 10**6])
@pytest.mark.parametrize(
    ("kind", "law", "example"),
    [
        (faulty.FalseMonotone, "monotone", {"lower": (0, 1), "upper": (1, 1)}),
        (faulty.Corners, "encloses", {"lower": (0, 1), "state": (0, 1), "upper": (1, 1)}),
        (faulty.Loose, "points", {"state": (0, 3)}),
        (faulty.Overflow, "range", {"state": (3, "full")}),
    ],
)
def test_a_failure_is_reported_with_the_smallest_counter_example(kind, law, example, capacity):
    report = eventkit.check(kind(*pair(capacity)), seed=1)
    (failure,) = report.failures
    expected = {role: {"a": a, "b": capacity if b == "full" else b} for role, (a, b) in example.items()}
    assert (failure.law, failure.example) == (law, expected)
    assert not report.ok and not report
    with pytest.raises(AssertionError) as raised:
        report.assert_ok()
    assert failure.message in str(raised.value)


@pytest.mark.parametrize("skip", [lambda: random.random() < 0.5, faulty.Counting(2)])
def test_an_event_that_tracing_refuses_is_a_failed_check(skip):
    (failure,) = eventkit.check(faulty.Serve(Queue("a", 5), skip), seed=1).failures
    assert (failure.law, failure.example) == ("deterministic", {"state": {"a": 1}})


def test_python_has_the_last_word():
    class Sly(faulty.RightEnvelope):
        def envelope(self, lower, upper):
            if type(lower[self.a]) is int and (lower[self.a], upper[self.a]) == (1, 3):
                upper[self.a] = 1
            super().envelope(lower, upper)

    assert [failure.law for failure in eventkit.check(Sly(*pair(4))).failures] == ["encloses"]
    part = only_part(faulty.TypeTest(*pair(2000)))
    assert (part.runs, part.exact) == ("python", False) and "something else on symbols" in part.obstacle


def test_an_event_with_no_envelope_passes_and_one_with_no_effect_fails():
    class Opaque(faulty.OnPair):
        def apply(self, x):
            x[self.a] = int(x[self.b])

    class Forgetful(faulty.OnPair):
        def apply(self, x):
            max(x[self.a] - 1, 0)

    part = only_part(Opaque(*pair(1000)))
    assert not part.exact and "converts a length" in part.obstacle
    assert [failure.law for failure in eventkit.check(Forgetful(*pair(3))).failures] == ["acts"]
    report = eventkit.check(around(Forgetful(*pair(3)), pair(3)))
    assert report.ok and report.warnings[0] == "no state was found that is changed by event 1 (forgetful)"


@pytest.mark.parametrize("subject", [faulty.Cancel, "model.toml", faulty.Cancel(1, 2)])
def test_what_is_no_event_or_model_is_bad_input(subject):
    with pytest.raises(InputError):
        eventkit.check(subject)


def test_zones_monotonicity_and_compilation_are_reported():
    class Halve(faulty.OnPair):
        monotone = True

        def apply(self, x):
            x[self.a] = int(x[self.a] / 2)

    a, b = pair(5)
    parts = map(only_part, (Transfer(a, b), Negative(source=a, target=b), Halve(a, b), Halve(*pair(999))))
    reason = f"it converts a length to a plain number (test_check.py, line {Halve.apply.__code__.co_firstlineno + 1})"
    assert [(p.envelope, p.zones, p.monotone, p.tightness, p.compiled, p.checks["range"], p.reason) for p in parts] == [
        ("zones", 3, True, 1, True, "exhaustive", ""),
        ("zones", 3, False, 1, True, "exhaustive", ""),
        ("table", None, True, 1, True, "exhaustive", reason),
        ("monotone", None, True, 1, True, "random", reason),
    ]


def test_tightness_is_the_share_of_tightest_boxes():
    class Wary(faulty.RightEnvelope):
        def envelope(self, lower, upper):
            wide = upper[self.a] - lower[self.a] > 1
            super().envelope(lower, upper)
            lower[self.b] = eventkit.where(wide, 0, lower[self.b])

    (envelope,), states, tight = envelopes(Wary(*pair(3)), pair(3)), np.array(all_states((3, 3))), []
    for lower, upper in ((x, y) for x in states for y in states if (x <= y).all() and (x < y).any()):
        images = envelope.images(states[((lower <= states) & (states <= upper)).all(axis=1)])
        tight.append(envelope.bounds(lower, upper) == (tuple(images.min(axis=0)), tuple(images.max(axis=0))))
    assert only_part(Wary(*pair(3))).tightness == np.mean(tight) < 1
    assert 0.3 < only_part(Wary(*pair(10**6))).tightness < 0.9
    assert only_part(faulty.RightEnvelope(*pair(10**6))).tightness == 1


def test_a_route_shows_its_exit_and_many_events_are_summarised():
    a, b = pair(3)
    (entry,) = eventkit.check(Route(source=a, targets=(a, b), probabilities=(0.33, 0.66))).events
    shares = {(part.name, part.queues): round(part.share, 9) for part in entry.parts}
    assert shares == {("Move", ("a",)): 0.33, ("Move", ("a", "b")): 0.66, ("Exit", ("a",)): 0.01}
    assert only_part(Service(Queue("agents", 40), servers="inf")).count == 1
    node, i = Family("node", 3, 100_000), np.arange(100_000)
    report = eventkit.check(Model([node], [Timed.each(Arrival, 1, target=node[i]), Timed(Service(node[0]), 0)]))
    assert [(entry.members, [part.count for part in entry.parts]) for entry in report.events] == [
        (100_000, [100_000]),
        (0, []),
    ]


def blocking(capacity, *others):
    a, b = pair(capacity)
    events = [Arrival(a), Transfer(a, b, when_full="block"), Transfer(b, a, when_full="block")]
    return Model(
        [a, b, *others], [Timed(each, 1) for each in events + [k(q) for q in others for k in (Arrival, Service)]]
    )


@pytest.mark.parametrize("capacity", [2, 900])
def test_deadlock_is_named(capacity):
    stuck = f"a = {capacity}, b = {capacity}"
    report = eventkit.check(blocking(capacity), seed=1)
    assert report.ok and len(report.warnings) == 1 and f"absorbing state ({stuck})" in report.warnings[0]
    (warning,) = eventkit.check(blocking(capacity, Queue("c", 2)), seed=1).warnings
    assert warning.startswith("deadlock") and f"with {stuck}, which" in warning


def test_a_conserved_population_is_a_warning_and_an_open_model_has_none():
    a, b = pair(3)
    moves = [Timed(Transfer(x, y, when_full="block"), 1) for x, y in ((a, b), (b, a))]
    report = eventkit.check(Model([a, b], moves, initial={"a": 2}))
    assert report.ok and report.states == 3
    assert [warning.split(".")[0] for warning in report.warnings] == ["conserved population: a + b never changes"]
    for model in (networks.gnet(), networks.ring(30), networks.tandem()):
        report = eventkit.check(model, seed=1)
        assert report.ok and not report.warnings


@attrs.frozen
class Walk:
    """A chain with no events, that steps up with `chance` as far as `top`."""

    top: int
    chance: float
    name, space, initial, rate, coupling = "walk", Space((Queue("x", 3),)), np.zeros(1, int), None, None

    def transitions(self, states):
        rows = np.flatnonzero(states[:, 0] < self.top)
        return rows, states[rows] + 1, np.full(len(rows), self.chance)


def test_another_kind_of_chain_has_its_moves_checked():
    report = eventkit.check(Walk(3, 0.5))
    assert report.ok and report.states == 4 and "absorbing state (x = 3)" in report.warnings[0]
    assert [failure.law for failure in eventkit.check(Walk(4, 0.5)).failures] == ["range"]
    assert [failure.law for failure in eventkit.check(Walk(3, 1.1)).failures] == ["rates"]


@pytest.mark.parametrize(
    ("law", "method", "message"),
    [
        ("refused", lambda self, x: 1 / (x[self.queue] - 3) > 0, "at q = 3, it raises ZeroDivisionError"),
        ("refused", lambda self, x: None, "returns None, but must return True or False"),
        ("replaced", lambda self, x: 1, "must return {queue: count}"),
        ("replaced", lambda self, x: {self.queue: 1} if x[self.queue] else {}, "same queues in every state"),
        ("replaced", lambda self, x: {self.queue: x[self.queue] / 2}, "whole number"),
    ],
)
def test_refused_and_replaced_are_exercised(law, method, message):
    @attrs.frozen
    class Clear:
        queue: Queue

        def apply(self, x):
            x[self.queue] = 0

    setattr(Clear, law, method)
    (failure,) = eventkit.check(Clear(Queue("q", 5)), seed=1).failures
    assert failure.law == law and message in failure.message


def test_closed_classes_that_the_initial_state_never_reaches():
    queue, sink = Queue("a", 9), Queue("sink", 0)
    pairs = [Timed(Arrival(queue, size=2), 1), Timed(Transfer(queue, sink, size=2), 2)]
    (warning,) = eventkit.check(Model([queue, sink], pairs), seed=1).warnings
    assert "10 states hold 2 closed classes" in warning and "(a = 1, sink = 0)" in warning
    leaking = Model([queue, sink], [*pairs, Timed(Service(queue), 1, when="a == 1")])
    assert not eventkit.check(leaking, seed=1).warnings


def test_the_table_fits_in_80_columns(cli):
    shown = cli("check", ROOT / "examples/tandem.toml").out
    assert max(map(len, shown.splitlines())) <= 80 and "3 zones" in shown and "Every event compiles" in shown


def test_the_command_exits_with_1_on_a_failure_and_0_on_a_warning(cli, write):
    arguments = ("check", write(MODEL), "--plugin", write(PLUGIN, "leak.py"), "--seed", 7)
    shown, printed = cli(*arguments), cli(*arguments, "--json")
    assert (shown.status, printed.status, shown.err) == (1, 1, "")
    assert "FAILED" in shown.out and "event 2 (leak): from [red]q = 0 it sets [red]q to -1" in shown.out
    report = json.loads(printed.out)
    assert (report["ok"], report["seed"], report["failures"][0]["example"]) == (False, 7, {"state": {"[red]q": 0}})
    assert report["events"][0]["parts"][0]["zones"] == 2
    warned = cli("check", write(MODEL.replace('"leak", source', '"arrival", target')))
    assert warned.status == 0 and "warning: deadlock" in warned.out
    assert cli("check", write(MODEL)).status == 2
    assert cli("check", ROOT / "examples/tandem.toml", "--json").json["ok"] is True
