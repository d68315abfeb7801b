"""`check` on events that run as they are written."""

import attrs
import pytest

import eventkit
import written
from eventkit import Family, Model, Queue, Timed
from eventkit.ui.display.pages.checks import ReportPage
from eventkit_queues import Arrival, Service


def first_part(report):
    return report.events[0].parts[0]


@attrs.frozen
class ServeAt:
    queues: tuple
    at: Queue

    def apply(self, x):
        queue = self.queues[x[self.at]]
        x[queue] = max(x[queue] - 1, 0)


def test_an_event_with_no_envelope_passes_and_its_line_is_named():
    line, at = Family("line", 100, 3), Queue("at", 2)
    model = Model([line, at], [Timed(ServeAt(line[:], at), 5), *(Timed(Arrival(each), 1) for each in line)])
    report = eventkit.check(model, seed=1)
    part = first_part(report)
    assert report.ok and report.sampled_by is None
    assert (part.runs, part.exact, part.envelope, part.compiled) == ("compiled", False, None, True)
    assert part.line == f"test_check_written.py, line {ServeAt.apply.__code__.co_firstlineno + 1}"
    assert report.to_dict()["events"][0]["parts"][0]["line"] == part.line
    remarks = "\n".join(ReportPage(report).remarks())
    assert part.line in remarks and "cannot be sampled exactly" in remarks and "each value in turn" in remarks


def test_traced_events_of_a_small_model_run_in_lanes():
    queue = Queue("queue", 5)
    report = eventkit.check(Model([queue], [Timed(Arrival(queue), 1), Timed(Service(queue), 2)]), seed=1)
    assert (first_part(report).runs, first_part(report).exact, report.sampled_by) == ("lanes", True, "envelopes")


def test_an_event_that_draws_has_an_envelope_for_each_outcome():
    report = eventkit.check(written.slotted(1, 9), seed=1)
    part = first_part(report)
    assert (part.outcomes, part.envelope, part.monotone, report.sampled_by) == (4, "zones", True, "envelopes")


def test_an_invariant_is_a_warning_in_a_model_and_a_failure_alone():
    report = eventkit.check(written.cache(), seed=1)
    assert report.ok and (report.states, report.sampled_by) == (24, "states")
    assert first_part(report).checks["range"] == "unreached"
    assert any("AssertionError" in warning for warning in report.warnings)
    assert not eventkit.check(written.Request(Family("slot", 999, 3)[:], 1), seed=1).ok


@attrs.frozen
class Overflow:
    queue: Queue

    def apply(self, x, draw):
        x[self.queue] += draw.bernoulli(0.001)


@pytest.mark.parametrize("capacity", [0, 300])
def test_a_fault_that_runs_can_reach_is_a_failure(capacity):
    queue = Queue("queue", capacity)
    (failure,) = eventkit.check(Model([queue], [Timed(Overflow(queue), 1)]), seed=1).failures
    assert failure.law == "range" and f"sets queue to {capacity + 1}" in failure.message


@attrs.frozen
class FalseClaim:
    queue: Queue
    monotone = True

    def apply(self, x, draw):
        x[self.queue] = 9 - x[self.queue] if draw.bernoulli(0.1) else 0


def test_a_claim_is_tried_on_each_outcome():
    (failure,) = eventkit.check(FalseClaim(Queue("queue", 9)), seed=1).failures
    assert failure.law == "monotone"


@attrs.frozen
class Textual:
    queue: Queue

    def apply(self, x):
        x[self.queue] = len(f"{x[self.queue]:b}".strip("0"))


def test_the_line_that_keeps_an_event_in_python_is_named():
    part = first_part(eventkit.check(Textual(Queue("queue", 10**7)), seed=1))
    assert (part.runs, part.compiled) == ("python", False)
    assert part.line == f"test_check_written.py, line {Textual.apply.__code__.co_firstlineno + 1}"


@attrs.frozen
class Leak:
    """A customer passes on, and is very seldom lost. It computes with its draw, so it has no envelope."""

    source: Queue
    target: Queue

    def apply(self, x, draw):
        if x[self.source] and x[self.target] < self.target.capacity:
            x[self.source] -= 1
            x[self.target] += 2 * draw.uniform() > 1e-9


def test_one_outcome_proves_no_conservation_and_no_deadlock():
    a, b = Queue("a", 3), Queue("b", 3)
    report = eventkit.check(Model([a, b], [Timed(Leak(a, b), 1), Timed(Leak(b, a), 1)], initial={"a": 2}), seed=1)
    assert report.ok and not any("conserved" in warning for warning in report.warnings)

    @attrs.frozen
    class Seldom:
        queue: Queue

        def apply(self, x, draw):
            x[self.queue] = int(2 * draw.uniform() < 1e-9)

    report = eventkit.check(Model([a], [Timed(Seldom(a), 1)]), seed=1)
    assert report.ok and not any("deadlock" in warning for warning in report.warnings)
