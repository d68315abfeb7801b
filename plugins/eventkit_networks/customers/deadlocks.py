"""Finding customers who can never move again. A deadlock lasts, so it is enough to look between stretches of a run."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

import attrs
import numpy as np

from eventkit import RunError
from eventkit.extension import Flags, Ints
from eventkit_networks.customers.memory import Memory
from eventkit_networks.customers.records import (
    BATCH,
    BATCHING,
    CHANCE,
    CUSTOMER,
    FAMILY,
    FORK,
    FREE,
    HELD,
    LONGEST,
    POOL,
    STATION,
    STREAM,
    TICKET,
    WAITING,
)
from eventkit_networks.customers.steps import Step
from eventkit_networks.customers.tables import Tables

_MOST_NAMED = 6


@attrs.frozen(eq=False)
class Deadlocks:
    """The search in the runs of one network.

    Attributes
    ----------
    traps
        By step, the nodes that could keep its customers for ever, by blocking them or holding them whichever they pick.
    """

    tables: Tables
    traps: dict[int, list[int]]

    @classmethod
    def of(cls, tables: Tables) -> "Deadlocks | None":
        """None if no customer can be stuck."""
        description = tables.description
        keeping = {name for name, each in description.stations.items() if not each.loses and description.fills(each)}
        waits: dict[str, set[str]] = {}
        for step in tables.graph.of_kind(STATION) if keeping else ():
            waits.setdefault(step.place, set()).update(step.targets & keeping - {step.place})
        is_gathering = any(each.batch and each.batch.least > 1 for each in description.stations.values())
        is_finite = any(each.is_closed for each in description.classes)
        limits = len(description.pools) + bool(keeping) + is_gathering
        if not (_has_loop(waits) or limits > 1 or (is_gathering and is_finite)):
            return None
        traps = {step.number: _traps(tables, step, keeping) for step in tables.graph.of_kind(STATION)}
        return cls(tables, {number: nodes for number, nodes in traps.items() if nodes})

    def require_none(self, memory: Memory, rows: Ints) -> None:
        entities = memory.entities[rows]
        is_stuck = (entities["role"] == CUSTOMER) & ~self._can_move(memory, rows, entities)
        if not is_stuck.any():
            return
        place = int(np.argmax(is_stuck.any(axis=1)))
        steps = np.unique(entities["step"][place, is_stuck[place]])
        names = list(dict.fromkeys(self.tables.graph.all[step].place for step in steps))
        listed = ", ".join(names[:_MOST_NAMED]) + (" and more" if len(names) > _MOST_NAMED else "")
        time = memory.runs["now"][rows[place]] / self.tables.ticks.scale
        raise RunError(
            f"deadlock at {listed}: by the time {max(time, 0):g} of a run, customers there wait for room, for a pool "
            "or for a batch that they can never have. Give one of those more room, or let it lose customers"
        )

    def _can_move(self, memory: Memory, rows: Ints, entities: Any) -> Flags:
        """By run and entity. An alarm sets its entity moving, and that spreads to all that wait for what moves."""
        nodes = memory.nodes[rows]
        size = entities.shape[1]
        steps = self.tables.steps
        role = entities["role"]
        step = np.where(role == FREE, 0, entities["step"])
        me = np.broadcast_to(np.arange(size), role.shape)
        node = size + steps["node"][step]
        anybody = np.full(role.shape, size + nodes.shape[1])
        has_alarm = memory.alarms(rows, entities)["time"] < LONGEST
        is_customer = role == CUSTOMER
        seat = np.take_along_axis(entities, entities["seat"], axis=1)
        is_held = is_customer & ((entities["state"] == HELD) | ((seat["role"] == BATCH) & (seat["state"] == HELD)))
        is_trapped = np.isin(step, list(self.traps)) & is_customer & (entities["state"] != WAITING) & ~is_held
        links = [
            (is_held, size + steps["node"][entities["onward"]], me),
            (is_customer & ~is_held & ~is_trapped & (steps["kind"][step] != FORK), node, me),
            ((role != FREE) & (role != STREAM) & ~(is_customer & (steps["kind"][step] == POOL)), me, node),
            ((is_customer | (role == FAMILY)) & (entities["parent"] > 0), me, entities["parent"]),
            ((is_customer | (role == TICKET)) & (entities["ticket"] > 0), me, entities["ticket"]),
            (is_customer, me, anybody),
            *(
                (is_trapped & (step == number), np.full(role.shape, size + target), me)
                for number, targets in self.traps.items()
                for target in targets
            ),
        ]
        moves = np.zeros((len(rows), size + nodes.shape[1] + 1), bool)
        moves[:, :size] = has_alarm & ~is_trapped
        has_room = nodes["present"] < nodes["capacity"]
        for number, targets in self.traps.items():
            moves[:, :size] |= is_trapped & (step == number) & has_room[:, targets].any(axis=1)[:, None]
        is_gathering = (nodes["style"] == BATCHING) & (nodes["busy"] < nodes["servers"]) & has_room
        moves[:, size:-1] = is_gathering & self._is_open(nodes)
        for name, station in self.tables.description.stations.items():
            own = nodes[:, self.tables.node_of[name]]
            if station.fewest < station.servers:  # a later shift may serve them
                moves[:, size + self.tables.node_of[name]] |= (own["servers"] <= own["busy"]) & (
                    own["busy"] < station.servers
                )
        at_gathering = np.take_along_axis(is_gathering, node - size, axis=1)
        links.append((is_customer & at_gathering, anybody, node))
        return _spread(moves, links)[:, :size]

    def _is_open(self, nodes: Any) -> Flags:
        """By run and node, whether one from outside could come there. A trace that has run out is no deadlock."""
        description, node_of = self.tables.description, self.tables.node_of
        is_open = np.zeros(nodes.shape, bool)
        for each in description.classes:
            is_open[:, [node_of[name] for name in each.service]] |= not each.is_closed
        for pool in description.pools.values():
            own = nodes[:, node_of[pool.name]]
            held = [node_of[place] for place in pool.holds if place in node_of and pool.classes is None]
            is_open[:, held] &= (own["busy"] < own["servers"])[:, None]
        return is_open


def _spread(moves: Flags, links: list[tuple[Flags, Ints, Ints]]) -> Flags:
    """Set all that the `links` lead to from what `moves`. Each has where it applies, its source and its target."""
    offsets = np.arange(len(moves))[:, None] * moves.shape[1]
    sources = np.concatenate([(source + offsets)[applies] for applies, source, _ in links])
    targets = np.concatenate([(target + offsets)[applies] for applies, _, target in links])
    flat = moves.reshape(-1)
    while (is_new := flat[sources] & ~flat[targets]).any():
        flat[targets[is_new]] = True
    return moves


def _has_loop(links: dict[str, set[str]]) -> bool:
    try:
        TopologicalSorter(links).prepare()
    except CycleError:
        return True
    return False


def _traps(tables: Tables, step: Step, keeping: set[str]) -> list[int]:
    station = tables.description.stations[step.place]
    assert step.next is not None
    targets = step.next.outcomes if step.next.kind == CHANCE else [step.next]
    if station.rule.is_pooled or station.batch:
        return []
    if all(each.kind == STATION and each.place in keeping and each.place != step.place for each in targets):
        return [tables.node_of[each.place] for each in targets]
    return []
