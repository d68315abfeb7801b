"""Finding the events, or a matrix's moves, that are so slow that a run might end without them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Protocol

import attrs
import numpy as np

from eventkit.errors import listing
from eventkit.kernel.chain import FullChain
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.statistics import policy
from eventkit.statistics.summary import LISTED
from eventkit.structure.event_names import event_names
from eventkit.structure.events import Events
from eventkit.structure.influence import neighbourhoods
from eventkit.structure.true_rates import acting_rates, acting_shares, entry_rates, sampled_rates
from eventkit.support.arrays import Floats, Ints

_NAMED = 256
"""Events that have names of their own in reports."""
_NARROW = 8
"""The most columns of a chain without events whose moves are listed. A wider one has too many."""
_SMALL = 1024
"""The most states of a chain whose moves are all looked at, before any pilot."""
_TRIES = 1024
"""Firings that are tried, to find how often an event acts."""


class Slow(Protocol):
    """A class of slow events that are alike, so that seeing some of them vouches for all."""

    @property
    def name(self) -> str: ...

    @property
    def is_event(self) -> bool:
        """Whether it is of a model's events, which are few enough to name, rather than of a matrix's moves."""

    @property
    def rate(self) -> float:
        """The rate of them all together, in the model's time."""

    def fire(self, states: Ints, most: int, random: np.random.Generator) -> tuple[Ints, Ints, float]:
        """Up to `most` of `states` in which one acts, the states after it, and the share of firings that act."""


@attrs.frozen(eq=False, slots=False)
class SlowEvents:
    """The `members` of one of a model's groups.

    Attributes
    ----------
    states
        Typical states, one a row, if their rate depends on the state.
    pinned
        A picked slot and a column, if only the firings in which that pick falls there are meant.
    """

    events: Events
    group: int
    members: Ints
    states: Ints | None = None
    pinned: tuple[int, int] | None = None
    is_event = True

    @property
    def numbers(self) -> Ints:
        """The events' places in the model's rates."""
        return self.events.starts[self.group] + self.members

    @cached_property
    def rate(self) -> float:
        return self.rate_in(self.events.model)

    def rate_in(self, variant: Model) -> float:
        """The events' rate in the same model with other parameters.

        One that depends on the state is the mean at which they act in typical states; or, if they act in none, the
        least at which they can.
        """
        group = variant.groups[self.group]
        total = 0.0
        if self.states is not None:
            total = acting_rates(group, self.events.updates[self.group], self.members, self.states).sum()
        total = total or group.least_rates[self.members].sum()
        return float(total / (group.pools(self.pinned[0])[0].shape[1] if self.pinned else 1))

    @property
    def name(self) -> str:
        """The name of their entry in the model; with their queues, if they are only a branch or a part of it."""
        model = self.events.model
        group = model.groups[self.group]
        entry = group.entries[self.members[0]]
        name = event_names(model, _NAMED)[min(entry, _NAMED)]
        if self.pinned:
            return f"{name} at {model.space.queue(self.pinned[1]).name}"
        in_entry = self.events.entry_sizes[entry]
        columns = group.columns[self.members[0], _fixed_slots(group)]
        if (entry < _NAMED and in_entry <= len(self.members)) or not len(columns):
            return name
        return f"{name} at {listing((model.space.queue(column).name for column in columns), 3)}"

    def fire(self, states: Ints, most: int, random: np.random.Generator) -> tuple[Ints, Ints, float]:
        group = self.events.model.groups[self.group]
        update = self.events.updates[self.group]
        if self.states is None:
            rows = random.integers(len(states), size=_TRIES)
        else:  # every state is tried, since the rate may come from a few
            states = self.states
            rows = np.repeat(np.arange(len(states)), math.ceil(_TRIES / len(states)))
        members = random.choice(self.members, len(rows))
        columns = group.sampled(members, random)
        own = columns.shape[1] if group.picks is None else group.picks.own
        if self.pinned:
            slot, column = self.pinned
            columns[:, slot] = column
            distinct = np.count_nonzero(columns[:, :own] == column, axis=1) == 1
            rows, members, columns = rows[distinct], members[distinct], columns[distinct]
        lengths = states[rows[:, None], columns].astype(np.int64)
        shares = acting_shares(group, update, lengths)
        chosen = np.flatnonzero(shares)[:most]
        if self.states is not None and len(chosen):
            rates = shares * group.rates[members]
            chosen = random.choice(len(rates), most, p=rates / rates.sum())
        before = states[rows[chosen]]
        after = before.copy()
        if len(chosen):
            np.put_along_axis(after, columns[chosen, :own], update.images(lengths[chosen])[:, :own], axis=1)
        already_counted = self.states is not None or not len(chosen)
        return before, after, 1.0 if already_counted else float(shares.mean())


