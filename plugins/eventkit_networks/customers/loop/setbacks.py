"""The alarms by which things go wrong: a server fails and is mended, or a customer gives up or is refused."""

from typing import Any

import numpy as np

from eventkit_networks.customers.loop import heaps, lists
from eventkit_networks.customers.loop.access import node_at, step_at
from eventkit_networks.customers.loop.draws import draw, draw_next
from eventkit_networks.customers.loop.entities import discard
from eventkit_networks.customers.loop.failures import break_down
from eventkit_networks.customers.loop.lines import quit_line
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.preemption import wait_again
from eventkit_networks.customers.loop.service import free_server, work_on
from eventkit_networks.customers.loop.sharing import catch_up, start_sharing
from eventkit_networks.customers.loop.tally import become
from eventkit_networks.customers.records import (
    ASIDE,
    BARRED,
    BLOCK,
    FAILED,
    GAVE_UP,
    IMPATIENT,
    LATER_DRAWS,
    LOSE,
    MAIN_DRAW,
    MENDED,
    NEXT_LAP,
    PREEMPTING,
    REPAIR,
    SEATED,
    SHARING,
)


@inlined
def _fail(run: Any, node: Any, step: Any, job: Any) -> None:
    """Under sharing the `job` is the station's clock."""
    if node.style == SHARING:
        catch_up(run, node)
        node.busy += 1
    break_down(run, node, job, node.style < PREEMPTING)
    if node.style == SHARING:
        job.work = draw_next(run, job, step, node.up)
    elif node.style == PREEMPTING:
        heaps.remove(run, node.serving, job)
        wait_again(run, node, job)


@inlined
def _serve_again(run: Any, node: Any, step: Any, customer: Any) -> None:
    """Give one who is blocked a new service, and a new route after it."""
    customer.key += np.uint64(NEXT_LAP)
    customer.draws = LATER_DRAWS
    customer.work = draw(run, customer, step, step.law, MAIN_DRAW)
    if node.style == SEATED:
        work_on(run, node, step, customer)
        return
    free_server(run, node, customer)
    if node.has_roster:
        lists.enrol(run, step, customer)
    if node.style == SHARING:
        start_sharing(run, node, step, customer)
    else:
        wait_again(run, node, customer)


@part
def set_back(run: Any, node: Any, step: Any, entity: Any, kind: int) -> None:
    """Deal with an alarm of one of those kinds, at the station or the pool `node`."""
    if kind == GAVE_UP:
        entity.fate = IMPATIENT
        entity.onward = step.quit
        quit_line(run, node, entity)
        lists.append(run, run.leaving, entity)
    elif kind == FAILED:
        _fail(run, node, step, entity)
    elif kind == MENDED and entity.role == REPAIR:
        become(run, entity, ASIDE)
        free_server(run, node, entity)
        discard(run, entity)
    elif kind == MENDED:
        work_on(run, node, step, entity)
    else:
        target = node_at(run.nodes, step_at(run.steps, entity.onward).node)
        lists.unlink(run, target.door, entity)
        if target.when_full == BLOCK:
            _serve_again(run, node, step, entity)
        else:
            entity.claim = BARRED * (target.when_full == LOSE)
            lists.append(run, run.leaving, entity)
