"""Closed populations, which keep the states of a model from ever all meeting.

Moves seen on a few states suggest weights for the queues. A population is reported only once it is proved, for
every event, that two of its values can never be left; so a model that can coalesce is never refused.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.kernel.space import Family, Space
from eventkit.model.groups import Group
from eventkit.model.tracing.builder import Form
from eventkit.model.tracing.regions import Region
from eventkit.model.tracing.states import probes
from eventkit.model.tracing.tracer import Zone
from eventkit.structure.actions import Action
from eventkit.structure.conservation.changes import escapes
from eventkit.structure.conservation.invariants import Move, invariants
from eventkit.structure.envelopes.contract.proofs import low_points
from eventkit.structure.events import Events
from eventkit.structure.updates import Update
from eventkit.support.arrays import Ints

_SHOWN_TERMS = 12
"""The most terms in the formula of a population, so that it fits a message."""

# This search comes before every run, so it is bounded. Past a bound a population is missed, never invented.
_PROBES = 128
"""Random states on which an event's moves are seen."""
_KIND_PROBES = 4096
_FEWEST_PROBES = 4
"""The states that all the shapes of one kind of routine share, and the fewest for each."""
_CANDIDATES = 8
"""The most sets of weights for which a proof is tried."""
_PATTERNS = 64
"""The most different weightings of its slots for which one shape is proved."""


@attrs.frozen(eq=False)
class Population:
    """A closed population: the sum of the lengths times `weights`.

    If it is `leaky`, losses at full queues lower it, but never to zero.
    """

    space: Space
    weights: Ints
    leaky: bool

    def __str__(self) -> str:
        if self.leaky:
            return f"{self.formula} never changes, unless a full queue loses a customer"
        return f"{self.formula} never changes"

    @property
    def formula(self) -> str:
        """The sum as text, such as `a + 2 * b - sum(pool)`."""
        terms = list(islice(self._terms(), _SHOWN_TERMS + 1))
        signed = [_signed_term(weight, name) for weight, name in terms[:_SHOWN_TERMS]]
        text = " ".join(signed).removeprefix("+ ")
        if len(terms) > _SHOWN_TERMS:
            text += f" + ... ({np.count_nonzero(self.weights):,} queues in all)"
        return text

    def _terms(self) -> Iterator[tuple[int, str]]:
        """The weight and name of each queue that counts. A family whose weights are equal is one term."""
        for part in self.space.parts:
            columns = self.space.columns(part)
            weights = self.weights[columns]
            if isinstance(part, Family) and len(part) > 1 and weights[0] and (weights == weights[0]).all():
                yield int(weights[0]), f"sum({part.name})"
            else:
                for member in np.flatnonzero(weights):
                    yield int(weights[member]), self.space.queue(columns.start + member).name


def _signed_term(weight: int, name: str) -> str:
    sign = "+" if weight > 0 else "-"
    if abs(weight) == 1:
        return f"{sign} {name}"
    return f"{sign} {abs(weight)} * {name}"


def populations(events: Events) -> Iterator[Population]:
    """Closed populations: those that never change or, if there are none, those that only leak."""
    space = events.model.space
    # Fewer moves allow more invariants: if there is none without the losses, there is none with them.
    may_leak = list(islice(candidates(events, with_losses=False), _CANDIDATES))
    if not may_leak:
        return
    groups = list(zip(map(_spanning, events.model.groups), events.actions, strict=True))

    def proved(weights: Ints, level: int | None) -> bool:
        return all(_all_keep(action, weights[columns], level) for columns, action in groups)

    found = False
    for weights in islice(candidates(events, with_losses=True), _CANDIDATES):
        if proved(weights, _least_level(weights)) or proved(weights, None):
            found = True
            yield Population(space, weights, leaky=False)
    if found:
        return
    for weights in may_leak:
        if proved(weights, _least_level(weights)):
            yield Population(space, weights, leaky=True)


