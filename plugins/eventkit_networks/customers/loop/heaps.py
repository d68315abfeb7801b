"""Pairing heaps of entities (Fredman, Sedgewick, Sleator and Tarjan, 1986), which need no memory of their own.

The `head` of a heap is its least entity. An entity's `previous` is its elder sibling, or else its parent.
"""

from typing import Any

from eventkit_networks.customers.loop.access import entity_at
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.records import NOBODY


@inlined
def _meld(run: Any, one: Any, other: Any) -> Any:
    """Join two trees, and give the root."""
    if one.first != other.first:
        is_first = one.first < other.first
    elif one.second != other.second:
        is_first = one.second < other.second
    else:
        is_first = one.tie < other.tie
    root = one if is_first else other
    child = other if is_first else one
    child.next = root.child
    child.previous = root.me
    entity_at(run.entities, root.child).previous = child.me
    root.child = child.me
    return root


@part
def push(run: Any, heap: Any, entity: Any) -> None:
    entity.child = NOBODY
    heap.head = _meld(run, entity_at(run.entities, heap.head), entity).me if heap.head else entity.me


@part
def remove(run: Any, heap: Any, entity: Any) -> None:
    """Take out any entity. Its children are joined in pairs, and then the pairs from the last to the first."""
    if heap.head == entity.me:
        heap.head = NOBODY
    else:
        before = entity_at(run.entities, entity.previous)
        if before.child == entity.me:
            before.child = entity.next
        else:
            before.next = entity.next
        entity_at(run.entities, entity.next).previous = before.me
    entity.next = NOBODY
    pairs = entity.next
    rest = entity.child
    while rest:
        tree = entity_at(run.entities, rest)
        rest = tree.next
        if rest:
            sibling = entity_at(run.entities, rest)
            rest = sibling.next
            tree = _meld(run, tree, sibling)
        tree.next = pairs
        pairs = tree.me
    if not pairs:
        return
    tree = entity_at(run.entities, pairs)
    pairs = tree.next
    while pairs:
        pair = entity_at(run.entities, pairs)
        pairs = pair.next
        tree = _meld(run, tree, pair)
    heap.head = _meld(run, entity_at(run.entities, heap.head), tree).me if heap.head else tree.me
