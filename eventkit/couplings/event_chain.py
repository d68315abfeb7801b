"""A model of events as a chain."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from eventkit.couplings.engines.boxes import storage
from eventkit.couplings.engines.selection import Engine, by_steps
from eventkit.couplings.listed import listed_states, listing_of
from eventkit.couplings.trial_run import checked_events
from eventkit.errors import InputError, located
from eventkit.kernel.chain import Chain, FullChain, full_chain
from eventkit.kernel.coupling import Coupling
from eventkit.model.discrete import ROUNDING
from eventkit.model.groups import Group
from eventkit.model.loading.source import Source
from eventkit.model.model import Model, cache_of, recalled, timings_of, with_mean_rates
from eventkit.model.rota import in_column, rota_of, without_clock
from eventkit.model.timetables.refusing import require_unchanging
from eventkit.structure.envelopes.refusals import NoEnvelope
from eventkit.structure.events import Events
from eventkit.structure.updates import Update
from eventkit.support.arrays import Floats, Ints


class EventChain:
    """A `Model` as a `FullChain`, whose own coupling is boxes on `engine`. The model keeps what is compiled."""

    is_chain = True
    counters = None

    def __init__(self, model: Model, engine: Engine = "auto") -> None:
        require_chain(model)
        recalled(model)
        self._model = model
        self._engine = engine
        self.name = model.name
        self.space = model.space
        self.holds_queues = model.space.offsets is None
        self.parameters = model.parameters
        self.definitions = model.definitions
        self.rewards = model.rewards
        self.initial = model.initial
        self.rate = None if model.discrete else model.rate
        self.view = model.view
        self.time_unit = model.time_unit
        self.timetable = model.timetable

    def __reduce__(self) -> tuple[Any, ...]:
        return EventChain, (self._model, self._engine)

    @property
    def source(self) -> Source | None:
        return self._model.source

    @property
    def traced(self) -> Events:
        """The events as they act on one state. No command gets at them without the checks that come before a run."""
        return cache_of(self._model).get(Events, self._trace)

    def _trace(self) -> Events:
        with located(origin(self)):
            return checked_events(self._model)

    def coupling(self) -> Coupling:
        """Under a timetable, a step's number says from which rates it is drawn. See `couplings/periodic.py`."""
        events = self.traced
        with located(origin(self)):
            if events.why_no_envelopes:
                return events.cache.get((self._engine, listed_states), self._without_envelopes)
            return events.cache.get(self._engine, partial(by_steps, events.on_boxes(), self._engine))

    def _without_envelopes(self) -> Coupling:
        why = self.traced.why_no_envelopes
        if self.timetable and self.traced.has_open_rates:
            raise NoEnvelope(f"{why}. Under a timetable, exact samples need a bound on every rate")
        if self._engine != "auto":
            raise NoEnvelope(f"{why}. Without one there is no choice of engine")
        coupling = listed_states(self)
        if coupling is None:
            raise NoEnvelope(
                f"{why}. Exact samples need one unless the model is small, and {listing_of(self).too_many}. "
                "`eventkit estimate` needs none"
            )
        return coupling

    def on_single_states(self) -> Coupling:
        """The same steps with no envelope, for boxes that are each one state."""
        events = self.traced
        with located(origin(self)):
            return events.cache.get((self._engine, Events), partial(by_steps, events, self._engine))

    def forward(self) -> Coupling:
        return self.coupling()

    def in_row(self, row: int) -> "EventChain":
        """The chain while a row of its timetable holds. Its states have the levels of that row, as `entered` gives."""
        rota = rota_of(self._model)
        return self if rota is None else self._in_column(int(rota.kind_of[row]))

    def in_any_row(self) -> "EventChain":
        """The chain that may make the moves of any row, and change its levels. It only says what can be reached."""
        return self if self.timetable is None else _Row(self, without_clock(self._model))

    def _in_column(self, column: int) -> "EventChain":
        return cache_of(self._model).get((_Row, column), lambda: _Row(self, in_column(self._model, column)))

    def levelled(self, states: Ints, row: int) -> Ints:
        """A copy of `states` with the levels of a row of its timetable."""
        rota = rota_of(self._model)
        assert rota is not None
        return rota.levelled(states, row)

    def entered(self, states: Ints, row: int) -> tuple[Ints, Ints, Floats]:
        """What `states` become as a row takes over from the one before: the row of each, a state, and its chance."""
        rota = rota_of(self._model)
        assert rota is not None
        rows, chances = np.arange(len(states)), np.ones(len(states))
        for column, steps in rota.entry(row):
            burst = self._in_column(column)
            for _ in range(steps):
                moved, targets, rates = burst.transitions(states)
                shares = rates / burst._model.rate
                staying = 1 - np.bincount(moved, shares, len(states))
                stay = np.flatnonzero(staying > ROUNDING)
                states = np.vstack([targets, states[stay]])
                sources = np.concatenate([moved, stay])
                rows, chances = rows[sources], chances[sources] * np.concatenate([shares, staying[stay]])
        return rows, states, chances

    def far_states(self, count: int, random: Any) -> None:
        """Only its events show which states it can reach."""

    def require_single_law(self) -> None:
        """Only a view can know beforehand."""
        with located(origin(self)):
            FullChain.require_single_law(self)

    require_long_run = require_single_law

    def with_model(self, model: Model) -> "EventChain":
        return EventChain(model, self._engine)

    def with_parameters(self, changes: Mapping[str, Any]) -> Model:
        return self._model.with_parameters(changes)

    def transitions(self, states: Ints) -> tuple[Ints, Ints, Floats]:
        require_unchanging(self, "this question")
        states = states.astype(storage(self.space.capacities), copy=False)
        pairs = zip(self._model.groups, self.traced.updates, strict=True)
        with located(origin(self)):
            moves = [_transitions(group, update, states) for group, update in pairs]
        rows, targets, rates = map(np.concatenate, zip(*moves, strict=True))
        return rows, targets, rates


