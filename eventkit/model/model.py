"""The model: queues, timed events and rewards, checked and laid out as arrays."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError, located, unknown, whole
from eventkit.kernel.space import Family, Queue, Space
from eventkit.kernel.timetable import Timetable
from eventkit.model.assembly import Assembly, entry_label
from eventkit.model.discrete import in_slots
from eventkit.model.expressions.terms import Graph
from eventkit.model.groups import Group, Staffing
from eventkit.model.levels import by_rows
from eventkit.model.loading.folder import times_in
from eventkit.model.loading.source import Source
from eventkit.model.moment import Moment, Settings
from eventkit.model.names import parse_names
from eventkit.model.parameters import overridden, resolve_parameters
from eventkit.model.reward_functions import Formula
from eventkit.model.rota import rota_of
from eventkit.model.signs import Signs, watched
from eventkit.model.time_units import read_unit
from eventkit.model.timed import Members, Timed
from eventkit.model.timing import Clockwork, in_use
from eventkit.model.view import View
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints
from eventkit.support.cache import Cache
from eventkit.support.results import Displayed

_FIELDS = "give the events what varies as fields"


class Model(Displayed):
    """A Markov chain on the lengths of `queues`, driven by `events`.

    Samplers uniformise it: each step draws one event with probability proportional to its rate, whether or not
    the event can act. That chain of steps has the same stationary law.

    Parameters
    ----------
    queues
        Queues and families, in the order of a state's columns.
    events
        Each event with its rate.
    rewards
        By name, expressions or functions of one state `x`, which is indexed by a queue, a family or a name.
    parameters
        Numbers, lists, lists of lists or graphs such as `{"edges": "graph.csv"}`, which expressions may use.
    definitions
        Expressions by name, which events, rewards and later definitions may use.
    initial
        Lengths by queue or family name; the rest start empty. A member's own length overrides its family's.
    name
        What reports call the model.
    view
        For a model that a plugin has encoded: what to report in place of its queues and events.
    offsets
        Makes the columns variables rather than queues, and gives by name the least value of each that does not start
        at 0. Expressions and results add it to the length; events' code and `initial` deal in lengths.
    discrete
        Whether time goes in slots. In each, one event is drawn with its rate for a probability, or else none is.
        A warning says what is done with weights that do not add up to 1.
    time_unit
        What its times are in: "ms", "s", "min", "h" or "day". It labels results, and allows "20s" for any time.
    timetable
        Parameters that follow the clock, with the keys of a file's `[timetable]`. Expressions may use its columns.

    Attributes
    ----------
    space
        The columns of a state.
    groups
        The plain events that `events` expand into, gathered by shape.
    rates
        The rate of each of those, group after group. Where it depends on the state, this is a bound on it.

    Raises
    ------
    InputError
        If a queue, event, expression or length is wrong, or the rates are too far apart. The message names it.
    """

    timetable: Timetable | None = None
    """Its `starts`, `columns` and `repeat`, if it follows the clock."""
    _recipe: dict[str, Any]

    def __init__(
        self,
        queues: Iterable[Queue | Family],
        events: Iterable[Timed],
        *,
        rewards: Mapping[str, Formula] | None = None,
        parameters: Mapping[str, Any] | None = None,
        definitions: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
        name: str = "",
        view: View | None = None,
        offsets: Mapping[str, int] | None = None,
        discrete: bool = False,
        time_unit: str | None = None,
        timetable: Mapping[str, Any] | Timetable | None = None,
    ) -> None:
        options: dict[str, Any] = {"rewards": rewards, "definitions": definitions, "initial": initial, "name": name}
        options |= {"view": view, "offsets": offsets, "discrete": discrete, "time_unit": time_unit}
        if timetable is None:
            self._build(queues, events, parameters, **options)
        else:
            self._build_by_rows(tuple(queues), tuple(events), timetable, parameters or {}, options)
        if not self.groups:
            raise InputError("a model needs at least one event with a positive rate")

    def _build_by_rows(
        self,
        queues: tuple[Queue | Family, ...],
        events: tuple[Timed, ...],
        table: Mapping[str, Any] | Timetable,
        parameters: Mapping[str, Any],
        options: dict[str, Any],
    ) -> None:
        from eventkit.model.timetables.reading import read_timetable

        def build(own: Mapping[str, Any], levels: Sequence[Queue]) -> Model:
            return row_model((*queues, *levels), events, own, **options)

        timetable, parameters = read_timetable(table, parameters, {}, read_unit(options["time_unit"]))
        vars(self).update(vars(by_rows(timetable, parameters, options["time_unit"], build)))
        self._recipe = {**self._recipe, "parameters": parameters, "timetable": timetable}

    def _build(
        self,
        queues: Iterable[Queue | Family],
        events: Iterable[Timed],
        parameters: Mapping[str, Any] | None,
        *,
        rewards: Mapping[str, Formula] | None,
        definitions: Mapping[str, Any] | None,
        initial: Mapping[str, Any] | None,
        name: str,
        view: View | None = None,
        offsets: Mapping[str, int] | None = None,
        discrete: bool,
        time_unit: str | None,
    ) -> None:
        self.time_unit = read_unit(time_unit)
        self.name = name
        self.view = view
        self.discrete = discrete
        limited = tuple(queue for limit in view.limits.values() for queue in limit.queues) if view else ()
        self.space = with_offsets(Space(tuple(queues), shown=view.shown if view else None, limited=limited), offsets)
        self.events = tuple(events)
        with times_in(self.time_unit):
            self.parameters = resolve_parameters(parameters or {})
        graphs = {name: value for name, value in self.parameters.items() if isinstance(value, Graph)}
        for parameter in self.parameters:
            if self.space.get(parameter) is not None:
                raise InputError(f"{parameter!r} is both a parameter and a queue")
        self.definitions, self.rewards = parse_names(
            definitions or {}, rewards or {}, self.parameters, self.space, view
        )
        names = {**self.parameters, **self.definitions}
        with located("initial"):
            self.initial = _initial_state(initial or {}, self.space)
        with times_in(self.time_unit):
            assembly = Assembly.of(self.events, self.space, names)
        self.groups = assembly.rows.groups()
        self._servers = assembly.servers
        self._staffing = tuple(assembly.staffing)
        self._stated_timings = assembly.timings
        self._timings = in_use(assembly.timings, self.groups)
        if discrete and self.groups:
            _require_weights(self.events)
            self.groups = assembly.moment.run(in_slots, self.groups, self.space, self.initial)
        if self._timings and (discrete or view or offsets is not None):
            raise InputError(f"{self.chain_obstacle}, which `discrete`, a view and offsets all need")
        self.rates: Floats = np.concatenate([np.zeros(0), *(group.rates for group in self.groups)])
        self.rate = math.fsum(math.fsum(group.rates) for group in self.groups)
        """The rate of all events together: steps of the uniformised chain in a unit of time."""
        if self.groups:
            _check_ratio(self.groups, self.events)
        self._recipe = {
            "rewards": {name: reward.given for name, reward in self.rewards.items()},
            "parameters": {**(parameters or {}), **graphs},  # so that no copy looks for their files
            "definitions": definitions,
            "initial": initial,
            "name": name,
            "view": view,
            "offsets": offsets,
            "discrete": discrete,
            "time_unit": time_unit,
        }
        self._moment = assembly.moment
        reach = self._moment.record(_code_of(self.events, view, self.groups))
        self._watched = watched(self.groups) if reach.shut else []
        self._cache = Cache()
        self.source: Source | None = None
        """The file that it was loaded from, if any."""

    @property
    def names(self) -> tuple[str, ...]:
        """The queues, in the order of a state's columns."""
        return self.space.names

    @property
    def _written(self) -> tuple[Sequence[Queue | Family], Sequence[Timed]]:
        """The queues and the events as they were given."""
        rota = rota_of(self)
        if rota is None:
            return self.space.parts, self.events
        return self.space.parts[: len(self.space.parts) - len(rota.levels)], self.events[: rota.entries]

    @property
    def chain_obstacle(self) -> str | None:
        """Why it is not a Markov chain, naming the event whose time prevents one; or None if it is."""
        for entry, timing in timings_of(self).items():
            label = entry_label(entry, self.events[entry].kind.__name__.lower(), self.events[entry].name)
            return f"{label}: its time ({timing.text}) is not exponential"
        return None

    def with_parameters(self, changes: Mapping[str, Any]) -> "Model":
        """Build the same model with other values for some parameters.

        Parameters
        ----------
        changes
            The new values, by name. Parameters that are expressions of these follow them.

        Returns
        -------
        Model
            A new model. This one is unchanged.

        Raises
        ------
        InputError
            If a name is not a parameter, or the model is wrong with the new values.
        """
        return recalled(self).run(self._rebuilt, changes)

    def _rebuilt(self, changes: Mapping[str, Any]) -> "Model":
        if self.source is not None:
            return self.source.build(changes)
        recipe = dict(self._recipe)
        if self.timetable is None:
            recipe["parameters"] = overridden(recipe["parameters"], changes)
        else:
            from eventkit.model.timetables.reading import read_timetable

            read = read_timetable(self.timetable, recipe["parameters"], changes, self.time_unit)
            recipe["timetable"], recipe["parameters"] = read
        return Model(*self._written, **recipe)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the model as its recipe, without what was compiled for this processor."""
        changed = recalled(self).look()
        settings = self._moment.run(self._moment.settings)
        signs = Signs.of(self.groups) if changed or self._watched else None
        if self.source is not None:
            return _unpickled, (self.source.build, [], settings, signs)
        recipe = (*self._written, self._recipe)
        parts, events, options = self._moment.run(copy.deepcopy, recipe) if changed else recipe
        build = partial(Model, parts, events, **options)
        return _unpickled, (build, _code_of(events, options["view"]), settings, signs)


def row_model(
    queues: Iterable[Queue | Family], events: Iterable[Timed], parameters: Mapping[str, Any], **options: Any
) -> Model:
    """The model of one row of a timetable, in which it may be that nothing can happen."""
    model = object.__new__(Model)
    model._build(queues, events, parameters, **options)
    return model


def _code_of(events: Sequence[Timed], view: View | None, groups: Sequence[Group] = ()) -> list[Any]:
    """The objects of the author's own, from which all the code of a model is reached."""
    code = [group.shape.event for group in groups]
    code += [origin.order.kind for group in groups for origin in group.origins if origin.order]
    for timed in events:
        event = timed.event
        code += [event.kind, event.fields, event.indices] if isinstance(event, Members) else [event]
        code.append(timed.rate)
    if view is not None:
        code += [view.customers, view.with_limits, *functions_of(view)]
    return code


