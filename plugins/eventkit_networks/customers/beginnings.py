"""How runs begin: who is there, and where each stream stands."""

from typing import NamedTuple

import numpy as np

from eventkit import InputError
from eventkit.extension import Floats, Ints, Words, kept_loop, mix, salt
from eventkit_networks.customers.records import NEXT_ARRIVAL, UNSET
from eventkit_networks.customers.steps import Step
from eventkit_networks.customers.tables import Tables

draw_all = kept_loop("eventkit_networks.customers.loop.draws", "draw_all")


class Crowd(NamedTuple):
    """A `size` of customers of one class who begin at a place, by a first `step`. Their keys follow from the `name`."""

    step: Step
    size: int
    name: str

    def keys(self, roots: Words) -> Words:
        """By run and customer."""
        numbers = np.arange(self.size, dtype=np.uint64) * np.uint64(NEXT_ARRIVAL)
        return mix(roots + np.uint64(salt(self.name)))[:, None] + numbers


class Beginning(NamedTuple):
    """What runs begin with, each in its row.

    Attributes
    ----------
    times
        The tick at which it begins.
    roots
        The word from which the keys of its streams and of its first customers follow.
    states, initial
        The columns that say who is there; and those that stand for the description's own start, if any do.
    streams, gaps
        The key of each stream, and the ticks until its first arrival.
    turns
        By node, the target that a round-robin router takes next.
    """

    times: Ints
    roots: Words
    states: Ints
    initial: Ints | None
    streams: Words
    gaps: Ints
    turns: Ints


def ordinary(tables: Tables, keys: Words, states: Ints, initial: Ints | None = None) -> Beginning:
    """The beginning at the time 0, with a whole gap before each stream's first arrival."""
    roots = mix(keys[:, 0] + mix(keys[:, 1]))
    steps = tables.steps[[source.number for source in tables.graph.sources]]
    streams = mix(roots[:, None] + steps["salt"])
    laws = tables.laws[steps["law"]]
    is_drawn = laws["constant"] == UNSET
    gaps = np.tile(laws["constant"], (len(keys), 1))
    gaps[:, is_drawn] = first_gaps(tables, tables.curves, laws["number"][is_drawn], streams[:, is_drawn])
    turns = np.zeros((len(keys), len(tables.nodes)), np.int64)
    return Beginning(np.zeros(len(keys), np.int64), roots, states, initial, streams, gaps, turns)


def first_gaps(tables: Tables, curves: Floats, laws: Ints, streams: Words) -> Ints:
    """By run and stream, the ticks that its key draws from its entry in `laws`."""
    times = np.empty(streams.size)
    draw_all(curves.ctypes.data, np.tile(laws, len(streams)), mix(streams).reshape(-1).copy(), times)
    return tables.ticks.rounded(times).reshape(streams.shape)


def crowds_of(tables: Tables, state: Ints, initial: Ints | None) -> list[Crowd]:
    """Those who are there in a `state`, class by class. The `initial` one also has those at routers and forks."""
    description = tables.description
    numbers = {column: int(number) for column, number in zip(tables.columns, state, strict=True) if number}
    if initial is not None and np.array_equal(state, initial):
        numbers = {
            (place, each.name): number
            for each in description.classes
            for place, number in (*each.population.items(), *each.initial.items())
        }
    crowds = []
    for (place, name), number in numbers.items():
        if name is None:  # a pool's column follows from the others
            continue
        if (place, name) not in tables.graph.starts:
            raise InputError(f"a run cannot start with {name!r} at {place}, as only the pieces of a fork come there")
        crowds.append(Crowd(tables.graph.starts[place, name], number, f"{name}.starts at.{place}"))
    ranks = list(description.by_name)
    return sorted(crowds, key=lambda crowd: ranks.index(crowd.step.customers))
