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
    name_list,
    require_distinct,
    required,
    table,
)


@attrs.frozen
class Pool:
    """A limit of `size` on the customers in the places that it `holds`. One who has forked counts once.

    A customer takes a place on entering one of those from elsewhere, and gives it back on leaving for elsewhere. Up to
    `room` wait for a place, in order, having left where they were. Others are lost. If it names `classes`, all other
    classes pass it by.
    """

    name: str
    size: int
    holds: tuple[str, ...]
    room: float = math.inf
    classes: tuple[str, ...] | None = None

    def counts(self, customers: str) -> bool:
        """Whether a customer of this class needs one of its places."""
        return self.classes is None or customers in self.classes


def read_pool(name: str, value: Any, places: Collection[str], classes: Collection[str], parameters: Parameters) -> Pool:
    given = table(value, ("size", "holds", "room", "classes"))
    stated_size = required(given, "size", "12")
    held = required(given, "holds", '["a", "b"]')
    with located("size"):
        size = count(stated_size, parameters)
    with located("holds"):
        holds = name_list(held, places)
        require_distinct(holds)
    with located("room"):
        room = count_or_infinity(given.get("room", math.inf), parameters, least=0)
    with located("classes"):
        counted = name_list(given["classes"], classes, "class") if "classes" in given else None
    return Pool(name, size, holds, room, counted)