def functions_of(view: View) -> list[Any]:
    """The functions in the measures and the limits of `view`."""
    sums = [terms for ratio in view.measures.values() for terms in (ratio.above, ratio.below or ())]
    return [*(function for terms in sums for _, function in terms), *(each.reached for each in view.limits.values())]


def _unpickled(build: Callable[[], Model], code: Sequence[Any], settings: Settings, signs: Signs | None) -> Model:
    """The model that `build` gave under `settings`. If its `code` is not known beforehand, it is built to find that."""
    model = None if code else build()
    moment = Moment() if model is None else model._moment
    if model is None:
        moment.record(code)
    if moment.adopt(settings) or model is None:
        model = moment.run(build)
    model._moment.look()
    if signs is not None and not signs.hold_for(model.groups):
        raise InputError(
            f"something that the model's events read has changed since it was built, or differs here; {_FIELDS}"
        )
    return model


def recalled(model: Model) -> Moment:
    """The moment of `model`, made ready for a command. Raises `InputError` if a change cannot be put back."""
    model._moment.look()
    for group, signs in model._watched:
        if not signs.hold_for([group]):
            raise InputError(
                f"{group.shape.label}: something that it reads has changed since the model was built; {_FIELDS}. "
                "If it draws at random, state the choice as several weighted events, with expand"
            )
    return model._moment


