"""Whether two runs have met. They keep the same entities in different slots, so those are compared in serial order."""

from typing import Any

import numpy as np

from eventkit.extension import Flags, Ints
from eventkit_networks.customers.memory import Memory
from eventkit_networks.customers.records import (
    ASIDE,
    CUSTOMER,
    FREE,
    KIND_SHIFT,
    NEVER,
    PREEMPTING,
    SERVING,
    SHARING,
    WAITING,
)

_VALUES = (
    "key", "role", "step", "onward", "state", "fate", "claim", "is_admitted", "count", "need", "draws",
    "entered", "work", "wait", "delay", "waited", "delayed", "second",
)  # fmt: skip
_LINKS = ("parent", "ticket", "seat")
_OF_NODES = ("busy", "present", "waiting", "seats", "turn", "virtual")


def have_met(memory: Memory, rows: Ints, others: Ints) -> Flags:
    """For runs that stand at the same time, between two instants, whether each of `rows` is its entry in `others`."""
    runs, counts = memory.runs, memory.columns["count"]
    met: Flags = (runs["now"][rows] == runs["now"][others]) & (runs["spare"][rows] == runs["spare"][others])
    met &= (counts[rows] == counts[others]).all(axis=1)
    if met.any():
        pairs = zip(_described(memory, rows[met]), _described(memory, others[met]), strict=True)
        met[met] = np.logical_and.reduce([(one == other).all(axis=1) for one, other in pairs])
    return met


def _described(memory: Memory, rows: Ints) -> list[Any]:
    """Arrays, each by run, that determine what these runs will do and count."""
    steps = memory.tables.steps
    run = rows[:, None]
    is_used = memory.entities["role"][rows] != FREE
    order = np.argsort(np.where(is_used, memory.entities["serial"][rows], NEVER), axis=1, kind="stable")
    ranks = np.where(is_used, np.argsort(order, axis=1), -1)
    order = order[:, : is_used.sum(axis=1).max()]
    entities = memory.entities[run, order]
    is_used = entities["role"] != FREE

    def ranked(links: Ints) -> Ints:
        return np.take_along_axis(ranks, links, axis=1)

    step = np.where(is_used, entities["step"], 0)
    node = steps["node"][step]
    style, state = memory.tables.nodes["style"][node], entities["state"]
    is_customer = entities["role"] == CUSTOMER
    is_sharing = is_customer & (style == SHARING) & (state == ASIDE)
    is_ranked = (memory.tables.nodes["is_ordered"][node] > 0) & (state == WAITING)
    is_in_heap = is_sharing | is_ranked | ((style == PREEMPTING) & (state == SERVING))
    first = entities["first"].copy()
    if is_sharing.any():
        first -= is_sharing * memory.shares["virtual"][run, steps["share"][step]]
    alarms = memory.alarms(rows, entities)
    fields = [
        *(entities[name] for name in _VALUES),
        *(ranked(entities[name]) for name in _LINKS),
        first,
        entities["began"] * is_customer,
        ranked(entities["next"]) * ~is_in_heap,
        memory.nodes["last"][run, node] * is_sharing,
        alarms["time"],
        alarms["order"] >> KIND_SHIFT,
    ]
    return [*(field * is_used for field in fields), *(memory.nodes[name][rows] for name in _OF_NODES)]