def candidates(events: Events, with_losses: bool) -> Iterator[Ints]:
    """Independent weights whose total is changed by no move that is seen on a few states. Nothing is proved of them."""

    def moves() -> Iterator[Move]:
        for group, update in zip(events.model.groups, events.updates, strict=True):
            columns = _spanning(group)
            changes = events.cache.get((_changes, update), partial(_changes, update))
            for change in changes.every if with_losses else changes.lossless:
                yield columns, change

    return invariants(moves(), ignored=events.model.space.capacities == 0)


def _spanning(group: Group) -> Ints:
    """The columns of a group's events, and more rows in which one picked slot takes each queue that it may.

    Weights that none of these rows changes are changed by no picks. A row may hold a queue twice, which can only
    hide a population.
    """
    blocks = [group.columns]
    for slot in group.picks.slots if group.picks else ():
        rows, columns = group.reach(slot)
        blocks.append(group.columns[rows])
        blocks[-1][:, slot] = columns
    return np.concatenate(blocks) if group.picks else group.columns


def _least_level(weights: Ints) -> int | None:
    """The least value above zero that the weighted total can take; None if some weight is negative."""
    if weights.min() < 0:
        return None
    return int(weights[weights > 0].min())


class _Changes(NamedTuple):
    """The changes that an event is seen to make to its slots, one a row."""

    every: Ints
    lossless: Ints
    """The changes that are not another change with some of its customers lost."""


def _changes(update: Update) -> _Changes:
    """The changes that the event is seen to make in a few states."""
    states = _telling_states(update)
    if update.routine is not None:
        count = max(_FEWEST_PROBES, _KIND_PROBES // len(update.routine.kind.routines))
        states = states[:: -(-len(states) // count)]
    differences = update.images(states) - states
    seen = sorted({tuple(change) for change in differences.tolist() if any(change)})
    changes = np.array(seen, np.int64).reshape(len(seen), states.shape[1])
    sums = changes.sum(axis=1)
    lossless = [not _is_loss(change, changes[sums > total]) for change, total in zip(changes, sums, strict=True)]
    return _Changes(changes, changes[lossless])


def _is_loss(change: Ints, larger: Ints) -> bool:
    """Whether one of the `larger` changes takes the same customers, and delivers all that this one does."""
    return bool(((larger >= change) & (np.minimum(larger, 0) == np.minimum(change, 0))).all(axis=1).any())


def _telling_states(update: Update) -> Ints:
    """A few states that are likely to show every kind of change that the event makes."""
    full = np.array(update.shape.capacities, np.int64)
    in_zones = low_points(update.zones)
    if update.zones and all(_is_translation(zone) for zone in update.zones):
        return np.array(in_zones, np.int64).reshape(len(in_zones), len(full))
    one_customer = np.minimum(np.eye(len(full), dtype=np.int64), full)
    one_full_queue = full * one_customer
    extremes = [one_customer, full - one_customer, one_full_queue, full - one_full_queue]
    return np.vstack([probes(full.tolist(), _PROBES), *extremes, *in_zones])


def _is_translation(zone: Zone) -> bool:
    """Whether the event makes the same change from every state of the zone."""
    return all(form.terms == ((slot, 1),) for slot, form in enumerate(zone.update))


def _all_keep(action: Action, weights: Ints, level: int | None) -> bool:
    """Whether every event of a group surely keeps the total. `weights` has a row for each, and equal rows one proof."""
    unproved = weights[weights[:, action.update.written].any(axis=1)]
    for _ in range(_PATTERNS):
        if not len(unproved):
            break
        pattern = unproved[0]
        if not _keeps(action, pattern, level):
            return False
        unproved = unproved[(unproved != pattern).any(axis=1)]
    return not len(unproved)


def _keeps(action: Action, weights: Ints, level: int | None) -> bool:
    """Whether a step surely leaves the weighted total alone: from any state, or any where it is at most `level`.

    With a level, no weight is negative, so the event's own queues hold no more of the total than the model does.
    """
    total = Form(tuple((slot, weight) for slot, weight in enumerate(weights.tolist()) if weight))
    within_level = [] if level is None else [total.minus(Form((), level))]
    allowed = Region.whole(action.update.shape.capacities).where(*within_level)
    return allowed is None or escapes(action, allowed, total) == (None, None)