def moment_of(model: Model) -> Moment:
    """The moment at which `model` was built. Its events' code, and its view's, runs as it would have then."""
    return model._moment


def cache_of(model: Model) -> Cache:
    """Where what has been traced and compiled for `model` is kept."""
    return model._cache


def servers_of(model: Model) -> Ints:
    """For each queue, the most servers that an event of positive rate declares there as a number.

    That is one if none declares any, and zero if all that are declared depend on the state.
    """
    return model._servers


def staffing_of(model: Model) -> tuple[Staffing, ...]:
    """The numbers of servers that depend on the state."""
    return model._staffing


def timings_of(model: Model) -> Mapping[int, Clockwork]:
    """By their places among the model's events, the times that are not exponential."""
    return vars(model).get("_timings", {})  # a subclass may not be built yet


def with_mean_rates(model: Model) -> Model:
    """`model` with each time made exponential. It has the same queues and moves, but not the same law."""
    untimed = object.__new__(Model)
    vars(untimed).update(vars(model), _timings={}, _cache=Cache())
    return untimed


def with_offsets(space: Space, offsets: Mapping[str, int] | None) -> Space:
    """`space` with `offsets`, which are given by the names of single queues."""
    if offsets is None:
        return space
    by_column = np.zeros(len(space), np.int64)
    singles = {part.name: part for part in space.parts if isinstance(part, Queue)}
    for name, offset in offsets.items():
        if name not in singles:
            raise unknown("single queue", name, singles)
        by_column[space.column(singles[name])] = whole(
            f"the offset of {name}", offset, -limits.CAPACITY, limits.CAPACITY
        )
    if by_column[space.unbounded].any():
        raise InputError("a queue with an offset needs a finite capacity")
    by_column.flags.writeable = False
    return attrs.evolve(space, offsets=by_column)


