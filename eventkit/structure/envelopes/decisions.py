"""An envelope as a decision table: a few linear tests on the box, and the move of each bound for each outcome.

Most small events have this form, whatever their kind, so one piece of code without branches can apply them all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.model.tracing.builder import ONE, Form
from eventkit.model.tracing.tracer import Zone
from eventkit.structure.actions import Action
from eventkit.support.arrays import Ints

MOST_SLOTS = 4
"""Every tabled event of a model pays for the slots of the widest."""
MOST_TESTS = 12
"""A table has a row for each outcome, so each test doubles it."""
_NARROW = 4
"""The most values of a slot for which a zone is cut into a piece for each."""


@attrs.frozen(eq=False)
class DecisionTable:
    """The tests of an event, and its moves.

    Bit `t` of the outcome is set if `sum(weights[t] * bounds) + mark_weights[t] * mark > limits[t]`. Then
    `bounds += moves[outcome]`. `bounds` has a row for each slot, holding its lower and upper bound.
    """

    weights: Ints
    mark_weights: Ints
    limits: Ints
    moves: Ints


class _Piece(NamedTuple):
    """The states where each of `conditions` is at most zero, and what the event adds to each of their slots."""

    conditions: tuple[Form, ...]
    shift: list[int]


class _Rule(NamedTuple):
    """The bound `side` of `slot` moves by `move` in the outcomes whose bits `asked` are as in `answers`."""

    asked: int
    answers: int
    slot: int
    side: int
    move: int


def decision_table(action: Action) -> DecisionTable | None:
    """The table, if each zone just shifts the state and each bound is found at a corner of the box."""
    slots = len(action.update.shape.queues)
    if not action.zones or not 0 < slots <= MOST_SLOTS or None in action.falls:
        return None
    pieces = []
    for zone in action.zones:
        for piece in _pieces(zone):
            if piece is None:
                return None
            pieces.append(piece)
    tests: dict[Form, int] = {}
    rules = []
    for slot in action.update.written:
        for side in (0, 1):
            corner = _corner(slots, side, action.falls[slot] or frozenset())
            for conditions, shift in pieces:
                if shift[slot]:
                    asked, answers = _outcome(conditions, corner, tests)
                    rules.append(_Rule(asked, answers, slot, side, shift[slot]))
    if len(tests) > MOST_TESTS:
        return None
    return _tabulated(tests, rules, slots)


def _corner(slots: int, side: int, falls: frozenset[int]) -> list[int]:
    """The cell of the bounds that each slot is read from, for the bound `side` of an output that falls with `falls`."""
    mark = 2 * slots
    return [*(2 * slot + (1 - side if slot in falls else side) for slot in range(slots)), mark]


def _outcome(conditions: tuple[Form, ...], corner: list[int], tests: dict[Form, int]) -> tuple[int, int]:
    """The bits that say whether `corner` meets `conditions`, and their values if it does. New `tests` are added."""
    asked = 0
    answers = 0
    for condition in conditions:
        form = Form(tuple((corner[slot], weight) for slot, weight in condition.terms), condition.constant)
        # A condition and its negation share a test: the one whose first weight is positive.
        negated = form.terms[0][1] < 0
        test = ONE.minus(form) if negated else form
        bit = 1 << tests.setdefault(test, len(tests))
        asked |= bit
        if negated:
            answers |= bit
    return asked, answers


def _tabulated(tests: dict[Form, int], rules: list[_Rule], slots: int) -> DecisionTable:
    weights = np.zeros((len(tests), 2 * slots + 1), np.int64)
    for form, test in tests.items():
        for cell, weight in form.terms:
            weights[test, cell] = weight
    limits = np.array([-form.constant for form in tests], np.int64)
    outcomes = np.arange(2 ** len(tests))
    moves = np.zeros((len(outcomes), slots, 2), np.int64)
    for rule in rules:
        matching = (outcomes & rule.asked) == rule.answers
        moves[matching, rule.slot, rule.side] = rule.move
    return DecisionTable(weights[:, :-1].reshape(len(tests), slots, 2), weights[:, -1], limits, moves)


def _pieces(zone: Zone) -> Iterator[_Piece | None]:
    """The parts of `zone` on which it adds a constant to each slot, and None for any part on which it does not.

    Where a few values of a slot are moved by different amounts, as by `max(x - 2, 0)`, each is a piece.
    """
    region = zone.region
    changes = [update.minus(Form.of(slot)) for slot, update in enumerate(zone.update)]
    varying = [slot for change in changes for slot, _ in change.terms if region.low[slot] < region.high[slot]]
    if not varying:
        yield _Piece(zone.tests, [change.at(region.low) for change in changes])
        return
    slot = varying[0]
    if region.high[slot] - region.low[slot] >= _NARROW:
        yield None
        return
    lowest = Form(((slot, 1),), -region.low[slot])
    for test in (lowest, ONE.minus(lowest)):
        part = region.where(test)
        if part:
            yield from _pieces(Zone(part, zone.update, (*zone.tests, test)))
