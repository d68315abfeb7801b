"""Whether a model can reach a state that meets a condition, for readers whose languages forbid some states."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eventkit.analysis.checking.satisfiable import Clause, clauses_of, satisfiable
from eventkit.couplings.engines.diagrams.allowance import Allowance, Room, TooLarge
from eventkit.couplings.event_chain import as_chain, events_of
from eventkit.errors import RunError
from eventkit.kernel.space import Queue, Space
from eventkit.model.expressions.rewards import Reward
from eventkit.model.model import Model, with_offsets
from eventkit.structure.conservation.proofs import laws_of
from eventkit.support import costs
from eventkit.support.arrays import Ints

if TYPE_CHECKING:
    from eventkit.couplings.engines.diagrams.diagram import Diagram

_FEW_STATES = 20_000
"""The most states that are listed sooner than diagrams are compiled."""
_MANY_STATES = 300_000
"""The most states that are listed if diagrams fail."""
_MOST_CELLS = 2**23
"""Lengths in the partial states that a search holds at one level of a diagram."""

_Search = Callable[[Sequence[Clause]], Ints | None]
"""Gives a reachable state that meets the clauses, if there is one."""


class Witness(NamedTuple):
    """The `place` of a condition that is not ruled out, and a reachable `state` that meets it, if one was found."""

    place: int
    state: dict[str, int] | None


def may_hold(condition: str, queues: Iterable[Queue], offsets: Mapping[str, int] | None = None) -> bool:
    """Whether a condition may hold in some state, reachable or not.

    Parameters
    ----------
    condition
        An expression of the queues.
    queues, offsets
        As for `Model`.

    Returns
    -------
    bool
        False only if it is proved to hold nowhere.

    Raises
    ------
    InputError
        If the condition cannot be read.
    """
    space = with_offsets(Space(tuple(queues)), offsets)
    return satisfiable(clauses_of(Reward.parse(condition, space, {})), space)


def find_reachable(model: Model, conditions: Sequence[str]) -> Witness | None:
    """Seek a reachable state that meets any condition: by laws of conservation, by listing, or by decision diagrams.

    Parameters
    ----------
    model
        A model of events.
    conditions
        Expressions of its state.

    Returns
    -------
    tuple or None
        None if it is proved that there is no such state. Otherwise the `place` of a condition, and as `state` the
        value of each column in a state that meets it. That is None if a few seconds' work did not settle the matter.

    Raises
    ------
    InputError
        If a condition cannot be read, or an event breaks its contract.
    """
    space = model.space
    names = {**model.parameters, **model.definitions}
    doubts = {place: clauses_of(Reward.parse(text, space, names)) for place, text in enumerate(conditions)}
    if not doubts:
        return None
    if laws := laws_of(events_of(model)):
        doubts = {place: clauses for place, clauses in doubts.items() if satisfiable(clauses, space, laws.each)}
    for way in (partial(_by_listing, most=_FEW_STATES), _by_diagrams, partial(_by_listing, most=_MANY_STATES)):
        if not doubts:
            break
        with suppress(RunError, TooLarge):
            search = way(model)
            for place in list(doubts):
                state = search(doubts[place])
                if state is not None:
                    return Witness(place, dict(zip(space.names, space.shifted(state).tolist(), strict=True)))
                del doubts[place]
    return Witness(min(doubts), None) if doubts else None


def _by_listing(model: Model, most: int) -> _Search:
    from eventkit.structure.reachable import reachable

    every = reachable(as_chain(model), most).states

    def search(clauses: Sequence[Clause]) -> Ints | None:
        states = every
        for clause in clauses:
            states = states[clause.holds(states)]
        return states[0] if len(states) else None

    return search


def _by_diagrams(model: Model) -> _Search:
    from eventkit.couplings.engines.diagrams.moves import Moves, why_no_diagrams
    from eventkit.couplings.engines.diagrams.reachable import ReachableDiagram

    events = events_of(model)
    if reason := why_no_diagrams(events):
        raise TooLarge(reason)
    allowance = Allowance(costs.DIAGRAM_CHECK)
    moves = Moves.of(events, allowance)
    return partial(_in_diagram, ReachableDiagram(moves, Room(), allowance).states, np.argsort(moves.levels).tolist())


def _in_diagram(diagram: "Diagram", columns: list[int], clauses: Sequence[Clause]) -> Ints | None:
    """Go down the levels, which hold `columns`, with one partial state for each way that the search can go on."""
    nodes = np.array([diagram.root])
    states = np.zeros((1, len(columns)), np.int64)
    known = set()
    for column in columns:
        parents, lengths, nodes = diagram.branches(nodes, _MOST_CELLS // len(columns))
        states = states[parents]
        states[:, column] = lengths
        known.add(column)
        kept = np.ones(len(nodes), bool)
        for clause in clauses:
            if clause.columns <= known:
                kept &= clause.holds(states)
        if not kept.any():
            return None
        clauses = [clause for clause in clauses if not clause.columns <= known]
        needed = sorted(known & frozenset().union(*(clause.columns for clause in clauses)))
        _, distinct = np.unique(np.column_stack([nodes, states[:, needed]])[kept], axis=0, return_index=True)
        nodes = nodes[kept][distinct]
        states = states[kept][distinct]
    return states[0]
