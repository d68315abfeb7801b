"""Lists of entities, in the order in which they were added. An entity is in one list or heap, and in one roster."""

from typing import Any

from eventkit_networks.customers.loop.access import column_at, entity_at
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.records import NOBODY


@inlined
def append(run: Any, line: Any, entity: Any) -> None:
    last = line.tail
    entity.previous = last
    entity.next = NOBODY
    entity_at(run.entities, last).next = entity.me
    line.head = line.head if last else entity.me
    line.tail = entity.me


@inlined
def prepend(run: Any, line: Any, entity: Any) -> None:
    first = line.head
    entity.previous = NOBODY
    entity.next = first
    entity_at(run.entities, first).previous = entity.me
    line.tail = line.tail if first else entity.me
    line.head = entity.me


@inlined
def unlink(run: Any, line: Any, entity: Any) -> None:
    before = entity.previous
    after = entity.next
    entity_at(run.entities, before).next = after
    entity_at(run.entities, after).previous = before
    line.head = line.head if before else after
    line.tail = line.tail if after else before
    entity.next = NOBODY


@inlined
def pop(run: Any, line: Any) -> Any:
    """Take out the first of a list that is not empty."""
    entity = entity_at(run.entities, line.head)
    after = entity.next
    entity_at(run.entities, after).previous = NOBODY
    line.head = after
    line.tail = line.tail if after else after
    entity.next = NOBODY
    return entity


@part
def enrol(run: Any, step: Any, customer: Any) -> None:
    """Add a customer to the roster of its class at its station."""
    roster = column_at(run.columns, step.column).roster
    customer.older = roster.tail
    customer.newer = NOBODY
    entity_at(run.entities, roster.tail).newer = customer.me
    if not roster.tail:
        roster.head = customer.me
    roster.tail = customer.me


@inlined
def enrol_first(run: Any, step: Any, customer: Any) -> None:
    roster = column_at(run.columns, step.column).roster
    customer.older = NOBODY
    customer.newer = roster.head
    entity_at(run.entities, roster.head).older = customer.me
    if not roster.head:
        roster.tail = customer.me
    roster.head = customer.me


@part
def strike_off(run: Any, step: Any, customer: Any) -> None:
    roster = column_at(run.columns, step.column).roster
    entity_at(run.entities, customer.older).newer = customer.newer
    entity_at(run.entities, customer.newer).older = customer.older
    if not customer.older:
        roster.head = customer.newer
    if not customer.newer:
        roster.tail = customer.older
