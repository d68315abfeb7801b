"""Servers with a memory: the class that each last served, which its `step` gives, and its `work` until it fails."""

from typing import Any

from eventkit_networks.customers.loop import lists
from eventkit_networks.customers.loop.access import entity_at, step_at
from eventkit_networks.customers.loop.draws import draw, draw_next
from eventkit_networks.customers.loop.entities import create
from eventkit_networks.customers.loop.pacing import time_for, work_in
from eventkit_networks.customers.loop.parts import part
from eventkit_networks.customers.records import SEAT, SETUP_DRAW


@part
def take_seat(run: Any, node: Any, step: Any, job: Any) -> None:
    """Give a job an idle server that needs no setup, or else one that is unused, or else the longest idle.

    Where there are more seats than servers, those that have been idle longest are off duty.
    """
    longest = entity_at(run.entities, node.idle.head)
    for _ in range(node.seats - node.servers):
        longest = entity_at(run.entities, longest.next)
    seat = longest
    while seat.me and node.setup and step_at(run.steps, seat.step).column != step.column:
        seat = entity_at(run.entities, seat.next)
    if seat.me:
        lists.unlink(run, node.idle, seat)
    elif node.seats < node.servers:
        node.seats += 1
        seat = create(run, SEAT, job.step)
        if node.wears:
            seat.work = draw_next(run, job, step, node.up)
    else:
        seat = longest
        lists.unlink(run, node.idle, seat)
        job.work += work_in(run, step.law, time_for(run, node.setup, draw(run, job, step, node.setup, SETUP_DRAW)))
    run.serial += 1
    seat.serial = run.serial
    seat.step = job.step
    job.seat = seat.me