@attrs.frozen(eq=False)
class SlowEntry:
    """The slow `classes` of one entry of a model's events, and the `rates` at which they act."""

    classes: Sequence[SlowEvents]
    rates: Floats

    def fired(self, states: Ints, count: int, random: np.random.Generator) -> Ints:
        """States, `count` of them, just after one of the events acts in `states`; or none, if none did."""
        draws = random.multinomial(count, self.rates / self.rates.sum()).tolist()
        afters = [each.fire(states, drawn, random)[1] for each, drawn in zip(self.classes, draws, strict=True) if drawn]
        found = np.concatenate(afters)
        return np.resize(found, (count, found.shape[1])) if len(found) else found


def _fixed_slots(group: Group) -> list[int]:
    return [slot for slot in range(group.columns.shape[1]) if group.picks is None or slot not in group.picks.slots]


@attrs.frozen(eq=False)
class SlowMoves:
    """Moves of a chain that has no events, from `sources` to `targets`, which are made at the rates `flows`."""

    name: str
    sources: Ints
    targets: Ints
    flows: Floats
    is_event = False

    @property
    def rate(self) -> float:
        return float(self.flows.sum())

    def fire(self, states: Ints, most: int, random: np.random.Generator) -> tuple[Ints, Ints, float]:
        chosen = random.choice(len(self.flows), most, p=self.flows / self.rate)
        return self.sources[chosen], self.targets[chosen], 1.0


def _is_slow(rates: Any, fastest: float, span: float) -> Any:
    often_missing = (rates < fastest / policy.SLOWER) & (rates * span < policy.FEW_FIRINGS)
    return often_missing | (rates < fastest / policy.FAR_SLOWER)


def any_slow(model: Model, span: float) -> bool:
    """Whether any event may be slow, if an observation covers `span` of the model's time."""
    return bool(_is_slow(min(_least_rates(group).min() for group in model.groups), model.rates.max(), span))


def _least_rates(group: Group) -> Floats:
    """The least rate at which each event may act in any state, and on any one queue that it picks."""
    if group.thinning is not None and not group.thinning.whole:  # its least value was only searched for
        return np.zeros(len(group.rates))
    return group.least_rates / (1 if group.picks is None else max(group.picks.sizes))


def may_have_slow_moves(chain: FullChain) -> bool:
    """Whether a chain without events may have slow moves that can be listed. A small one is looked at whole."""
    space = chain.space
    if len(space) > _NARROW:
        return False
    if len(space) > 1 or space.capacities[0] - space.lowest >= _SMALL:
        return True
    _, _, rates = chain.transitions(np.arange(space.lowest, space.capacities[0] + 1)[:, None])
    return bool((rates < rates.max(initial=0) / policy.SLOWER).any())


