"""The record that an event keeps of what becomes of each customer, when customers are being followed."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import attrs

from eventkit import Queue
from eventkit.extension import Move
from eventkit_networks.markov.counters import Flag, never

BETWEEN = "between visits"
"""The place of one who has left a station and is about to enter it again, while its server finds another."""


class Visit(NamedTuple):
    """A class at a station, whose customers came as `origin`. At its `turn`, one round ends and the next begins."""

    station: str
    customers: str
    origin: str
    turn: bool


@attrs.define
class Trail:
    """The moves so far. A class at a station is known by its queue, and a place by a queue of its station.

    One who `leave`s or `arrive`s must next `enter` or `go`. Each way of doing that makes one move with the leaving.
    """

    visits: Mapping[Queue, Visit]
    _moves: list[list[Move]] = attrs.Factory(list)
    _leaving: Move = attrs.field(init=False)
    _onward: list[Move] = attrs.Factory(list)
    """The entry of `_moves` at which the customer left."""

    @property
    def moves(self) -> list[Move]:
        return [move for moves in self._moves for move in moves if not never(move.happens)]

    def move(self, flag: Flag, source: Hashable | None, target: Hashable | None, **more: Any) -> None:
        self._moves.append([Move(flag, source, target, **more)])

    def arrive(self, flag: Flag) -> None:
        self._set_out(Move(flag, None, None, begins=True))

    def leave(self, flag: Flag, queue: Queue, place: Hashable, **how: Any) -> None:
        self._set_out(Move(flag, place, BETWEEN, leaves=self.visits[queue], **how))

    def _set_out(self, move: Move) -> None:
        self._leaving = move
        self._onward = []
        self._moves.append(self._onward)

    def enter(self, flag: Flag, queue: Queue, place: Hashable, starts: bool) -> None:
        if never(flag):
            return
        visit = self.visits[queue]
        leaving = self._leaving
        how: dict[str, Any] = {"enters": True, "starts": starts}
        if visit.turn:
            how |= {"ends": visit.origin, "begins": True}
        if isinstance(leaving.leaves, Visit) and leaving.leaves.station == visit.station:
            self._onward[:] = [leaving]
            self.move(flag, BETWEEN, place, **how)
        else:
            self._onward.append(leaving._replace(happens=flag, target=place, **how))

    def go(self, flag: Flag, queue: Queue, lost: bool = False) -> None:
        """The customer who has just left the station of `queue` leaves the network."""
        if never(flag):
            return
        ends = self.visits[queue].origin
        self._onward.append(self._leaving._replace(happens=flag, target=None, ends=ends, is_lost=lost))
