"""The customers of a model of events: busy servers, the flow through each queue, and each event's firings.

Each is a function of the state: what events would do there, times their rates. Its stationary mean is then a rate
in the long run, with no firing to be watched.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eventkit.model.groups import Group
from eventkit.model.model import Model, servers_of, staffing_of
from eventkit.model.rota import at_peak
from eventkit.structure.events import Events
from eventkit.structure.measuring.flows import Effect, effect_of
from eventkit.structure.measuring.routine_flows import RoutineFlows
from eventkit.structure.measuring.trials import Trials, listed, tries_of
from eventkit.support.arrays import Floats, Ints
from eventkit.support.cache import Cache

Sum = Callable[[Any], Any]
"""Turns an array with a column for each state into one with a column for each total."""


class Firings(NamedTuple):
    """For each of the model's events, something about each of four kinds of its firings."""

    moving: Floats
    """Firings that move a customer, even one who is then lost."""
    refused: Floats
    """Firings whose customer finds no room."""
    offered: Floats
    """Firings of either of those kinds: the attempts."""
    carried: Floats
    """Firings that move a customer who gets through, at once or after being held."""


class Traffic:
    """The flows of a model whose queues fall into lines, and whose events past the first `entries` count as one.

    If it is `exact`, every way in which picks can fall is tried, however many they are. If it is `transient`, not as
    many go as come, and a throughput is of those who go.
    """

    def __init__(self, events: Events, line_of: Ints, entries: int, exact: bool, transient: bool = False) -> None:
        self.model = events.model
        self._effects = [effect_of(update) for update in events.updates]
        self._cache = Cache()
        self._traced = [place for place, effect in enumerate(self._effects) if effect.routine is None]
        self._has_routines = len(self._traced) < len(self._effects)
        self._line_of = line_of
        self._sizes = np.bincount(line_of)
        self._entries = entries
        self._exact = exact
        self._shares = 1 / self._sizes[line_of]
        self.servers = servers_of(self.model)
        self.usable = np.minimum(self.servers, self.model.space.capacities)
        self.staffed = np.zeros(len(self._sizes), bool)
        """For each line, whether its number of servers depends on the state."""
        for staffing in staffing_of(self.model):
            self.staffed[line_of[staffing.columns]] = True
        leaving, entering = self._greatest_flows()
        entering = leaving if transient else entering
        # As many come as go, so count whichever the slower events do: it varies less from state to state.
        self.signs = np.where(entering < leaving, 1, -1).astype(np.int8)[line_of]
        self.greatest_throughput: Floats = np.minimum(leaving, entering)
        """For each line, a bound on the flow that is counted in any one state. With routines, it rests on trials."""
        self.rests_on_trials = events.placed is not None
        self.work = [len(each.rates) * tries_of(each) * effect.cost for each, effect in self.groups()]
        """Nanoseconds for a state, by group."""
        self.is_open = events.has_open_rates
        """Whether some rate has no known bound, so that the greatest flows are only the greatest that were seen."""

    def groups(self, rated: Model | None = None) -> Iterator[tuple[Group, Effect]]:
        """Each group, at the rates of `rated` and with its picks spelt out if they are to be, and its effect."""
        groups = (rated or self.model).groups
        return zip((listed(group, self._exact) for group in groups), self._effects, strict=True)

    def entries_of(self, group: Group) -> Ints:
        """The line of the table of events that each row of `group` counts for."""
        return np.minimum(group.entries, self._entries - 1)

    def _lines_picked(self, group: Group, slot: int) -> Ints | None:
        """The lines that a picked slot may fall in; None for any other slot."""
        if group.picks is None or slot not in group.picks.slots:
            return None
        return np.flatnonzero(np.bincount(self._line_of[group.reach(slot)[1]]))

    def _greatest_flows(self) -> Floats:
        """Bounds on the rate at which customers leave a queue of each line, and then on that at which they enter."""
        flows = np.zeros((2, len(self._sizes)))
        for group, effect in self.groups(at_peak(self.model)):
            if effect.routine and not group.picks:  # it may have thousands of slots
                lines_of = self._line_of[group.columns].ravel()
                greatest = effect.greatest_rates(group)
                for side, most in enumerate(effect.routine.kind.most_moved):
                    by_slot = np.outer(greatest, np.minimum(effect.jumps[side], most)).ravel()
                    by_line = np.bincount(lines_of, by_slot, len(self._sizes))
                    flows[side] += np.minimum(by_line, most * greatest.sum())
                continue
            for slot in effect.written:
                rates = np.bincount(self._line_of[group.columns[:, slot]], group.rates, len(self._sizes))
                if (lines := self._lines_picked(group, slot)) is not None:
                    rates[lines] = group.rates.sum()
                flows += np.outer(effect.jumps[:, slot], rates)
        return flows / self._sizes

    def rate_of(self, wanted: Callable[[Effect], bool]) -> Floats:
        """For each of the model's events, the greatest total rate of its parts whose effect is `wanted`."""
        rates = np.zeros(self._entries)
        for group, effect in self.groups(at_peak(self.model)):
            if wanted(effect):
                rates += np.bincount(self.entries_of(group), effect.greatest_rates(group), self._entries)
        return rates

    def add_utilisation(self, busy: Floats, present: Floats, states: Ints, total: Sum, rated: Model | None) -> None:
        """Add to each line's row of `busy` the share of its servers that hold a customer.

        A line that is `staffed` gets their number instead, and in `present` the number of all its servers in `rated`.
        """
        staffed = self.staffed[self._line_of]
        weights = np.where(staffed, 0, self._shares / np.maximum(self.servers, 1))
        add_rows(busy, self._line_of, weights, total(np.minimum(states, self.usable.astype(states.dtype)[:, None])))
        if not staffed.any():
            return
        servers = np.repeat(self.servers[:, None].astype(float), states.shape[1], axis=1)
        for staffing in staffing_of(rated or self.model):
            read = states[staffing.read.T]
            counts = staffing.factor.values(read.reshape(len(read), -1).T).reshape(read.shape[1:])
            np.fmax.at(servers, staffing.columns, counts)
        lines = self._line_of[staffed]
        add_rows(busy, lines, self._shares[staffed], total(np.minimum(states, servers)[staffed]))
        add_rows(present, lines, self._shares[staffed], total(servers[staffed]))

    def add_flows(self, throughputs: Floats, firings: Firings, states: Ints, total: Sum, rated: Model | None) -> None:
        """Add to each line's row its throughput, and to each event's rows its firings, at the rates of `rated`."""
        if self._has_routines:
            flows = (
                self._by_routines(rated) if rated else self._cache.get(RoutineFlows, partial(self._by_routines, None))
            )
            by_line, by_entry = flows(states)
            throughputs[: len(by_line)] += total(by_line)
            for totals, values in zip(firings, by_entry, strict=True):
                totals += total(values)
        for place in self._traced:
            group, effect = listed((rated or self.model).groups[place], self._exact), self._effects[place]
            trials = Trials.of(group, states, total)
            changed = self._add_throughput(throughputs, group, effect, trials)
            moving = changed if effect.moves is None else effect.moves(trials.before)[0] != 0
            for totals, values in zip(firings, _firings(effect, trials.before, moving, trials.total), strict=True):
                if values is not None:
                    add_rows(totals, self.entries_of(group), trials.rates, values)

    def _by_routines(self, rated: Model | None) -> RoutineFlows:
        groups, routines = zip(
            *((group, each.routine) for group, each in self.groups(rated) if each.routine), strict=True
        )
        by_column = self._line_of, self.signs, self._shares
        return RoutineFlows.of(self.model, groups, routines, by_column, self._entries, self._exact)

    def _add_throughput(self, totals: Floats, group: Group, effect: Effect, trials: Trials) -> Any:
        """Add the customers that a group takes into, or out of, each line. Gives where it changes anything."""
        before = trials.before
        after = effect.after(before)
        replaced = dict(zip(effect.renewed, effect.replaced(before), strict=True)) if effect.replaced else {}
        changed = np.zeros(before.shape[1:], bool)
        for slot in effect.written:
            customers = after[slot] - before[slot]
            changed |= customers != 0
            customers *= self.signs[trials.columns[slot]]
            customers *= customers > 0
            if slot in replaced:
                changed |= replaced[slot] != 0
                customers = customers + replaced[slot]
            lines = self._lines_picked(group, slot)
            if lines is None:
                columns = group.columns[:, slot]
                add_rows(totals, self._line_of[columns], trials.rates * self._shares[columns], trials.total(customers))
                continue
            for line in lines:
                there = customers * (self._line_of[trials.columns[slot]] == line)
                totals[line] += trials.rates @ trials.total(there) / self._sizes[line]
        return changed


def _firings(effect: Effect, before: Ints, moving: Any, total: Sum) -> tuple[Any, ...]:
    """The totals of the four kinds of `Firings`, in their order. None stands for zeros."""
    moved = total(moving)
    if effect.refused is None:
        return moved, None, moved, moved
    refused = effect.refused(before)[0] != 0
    refusals = total(refused)
    offered = total(moving | refused)
    if effect.holds is not None:
        carried = total(moving & (~refused | (effect.holds(before)[0] != 0)))
    elif refusals.dtype.kind == "i":  # counts may be subtracted, unlike probabilities
        carried = offered - refusals
    else:
        carried = total(moving & ~refused)
    return moved, refusals, offered, carried


def add_rows(totals: Floats, rows: Ints, weights: Floats, values: Any) -> None:
    """Add each row of `values`, times its weight, to the row of `totals` that `rows` gives. `totals` is contiguous."""
    if len(rows) == 1:
        totals[rows[0]] += weights[0] * values[0]
    else:
        places = rows[:, None] * np.int64(totals.shape[1]) + np.arange(totals.shape[1])
        np.add.at(totals.reshape(-1), places.ravel(), (weights[:, None] * values).ravel())
