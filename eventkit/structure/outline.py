"""The outline of its model that a result keeps, so that it can be shown without it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import Queue, Space
from eventkit.kernel.timetable import Timetable
from eventkit.model.expressions.terms import TRUTHS, Call, Lookup
from eventkit.model.sections import Section
from eventkit.structure.events import Events
from eventkit.structure.links import OUTSIDE, links

_SHORTEST_LINE = 3
_MOST_QUEUES = 100
_MOST_EVENTS = 500
"""In a model with more queues or events, no line is sought."""


@attrs.frozen(eq=False)
class Outline:
    """The names and the structure of a model.

    Attributes
    ----------
    conditions
        The rewards that are true or false, so that their means are all probabilities.
    lines
        Nodes of a sketch, or queues outside families, that customers pass one after another, by name and in that order.
    only, moments
        The measures that were asked for by name, if any were; and the times at which some were.
    sections
        How the tables of its view are shown, by name.
    time_unit, timetable
        Its own, if it has them.
    """

    space: Space
    name: str = ""
    holds_queues: bool = True
    conditions: frozenset[str] = frozenset()
    lines: tuple[tuple[str, ...], ...] = ()
    only: tuple[str, ...] = ()
    moments: tuple[float, ...] = attrs.field(default=(), kw_only=True)
    sections: Mapping[str, Section] = attrs.Factory(dict)
    time_unit: str | None = None
    timetable: Timetable | None = None

    @classmethod
    def of(cls, chain: FullChain, only: Sequence[str] = ()) -> "Outline":
        conditions = frozenset(name for name, reward in chain.rewards.items() if _is_condition(reward))
        sections = chain.view.sections if chain.view else {}
        clock = (chain.time_unit, chain.timetable)
        return cls(
            chain.space, chain.name, chain.holds_queues, conditions, _lines(chain), tuple(only), sections, *clock
        )

    @property
    def reported(self) -> dict[str, str]:
        """What the JSON of a result says of its model."""
        return {"time_unit": self.time_unit} if self.time_unit else {}

    def section(self, table: str) -> Section:
        """How a table is shown, even one that is only within another."""
        return self.sections.get(table, Section(table))

    @property
    def noun(self) -> str:
        """A heading's word for a column of the state."""
        return "queue" if self.holds_queues else "variable"


def _is_condition(reward: object) -> bool:
    match getattr(reward, "term", None):
        case Call(name, _):
            return name in TRUTHS
        case Lookup(_, table):
            return bool(np.isin(table, (0, 1)).all())
    return False


def _lines(chain: FullChain) -> tuple[tuple[str, ...], ...]:
    if chain.view is not None:
        routes = chain.view.sketch.routes if chain.view.sketch else ()
        return tuple(paths((source, target) for source, target, _ in routes if source and target))
    events = chain.traced if chain.holds_queues else None
    return () if events is None else events.cache.get(_lines, partial(_lines_of_events, events))


def _lines_of_events(events: Events) -> tuple[tuple[str, ...], ...]:
    space = events.model.space
    if len(space) > _MOST_QUEUES or len(events) > _MOST_EVENTS:
        return ()
    single = {part.name for part in space.parts if isinstance(part, Queue)}
    if len(single) < _SHORTEST_LINE:
        return ()
    moves = [link for link in links(events, np.arange(len(space))) if link.moving and OUTSIDE not in link[:2]]
    steps = [(space.names[link.source], space.names[link.target]) for link in moves]
    return tuple(line for line in paths(steps) if single.issuperset(line))


def paths(steps: Iterable[tuple[str, str]]) -> list[tuple[str, ...]]:
    """The connected parts of a graph that are lines or rings without a branch, each in the order of its `steps`."""
    after: dict[str, list[str]] = {}
    before: dict[str, list[str]] = {}
    for source, target in dict.fromkeys(steps):
        if source != target:
            after.setdefault(source, []).append(target)
            before.setdefault(target, []).append(source)
    found = []
    seen: set[str] = set()
    for first in sorted(after, key=lambda name: name in before):  # the heads of lines, and then the rings
        path = []
        name = first
        while name not in seen:
            seen.add(name)
            path.append(name)
            name = after.get(name, [name])[0]
        neighbours = [side.get(each, []) for each in path for side in (after, before)]
        if len(path) >= _SHORTEST_LINE and all(len(each) <= 1 and set(each) <= set(path) for each in neighbours):
            found.append(tuple(path))
    return found
