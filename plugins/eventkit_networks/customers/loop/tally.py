"""What a run counts: the time that entities spend in each state, the fates of visits, and the log of their times."""

from typing import Any

from eventkit_networks.customers.loop.access import column_at, real_at, visit_at, whole_at
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.records import ASIDE, FATES, LOST, PRESENT, TOTALS, TURNED_AWAY, UNSET, WAITING


@inlined
def add(run: Any, step: int, total: int, amount: float) -> None:
    real_at(run.totals, step * TOTALS + total).value += amount


@inlined
def become(run: Any, entity: Any, state: int) -> None:
    """Count the time that an entity has spent in its state, and put it in another."""
    time = run.now - entity.since
    add(run, entity.step, entity.state, time)
    entity.delay += time * (entity.state == WAITING)
    entity.state = state
    entity.since = run.now


@part
def _log(run: Any, step: int, fate: int, came: int, wait: int, delay: int) -> None:
    if not whole_at(run.followed, step).value:
        return
    visit = visit_at(run.log, run.logged)
    run.logged += 1
    visit.run = run.number
    visit.subject = step
    visit.fate = fate
    visit.came = came
    visit.response = run.now - came
    visit.wait = wait
    visit.delay = delay


@inlined
def begin_visit(run: Any, step: Any, visitor: Any) -> None:
    run.serial += 1
    visitor.serial = run.serial
    visitor.entered = run.now
    visitor.since = run.now
    visitor.state = WAITING
    visitor.wait = UNSET
    visitor.delay = 0
    visitor.is_admitted = True
    column_at(run.columns, step.column).count += 1


@inlined
def end_visit(run: Any, step: Any, visitor: Any) -> None:
    """Count the visit of a customer to a station or to the line of a pool, or that of a ticket."""
    become(run, visitor, ASIDE)
    add(run, visitor.step, PRESENT, run.now - max(visitor.entered, run.flushed))
    add(run, visitor.step, FATES + visitor.fate, 1)
    column_at(run.columns, step.column).count -= 1
    wait = visitor.delay if visitor.wait == UNSET else visitor.wait
    visitor.waited += wait
    visitor.delayed += visitor.delay
    if run.is_logging:
        _log(run, visitor.step, visitor.fate, visitor.entered, wait, visitor.delay)


@part
def turn_away(run: Any, step: Any, customer: Any) -> None:
    """Count one who finds no room, and point it to the way out."""
    add(run, customer.step, FATES + TURNED_AWAY, 1)
    if run.is_logging:
        _log(run, customer.step, TURNED_AWAY, run.now, 0, 0)
    customer.fate = LOST if customer.is_admitted else TURNED_AWAY
    customer.step = step.quit


@inlined
def end_journey(run: Any, end: int, customer: Any) -> None:
    """Count a journey, or a round of a closed class, at the step `end`."""
    add(run, end, FATES + customer.fate, 1)
    add(run, end, WAITING, customer.delayed)
    if run.is_logging:
        _log(run, end, customer.fate, customer.began, customer.waited, customer.delayed)