def _require_weights(events: Sequence[Timed]) -> None:
    for entry, timed in enumerate(events):
        if timed.time is not None:
            label = entry_label(entry, timed.kind.__name__.lower(), timed.name)
            raise InputError(f"{label}: in discrete time it needs a rate, which is its probability, and not a time")


def _check_ratio(groups: Sequence[Group], events: Sequence[Timed]) -> None:
    """Refuse rates too far apart. One that has no bound counts by its constant, as it is never uniformised."""
    rates = np.concatenate(
        [each.rates / (each.thinning.bound if each.thinning and each.thinning.unbounded else 1) for each in groups]
    )
    if rates.max() <= limits.RATE_RATIO * rates.min():
        return
    entries = np.concatenate([group.entries for group in groups])
    slowest, fastest = (
        entry_label(entry, events[entry].kind.__name__.lower(), events[entry].name)
        for entry in entries[[rates.argmin(), rates.argmax()]].tolist()
    )
    raise InputError(
        f"rates run from {rates.min():g} to {rates.max():g}, and may differ by a factor of at most "
        f"{limits.RATE_RATIO:g}; those are the greatest that {slowest} and {fastest} have in any state"
    )


def _initial_state(given: Mapping[str, Any], space: Space) -> Ints:
    state = np.zeros(len(space), np.int64)
    families_first = sorted(given.items(), key=lambda item: not isinstance(space.get(item[0]), Family))
    for name, length in families_first:
        part = space.get(name)
        if part is None:
            raise unknown("queue", name, (each.name for each in space.parts))
        columns = space.columns(part)
        if np.shape(length) not in ((), state[columns].shape):
            raise InputError(f"{name} needs one length, or one for each of its queues")
        state[columns] = [whole(name, each, 0, limits.CAPACITY) for each in np.ravel(length).tolist()]
    overfull = state > space.capacities
    if overfull.any():
        column = int(np.argmax(overfull))
        queue = space.queue(column)
        raise InputError(f"{queue} must be at most {queue.capacity:,}, not {state[column]}")
    state.flags.writeable = False
    return state
