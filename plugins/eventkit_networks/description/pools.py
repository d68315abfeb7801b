"""Pools: limits on the customers in several places together."""

import math

import attrs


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
