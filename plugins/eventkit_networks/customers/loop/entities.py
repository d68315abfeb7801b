"""Making entities and discarding them. A run stops for more room before its `spare` ones can run out."""

from typing import Any

from eventkit_networks.customers.loop.access import entity_at, wipe
from eventkit_networks.customers.loop.parts import inlined
from eventkit_networks.customers.records import FREE


@inlined
def create(run: Any, role: int, step: int) -> Any:
    """A new entity, which is `ASIDE` at the step of that number."""
    number = run.free
    entity = entity_at(run.entities, number)
    run.free = entity.next
    run.spare -= 1
    run.serial += 1
    wipe(entity)
    entity.me = number
    entity.role = role
    entity.step = step
    entity.serial = run.serial
    entity.since = run.now
    return entity


@inlined
def discard(run: Any, entity: Any) -> None:
    entity.role = FREE
    entity.next = run.free
    run.free = entity.me
    run.spare += 1
