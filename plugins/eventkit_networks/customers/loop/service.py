"""A server's work on a job, which is a customer or a batch. Stations that share have `sharing.py` instead."""

from typing import Any

from eventkit_networks.customers.loop import lists
from eventkit_networks.customers.loop.access import entity_at
from eventkit_networks.customers.loop.calendar import schedule
from eventkit_networks.customers.loop.failures import break_down, wear_out
from eventkit_networks.customers.loop.pacing import time_for, work_in
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.tally import become
from eventkit_networks.customers.records import FAILED, NOBODY, REPAIR, SERVING


@inlined
def work_on(run: Any, node: Any, step: Any, job: Any) -> None:
    """Let a job's server work until it has done or fails. The job's `work` is then what will be left."""
    become(run, job, SERVING)
    whole = time_for(run, step.law, job.work)
    time = wear_out(run, node, step, job, whole) if node.up else whole
    job.work = max(job.work - work_in(run, step.law, time), 1) if time < whole else 0
    schedule(run, job, run.now + time, FAILED if job.work else step.ending)


@part
def _free_seat(run: Any, node: Any, job: Any) -> None:
    seat = entity_at(run.entities, job.seat)
    if node.wears and not seat.work and job.role != REPAIR:  # it wore out just as it finished
        node.busy += 1
        break_down(run, node, job, False)
    else:
        job.seat = NOBODY
        lists.append(run, node.idle, seat)


@inlined
def free_server(run: Any, node: Any, job: Any) -> None:
    node.busy -= 1
    if job.seat:
        _free_seat(run, node, job)