def slow_events(
    events: Events, span: float, read: Sequence[Ints | None], typical: Callable[[], Ints]
) -> Iterator[SlowEvents]:
    """The classes of slow events, if an observation covers `span` of the model's time and measures `read` columns.

    Events share a class if they have one shape, rates of one order of magnitude, and the same neighbourhoods. A rate
    that depends on the state is judged in the states that `typical` gives.
    """
    fastest = events.model.rates.max()
    nearest = neighbourhoods(events, read)
    reported = np.flatnonzero(nearest == np.arange(len(nearest)))
    for place, (group, update) in enumerate(zip(events.model.groups, events.updates, strict=True)):
        members = np.flatnonzero(_is_slow(_least_rates(group), fastest, span))
        if not (len(members) and update.written):
            continue
        states = None if group.thinning is None else typical()
        traits = [_magnitudes(group.rates[members]), *nearest[group.columns[members][:, _fixed_slots(group)]].T]
        for alike in _classes(traits):
            whole = SlowEvents(events, place, members[alike], states)
            for each in (whole, *_pinned(whole, reported)):
                if _is_slow(each.rate, fastest, span):
                    yield each


def slower_than(events: Events, states: Ints, fastest: float, random: np.random.Generator) -> list[SlowEntry]:
    """The entries that act at less than `fastest` in all of `states`, and the rare branches or members of others."""
    groups = events.model.groups
    totals = entry_rates(events, states, random).max(axis=0)
    parts = np.bincount(np.concatenate([group.entries for group in groups]), minlength=len(totals))
    limits = np.where(totals < fastest, np.inf, np.minimum(fastest, policy.OUTWEIGHED * totals / np.maximum(parts, 1)))
    found: dict[int, dict[SlowEvents, float]] = {}
    for place, (rows, rates) in enumerate(sampled_rates(events, states, random)):
        slow = rates.any(axis=0) & (rates.max(axis=0) < limits[groups[place].entries[rows]])
        members = rows[slow]
        entries = groups[place].entries[members]
        means = rates[:, slow].mean(axis=0)
        for alike in _classes([entries, _magnitudes(means)]) if len(members) else ():
            each = SlowEvents(events, place, members[alike], states)
            found.setdefault(int(entries[alike[0]]), {})[each] = float(means[alike].sum())
    return [SlowEntry(list(rates), np.array(list(rates.values()))) for rates in found.values()]


def _pinned(whole: SlowEvents, reported: Ints) -> Iterator[SlowEvents]:
    """The firings in which a pick falls on one of the queues that are `reported` by themselves, out of many."""
    group = whole.events.model.groups[whole.group]
    written = whole.events.updates[whole.group].written
    for slot in group.picks.slots if group.picks else ():
        pools, pool_of = group.pools(slot)
        if slot not in written or pools.shape[1] <= LISTED:
            continue
        for column in np.intersect1d(pools, reported).tolist():
            members = whole.members[(pools == column).any(axis=1)[pool_of[whole.members]]]
            if len(members):
                yield attrs.evolve(whole, members=members, pinned=(slot, column))


def slow_moves(chain: FullChain, span: float, states: Ints) -> Iterator[SlowMoves]:
    """The slow moves out of `states`, a sample of the stationary law, in a class for each order of magnitude."""
    distinct, visits = np.unique(states, axis=0, return_counts=True)
    rows, targets, rates = chain.transitions(distinct)
    fastest = rates.max(initial=0)
    moves = np.flatnonzero((rates > 0) & (rates < fastest / policy.SLOWER))
    if not len(moves):
        return
    for alike in _classes([_magnitudes(rates[moves])]):
        own = moves[alike]
        sources = distinct[rows[own]]
        flows = rates[own] * visits[rows[own]] / len(states)
        if flows.sum() > 0 and _is_slow(flows.sum(), fastest, span):
            chief = np.argmax(flows)
            ends = chain.space.describe(sources[chief]), chain.space.describe(targets[own[chief]])
            yield SlowMoves("moves like that from {} to {}".format(*ends), sources, targets[own], flows)


def _magnitudes(rates: Floats) -> Ints:
    return np.round(np.log10(rates)).astype(np.int64)


def _classes(traits: Sequence[Ints]) -> list[Ints]:
    """The indices that agree in all `traits`, class by class."""
    order = np.lexsort(traits)
    differs = (np.diff(np.array(traits)[:, order], axis=1) != 0).any(axis=0)
    return np.split(order, np.flatnonzero(differs) + 1)
