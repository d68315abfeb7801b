"""Picking a few distinct targets at random, when they may differ in capacity or weight.

`pick` takes queues that are alike. So the targets are sorted into classes, and there is an event for each order in
which the classes can come up.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from eventkit import Family, Queue, pick

_MOST_ORDERS = 4096
"""The most orders, since each is an event that is traced by itself."""


class _Class(NamedTuple):
    """`size` queues that can be picked from `pool`, or the source by itself if that is None."""

    pool: Any
    size: int
    weight: float


def is_family(queues: object) -> TypeGuard[Family]:
    """Whether it is a `Family`. Code that names the class could make queues, so its events would not be shared."""
    return hasattr(queues, "capacity")


def random_lists(
    targets: tuple[Queue, ...] | Family, weights: tuple[float, ...] | None, length: int, source: Queue | None
) -> Iterator[tuple[float, tuple[Queue, ...], tuple[float, ...]]]:
    """A list of `length` distinct targets in random order, as the chance, the queues and the weights of each case."""
    classes = _classes(targets, weights, source)
    for count, (chance, order) in enumerate(_orders([each.size for each in classes], length)):
        if count == _MOST_ORDERS:
            raise ValueError(
                f"the targets have {len(classes)} different capacities or weights, too many to pick {length} from"
            )
        picked = {}
        for number, times in Counter(order).items():
            pool = classes[number].pool
            picked[number] = iter([source] if pool is None else pick(pool, times))
        queues: tuple[Any, ...] = tuple(next(picked[number]) for number in order)
        yield chance, queues, tuple(classes[number].weight for number in order)


def _classes(targets: tuple[Queue, ...] | Family, weights: tuple[float, ...] | None, source: Any) -> list[_Class]:
    """The targets of each capacity and weight. A pick is never the source, so that is a class by itself."""
    among = source in targets
    if is_family(targets):
        capacities = np.broadcast_to(targets.capacity, len(targets))
    elif len(set(targets)) < len(targets):
        raise ValueError("with sample, a queue may stand only once among the targets")
    else:
        capacities = np.array([queue.capacity for queue in targets])
    traits = np.column_stack([capacities, weights or np.ones(len(targets))])
    classes = []
    of_source = None
    if among:
        weight = 1.0 if weights is None else weights[tuple(targets).index(source)]
        of_source = [source.capacity, weight]
        classes.append(_Class(None, 1, weight))
    distinct = traits[:1] if (traits == traits[0]).all() else np.unique(traits, axis=0)  # which is slow on many rows
    for trait in distinct.tolist():
        members = np.flatnonzero((traits == trait).all(axis=1))
        classes.append(_Class(_part(targets, members), len(members) - (trait == of_source), trait[1]))
    return classes


def _part(targets: tuple[Queue, ...] | Family, members: Any) -> Any:
    if len(members) == len(targets):
        return targets
    return targets[members] if is_family(targets) else tuple(targets[member] for member in members)


def _orders(sizes: list[int], length: int) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Each sequence of classes that `length` draws without replacement can give, with its chance."""
    if not length:
        yield 1.0, ()
        return
    for number, size in enumerate(sizes):
        if size:
            left = [*sizes[:number], size - 1, *sizes[number + 1 :]]
            for chance, rest in _orders(left, length - 1):
                yield chance * size / sum(sizes), (number, *rest)
