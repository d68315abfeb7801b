"""The findings of `check`."""

from typing import Any

import attrs

from eventkit.structure.envelopes.contract.faults import Failure
from eventkit.support.results import Result

_SHOWN_FAILURES = 10
"""The most failures in a report's text, so that it fits a screen."""


@attrs.frozen
class EventPart:
    """The findings on one of the plain events that an event expands into, or on several of one class.

    Several events show their most zones and their least tightness, and the weakest of each other finding.

    Attributes
    ----------
    name, queues
        Its class, and its queues if it is a single event. One that is picked at random is called "?".
    count
        How many events it stands for.
    share
        Its part of the rate of the whole event. A rate that reads the state counts by its bound.
    envelope
        Where its envelope comes from: "zones", "monotone", "own", "table" or "intervals"; None if it has none.
    zones, monotone
        The number of its zones, and whether it is monotone, with a rate that reads the state; None where not known.
    tightness
        The share of boxes whose image is the smallest possible. On a large support only narrow boxes are measured.
    compiled
        Whether it can run as machine code.
    reason
        Why it has no zones, or does not compile.
    checks
        For each law, "exhaustive", "proved" or "random" by how it was found to hold, or "failed". The range is
        "unreached" if an event that is not traced fails in some states, but no run was seen to come to one.
    rate_bound
        If its rate reads the state, the most that it can be: infinite if it has no bound. Otherwise None.
    picks
        How many of its queues it picks at random.
    runs
        How it runs forward: "lanes", many runs to an instruction; "compiled"; or "python". None if a check failed.
    exact
        Whether it has an envelope, and so allows exact samples of a model of any size.
    obstacle
        If not, why not, and what may help.
    outcomes
        The outcomes of its draws that have an envelope each; 1 if it draws nothing, or has none.
    line
        The file and line that keep it in Python, or else that stand in the way of an envelope; or None.
    """

    name: str
    queues: tuple[str, ...] = ()
    count: int = 1
    share: float = 1.0
    envelope: str | None = None
    zones: int | None = None
    monotone: bool | None = None
    tightness: float | None = None
    compiled: bool = False
    reason: str = ""
    checks: dict[str, str] = attrs.Factory(dict)
    rate_bound: float | None = None
    picks: int = 0
    runs: str | None = None
    exact: bool = False
    obstacle: str = ""
    outcomes: int = 1
    line: str | None = None

    @property
    def ok(self) -> bool:
        """Whether no law failed."""
        return "failed" not in self.checks.values()


@attrs.frozen
class Entry:
    """The findings on one of a model's events as it was written.

    Attributes
    ----------
    label
        The event's name in messages.
    members
        How many events it stands for: more than one if it is a family.
    parts
        The findings on the plain events that it expands into.
    """

    label: str
    members: int
    parts: tuple[EventPart, ...]


@attrs.frozen(repr=False)
class Report(Result):
    """The result of `check`: whether each event keeps its contract, and what may be amiss in the model.

    A report is true only if it is `ok`, and its text gives the counter-examples. Warnings do not fail it.

    Attributes
    ----------
    name
        The name of the model, or of the lone event's class.
    seed
        The seed that repeats the search.
    events
        An entry for each of the model's events, in order. A chain that is not made of events has none.
    failures
        Each broken law, with its smallest counter-example.
    warnings
        What breaks no law but may be a mistake, such as deadlock, a closed population or an event that never acts.
    states
        How many states are reachable from the initial one; None if they could be neither listed nor counted.
    no_chain
        Why the model cannot be a chain, if it cannot. A network then has no events to check.
    sampled_by
        What exact samples would follow: "envelopes", or the "states" of a small model one by one. None if neither
        serves, a check failed, or it is not a chain of events. Neither promises that they will meet soon.
    """

    name: str
    seed: int
    events: tuple[Entry, ...]
    failures: tuple[Failure, ...]
    warnings: tuple[str, ...]
    states: int | None = None
    no_chain: str | None = None
    sampled_by: str | None = None

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.failures

    def assert_ok(self) -> None:
        """Raise `AssertionError`, with the counter-examples, if a check failed. One line makes a plugin's test."""
        __tracebackhide__ = True
        if not self.ok:
            raise AssertionError(str(self))

    def _report(self) -> dict[str, Any]:
        return {"ok": self.ok, **super()._report()}

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = [f"failed: {failure}" for failure in self.failures[:_SHOWN_FAILURES]]
        if len(self.failures) > _SHOWN_FAILURES:
            lines.append(f"and {len(self.failures) - _SHOWN_FAILURES:,} more failures")
        lines += [f"warning: {warning}" for warning in self.warnings]
        outcome = "All checks passed" if self.ok else "A check failed"
        lines.append(f"{outcome} (seed {self.seed}).")
        return "\n".join(lines)