class _Row(EventChain):
    """The chain `whole` at the rates of `model`, some of which are 0. It shares the events' code."""

    def __init__(self, whole: EventChain, model: Model) -> None:
        super().__init__(model)
        self._whole = whole

    def _trace(self) -> Events:
        return Events(self._model, self._whole.traced.updates, self._whole.traced.actions)

    def transitions(self, states: Ints) -> tuple[Ints, Ints, Floats]:
        rows, targets, rates = super().transitions(states)
        return rows[rates > 0], targets[rates > 0], rates[rates > 0]


def require_chain(model: Model) -> None:
    """Raise `InputError` if some event has a time. The model's `groups` would pass it off as exponential."""
    if timings_of(model):
        with located(origin(model)):
            raise InputError(
                f"{model.chain_obstacle}, so the model is not a Markov chain, and this needs one. Use a plain "
                "`estimate` or `simulate`; or give the event a rate, or phases by the kinds erlang and coxian"
            )


def _transitions(group: Group, update: Update, states: Ints) -> tuple[Ints, Ints, Floats]:
    """The moves that one group's events make from `states`, as `Chain.transitions` gives them."""
    listed = group.spelt_out
    count, slots = listed.columns.shape
    before = states[:, listed.columns].reshape(len(states) * count, slots)
    tried, after, rates = _outcomes(group, update, before)
    rows, members = np.divmod(tried, count)
    rates = rates * listed.rates[members]
    own = slots if group.picks is None else group.picks.own
    targets = states[rows]
    np.put_along_axis(targets, listed.columns[members, :own], after[:, :own], axis=1)
    return rows, targets, rates


def _outcomes(group: Group, update: Update, before: Ints) -> tuple[Ints, Ints, Floats]:
    """The outcomes that change a row of `before`: that row, the lengths after, and the share of the event's rate."""
    if update.routine is not None:  # it need not work where its rate is 0
        shares = update.routine.shares(before, strict=True) if group.thinning else np.ones(len(before))
        acting = np.flatnonzero(shares)
        rows, after, chances = update.moves(before[acting])
        rows = acting[rows]
        moving = (after != before[rows]).any(axis=1)
        return rows[moving], after[moving], (chances * shares[rows])[moving]
    after = update.images(before)
    changed = np.zeros(len(before), bool)
    for slot in update.written:
        changed |= after[:, slot] != before[:, slot]
    rows = np.flatnonzero(changed)
    shares = group.shares(before[rows])
    rows = rows[shares > 0]
    return rows, after[rows], shares[shares > 0]


def as_chain(model: Model | Chain) -> FullChain:
    """`model` as a chain with every member. Each public function passes its model through here."""
    return EventChain(model) if isinstance(model, Model) else full_chain(model)


def at_a_glance(model: Model | Chain) -> FullChain:
    """`model` for what only shows it: its `unencoded` form if it has one, so that no chain need be built.

    Events that have times stand there at their mean rates, so no number may be worked out from it.
    """
    if isinstance(model, Model) and timings_of(model):
        return EventChain(with_mean_rates(model))
    unencoded = getattr(model, "unencoded", None)
    return as_chain(model) if unencoded is None else full_chain(unencoded)


def events_of(model: Model) -> Events:
    """The events of `model`, checked as before a run, for an analysis that takes only models of events."""
    return EventChain(model).traced


def forward_steps(chain: FullChain) -> Coupling:
    """The chain's own steps for runs that are each in one state, which is all that the result may be able to move."""
    return chain.on_single_states() if isinstance(chain, EventChain) else chain.forward()


def origin(model: Model | Chain) -> str:
    """The name of the file that it was loaded from, for messages; empty if it was built in Python."""
    source = model.source if isinstance(model, Model) else as_chain(model).source
    return str(source.path) if source else ""
