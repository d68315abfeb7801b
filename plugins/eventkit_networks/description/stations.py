"""Stations: where customers wait and are served."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eventkit import InputError
from eventkit.extension import Folder, Law, located, read_law, resolve_number
from eventkit_networks.description.batches import Batch, read_batch
from eventkit_networks.description.fields import Parameters, count, count_or_infinity, required, table, word
from eventkit_networks.description.read_only import ReadOnly
from eventkit_networks.description.times import read_gap
from eventkit_networks.description.varying import by_row
from eventkit_networks.disciplines import BUILT_IN, Discipline

WHEN_FULL = ("lose", "block", "hold", "displace")
_KEYS = (
    "servers", "capacity", "discipline", "when_full", "failures", "batch", "setup", "weights", "priorities", "shift_end"
)  # fmt: skip


@attrs.frozen
class Failures:
    """A server fails after it has served for the time `up`, and is mended in the time `down`."""

    up: Law
    down: Law


@attrs.frozen(eq=False)
class Station:
    """A station. Its `times` are "down" and "up" if it was given failures, even ones that have no effect.

    Attributes
    ----------
    discipline, rule
        The name of its discipline, and what that is.
    setup
        The time before a server takes another class than its last.
    weights
        Under "ps" and "gps", by class. One that is left out has the weight 1.
    priorities
        By class, if they are not the order of the classes. The highest goes first, and one that is left out has 0.
    servers, on_duty
        The most servers that it ever has; and those that it has, which may be `Varying`.
    interrupts
        Whether services are stopped when its servers fall.
    paces
        Under a timetable, those of "up", "down" and "setup".
    """

    name: str
    servers: float
    capacity: float
    discipline: str
    rule: Discipline
    when_full: str
    times: Mapping[str, Law] = attrs.field(converter=ReadOnly)
    batch: Batch | None = None
    setup: Law | None = None
    weights: Mapping[str, float] = attrs.field(factory=dict, converter=ReadOnly)
    interrupts: bool = False
    on_duty: float = attrs.Factory(lambda self: self.servers, takes_self=True)
    paces: Mapping[str, float] = attrs.field(factory=dict, converter=ReadOnly)
    priorities: Mapping[str, int] = attrs.field(factory=dict, converter=ReadOnly)

    @property
    def fewest(self) -> float:
        """The fewest servers that it ever has."""
        return float(np.min(by_row(self.on_duty)))

    def pace(self, key: str) -> float:
        return self.paces.get(key, 1.0)

    @property
    def failures(self) -> Failures | None:
        """The station's failures, if they can delay a customer."""
        is_replaced = self.rule.is_pooled and self.servers == math.inf  # another server takes over at once
        return Failures(**self.times) if self.down_per_busy and not is_replaced else None

    @property
    def down_per_busy(self) -> float | None:
        """The mean number of servers that are down for each that serves, if it was given any failures."""
        return self.times["down"].mean / self.times["up"].mean if self.times else None

    @property
    def loses(self) -> bool:
        """Whether somebody is lost when a customer comes from another place and finds it full."""
        return self.when_full in ("lose", "displace")


def read_station(name: str, value: Any, classes: Collection[str], parameters: Parameters) -> Station:
    """It may have no servers, as it might in some row of a timetable."""
    given = table(value, _KEYS)
    with located("servers"):
        servers = count_or_infinity(given.get("servers", 1), parameters, least=0)
    with located("capacity"):
        capacity = count_or_infinity(given.get("capacity", math.inf), parameters)
        if capacity < servers < math.inf:
            raise InputError(f"it counts those in service, so it must be at least the {servers:,} servers")
    with located("failures"):
        times = _failures(given["failures"], parameters) if "failures" in given else {}
    with located("discipline"):
        discipline, rule = _discipline(given.get("discipline", "fcfs"))
    _require_fit(discipline, rule, given)
    with located("batch"):
        batch = read_batch(given["batch"], parameters) if "batch" in given else None
    with located("setup"):
        setup = read_law(given["setup"], parameters) if "setup" in given else None
    with located("weights"):
        weights = _weights(given.get("weights", {}), classes, parameters)
    when_full = word(given, "when_full", WHEN_FULL)
    interrupts = word(given, "shift_end", ("finish", "interrupt")) == "interrupt"
    if interrupts and batch:
        raise InputError("shift_end: a batch cannot go back to the line; leave it out, and the batch will finish")
    with located("priorities"):
        priorities = _priorities(given.get("priorities", {}), classes, parameters)
        if priorities and when_full == "displace":
            raise InputError('"displace" goes by the order of the classes, so leave them out')
    station = Station(name, servers, capacity, discipline, rule, when_full, times, batch, setup, weights, interrupts)
    return attrs.evolve(station, priorities=priorities)


