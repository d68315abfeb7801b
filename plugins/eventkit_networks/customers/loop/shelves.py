"""A long line in random order. A heap of it all would be too scattered for the cache, so most of it lies on shelves.

A shelf is an unordered list of those whose lots are in one narrow range, modulo the range of all the shelves. Nobody
whose lot is below the node's `horizon` is on one, and the head of its heap is below that if anybody is. The stations
of a run share their shelves. One who is on a shelf has the `child` `UNSET`.
"""

from typing import Any

from eventkit_networks.customers.loop import heaps, lists
from eventkit_networks.customers.loop.access import entity_at, line_at, prefetch, step_at
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.records import BY_CHANCE, LOTTERY_TICKS, SHELVES, UNSET

_LONG_LINE = 256
_WIDTH = 4 * LOTTERY_TICKS // SHELVES
"""The range of lots on a shelf. All but 2% of a line is then within one round of the shelves."""


@inlined
def _shelf(run: Any, lot: int) -> Any:
    return line_at(run.shelves, lot // _WIDTH % SHELVES)


@inlined
def is_long(node: Any) -> bool:
    """Whether its line is long, and goes by lots before all else."""
    return node.waiting > _LONG_LINE and node.first_trait == BY_CHANCE and node.first_sign > 0


@part
def shelve(run: Any, node: Any, customer: Any) -> None:
    """Add a customer to a line that `is_long`."""
    if not node.shelved:
        node.horizon = node.virtual // _WIDTH * _WIDTH
    if customer.first < node.horizon:
        heaps.push(run, node.line, customer)
        return
    customer.child = UNSET
    lists.append(run, _shelf(run, customer.first), customer)
    node.shelved += 1
    restock(run, node)


@part
def unshelve(run: Any, node: Any, customer: Any) -> None:
    lists.unlink(run, _shelf(run, customer.first), customer)
    node.shelved -= 1


@part
def restock(run: Any, node: Any) -> None:
    """Move shelves into the heap, until its head is surely the first of the line.

    Each call also has one more of the next shelf fetched. It does no harm if the last that was `fetched` has left.
    """
    node.fetched = entity_at(run.entities, node.fetched).next
    prefetch(entity_at(run.entities, node.fetched))
    while node.shelved and not (node.line.head and entity_at(run.entities, node.line.head).first < node.horizon):
        following = _shelf(run, node.horizon).head
        node.horizon += _WIDTH
        node.fetched = _shelf(run, node.horizon).head
        while following:
            customer = entity_at(run.entities, following)
            following = customer.next
            if customer.first < node.horizon and step_at(run.steps, customer.step).node == node.me:
                unshelve(run, node, customer)
                heaps.push(run, node.line, customer)
