"""Blocking after service: who is held for a full station, and the chain of moves when it has room again."""

from typing import Any, NamedTuple

import attrs

from eventkit import Queue, State
from eventkit_networks.markov.counters import Cell, Flag, Line, add, never, take
from eventkit_networks.markov.layout import Layout
from eventkit_networks.markov.seated import Seated
from eventkit_networks.markov.trail import Trail


@attrs.frozen
class Door:
    """The order in which customers were held for a station, where they can be of several sources or classes."""

    line: Line
    length: Queue

    def join(self, x: State, token: int, flag: Flag) -> None:
        self.line.push(x, token, x[self.length], flag)
        add(x, self.length, flag)

    def admit(self, x: State, flag: Flag) -> None:
        self.line.remove(x, 0, flag)
        take(x, self.length, flag)


class Entrant(NamedTuple):
    """Customers who are held in `cell` of the station `source`, and are of the class `kind` where they are going."""

    source: int
    cell: Cell
    kind: int


class Admission(NamedTuple):
    """If the station `target` has just got room, the first of those held for it enters. Their tokens are in order."""

    target: int
    door: Door | None
    entrants: tuple[Entrant, ...]


@attrs.frozen
class Chain:
    """The moves when a customer leaves the first of `stations`: its place is filled, and so on upstream.

    At most one station has room to fill at any point. Each of `choices` is the class drawn at a station, or None.
    """

    stations: tuple[Layout, ...]
    admissions: tuple[Admission, ...]
    choices: tuple[int | None, ...]

    def chance(self, x: State) -> Any:
        """The chance of its choices."""
        chance: Any = 1
        for station, choice in zip(self.stations, self.choices, strict=True):
            if choice is not None:
                assert isinstance(station, Seated)
                chance = chance * station.chance(x, choice)
        return chance

    def follow(self, x: State, flag: Flag, trail: Trail | None) -> None:
        room: dict[int, Flag] = {0: flag}
        for target, door, entrants in self.admissions:
            has_room = room.pop(target, False)
            if never(has_room):
                continue
            head = door.line.at(x, 0) if door else 0
            admitted: Flag = False
            for token, (source, cell, kind) in enumerate(entrants):
                goes = has_room & (head == token) & (self.stations[source].count(x, cell) > 0)
                self.stations[source].depart(x, cell, goes, self.choices[source], trail)
                self.stations[target].enter(x, kind, goes, trail)
                room[source] = room.get(source, False) | goes
                admitted |= goes
            if door:
                door.admit(x, admitted)