def read_by_load(times: Sequence[Any], station: Station, parameters: Parameters) -> tuple[Law, ...]:
    """The times of a service that starts with 1, 2, ... present."""
    if not times:
        raise InputError("expected a time, or a list of the times with 1, 2, ... present")
    if station.batch:
        raise InputError("the time of a batch goes by its size, as `batch`, and not by the number present")
    traits = {trait.removeprefix("-") for trait in station.rule.order}
    if station.rule.preempts or station.interrupts or traits & {"mean", "work", "left"}:
        raise InputError(
            "a time that goes by the number present needs a station that neither interrupts nor goes by it"
        )
    laws = []
    for present, time in enumerate(times, 1):
        with located(f"with {present} present"):
            laws.append(read_law(time, parameters))
    return tuple(laws)


def _discipline(value: Any) -> tuple[str, Discipline]:
    """Its name and its rule. One that does what a built-in one does has that one's name."""
    if isinstance(value, Mapping):
        value = _own_discipline(value)
    name = "its own" if isinstance(value, Discipline) else str(value).strip()
    if isinstance(value, Discipline):
        rule = value
    elif name.casefold() in BUILT_IN:
        rule = BUILT_IN[name.casefold()]()
    else:
        rule = Folder.current().registry.find("discipline", name)()
    if not isinstance(rule, Discipline):
        raise InputError(f"the plugin's {name!r} gives {rule!r}, which is no Discipline")
    return next((each for each, make in BUILT_IN.items() if make() == rule), name), rule


def _own_discipline(value: Mapping[str, Any]) -> Discipline:
    given = table(value, ("order", "preempts"))
    order = required(given, "order", '["class", "-arrival"]')
    if not isinstance(order, str | list | tuple):
        raise InputError(f"order: expected a trait or a list of traits, not {order!r}")
    preempts = given.get("preempts", False)
    if not isinstance(preempts, bool):
        raise InputError(f"preempts: expected true or false, not {preempts!r}")
    return Discipline(order, preempts=preempts)


def _require_fit(discipline: str, rule: Discipline, given: Collection[str]) -> None:
    """Refuse a key that has no meaning under the `discipline`."""
    if "weights" in given and not rule.shares:
        raise InputError(f'weights: they share out the servers under discipline = "ps", and this is "{discipline}"')
    if "priorities" in given and not {"class", "-class"} & set(rule.order):
        raise InputError(f'priorities: they need a discipline that goes by class, and this is "{discipline}"')
    for key in ("batch", "setup"):
        if key in given and rule.is_pooled:
            raise InputError(f'{key}: it needs a server that stays with its customers, which "{discipline}" has not')
    if "batch" in given and {"work", "left"} & {trait.removeprefix("-") for trait in rule.order}:
        raise InputError(f'batch: a batch has one time, so "{discipline}" has no times of single customers to go by')


def _failures(value: Any, parameters: Parameters) -> dict[str, Law]:
    given = table(value, ("up", "down"))
    if len(given) < 2:
        raise InputError("give both times, as in { up = { mean = 100 }, down = { mean = 2 } }")
    with located("down"):
        down = read_law(given["down"], parameters)
    with located("up"):
        return {"down": down, "up": read_gap(given["up"], parameters)}


def _priorities(value: Any, classes: Collection[str], parameters: Parameters) -> dict[str, int]:
    priorities = {}
    for name, given in table(value, classes, "class").items():
        with located(name):
            priorities[name] = count(given, parameters, least=0)
    return priorities


def _weights(value: Any, classes: Collection[str], parameters: Parameters) -> dict[str, float]:
    weights = {}
    for name, given in table(value, classes, "class").items():
        with located(name):
            weights[name] = resolve_number(given, parameters)
            if not 0 < weights[name] < math.inf:
                raise InputError(f"a weight must be positive and finite, not {weights[name]:g}")
    return weights
