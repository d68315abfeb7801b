"""Servers that fail. Each job draws an exponential time to failure for itself, and a seat keeps any other."""

from typing import Any

import numpy as np

from eventkit_networks.customers.loop.access import entity_at, step_at
from eventkit_networks.customers.loop.calendar import schedule
from eventkit_networks.customers.loop.draws import draw_next, word_of
from eventkit_networks.customers.loop.entities import create
from eventkit_networks.customers.loop.pacing import time_for
from eventkit_networks.customers.loop.parts import inlined, part
from eventkit_networks.customers.loop.tally import add, become
from eventkit_networks.customers.records import DOWN, FAILURES, MENDED, NOBODY, REPAIR


@inlined
def wear_out(run: Any, node: Any, step: Any, job: Any, whole: int) -> int:
    """For how much of the `whole` time of a job its server will work before it fails."""
    if not node.wears:
        # An exponential time is at least its mean times the uniform that gives it, and that mostly settles the matter.
        if np.int64(word_of(job, step, job.draws) >> np.uint64(1)) * node.safe_work > whole:
            job.draws += 1
            return whole
        return min(whole, time_for(run, node.up, draw_next(run, job, step, node.up)))
    seat = entity_at(run.entities, job.seat)
    done = min(whole, seat.work)
    seat.work -= done
    return done


@part
def break_down(run: Any, node: Any, job: Any, stays: bool) -> None:
    """Start the repair of a job's server, which still counts as busy. The job `stays` with it, or lets it go."""
    step = step_at(run.steps, job.step)
    add(run, job.step, FAILURES, 1)
    mended = run.now + time_for(run, node.down, draw_next(run, job, step, node.down))
    if node.wears and job.seat:
        entity_at(run.entities, job.seat).work = draw_next(run, job, step, node.up)
    repair = job
    if not stays:
        repair = create(run, REPAIR, job.step)
        repair.seat = job.seat
        job.seat = NOBODY
    become(run, repair, DOWN)
    schedule(run, repair, mended, MENDED)
