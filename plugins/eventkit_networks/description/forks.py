"""Forks, which split a customer into pieces, and the joins at which those meet."""

from collections.abc import Collection
from typing import Any

import attrs

from eventkit import InputError
from eventkit.extension import located
from eventkit_networks.description.fields import Parameters, count, name_list, require_name, required, table

_KEYS = ("to", "join", "need")


@attrs.frozen
class Fork:
    """A split into one piece for each place in `to`. The customer goes on from `join` when `need` have come there.

    Later pieces vanish at the join. A piece may fork again, and several forks may share a join. One who comes to a join
    that is not that of its latest fork passes straight through.
    """

    name: str
    to: tuple[str, ...]
    join: str
    need: int


def join_of(value: Any) -> str:
    """The name of the join of the fork that `value` describes. A join needs no table of its own."""
    join = required(table(value, _KEYS), "join", '"reply"')
    with located("join"):
        return require_name(join)


def read_fork(name: str, value: Any, places: Collection[str], parameters: Parameters) -> Fork:
    given = table(value, _KEYS)
    targets = required(given, "to", '["a", "b"]')
    with located("to"):
        to = name_list(targets, places)
    with located("need"):
        need = count(given.get("need", len(to)), parameters)
        if need > len(to):
            raise InputError(f"it is {need:,}, and only {len(to):,} can ever reach the join")
    return Fork(name, to, join_of(given), need)
