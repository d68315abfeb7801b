"""Pools: limits on the customers in several places together."""

import math
from collections.abc import Collection
from typing import Any

import attrs

from eventkit.extension import located
from eventkit_networks.description.fields import (
    Parameters,
    count,
    count_or_infinity,
    place_list,
    require_distinct,
    required,
    table,
)


@attrs.frozen
class Pool:
    """A limit of `size` on the customers in the places that it `holds`. One who has forked counts once.

    A customer takes a place on entering one of those from elsewhere, and gives it back on leaving for elsewhere. Up to
    `room` wait for a place, in order, having left where they were. Others are lost.
    """

    name: str
    size: int
    holds: tuple[str, ...]
    room: float = math.inf


def read_pool(name: str, value: Any, places: Collection[str], parameters: Parameters) -> Pool:
    given = table(value, ("size", "holds", "room"))
    stated_size = required(given, "size", "12")
    held = required(given, "holds", '["a", "b"]')
    with located("size"):
        size = count(stated_size, parameters)
    with located("holds"):
        holds = place_list(held, places)
        require_distinct(holds)
    with located("room"):
        room = count_or_infinity(given.get("room", math.inf), parameters, least=0)
    return Pool(name, size, holds, room)
