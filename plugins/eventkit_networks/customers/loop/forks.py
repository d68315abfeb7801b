"""Forks and joins. A customer stays at its fork. Its pieces belong to a family, which lasts until the last is gone."""

from typing import Any

import numpy as np

from eventkit_networks.customers.loop import lists
from eventkit_networks.customers.loop.access import entity_at, step_at, whole_at
from eventkit_networks.customers.loop.draws import mixed
from eventkit_networks.customers.loop.entities import create, discard
from eventkit_networks.customers.loop.parts import inlined
from eventkit_networks.customers.loop.tally import add
from eventkit_networks.customers.records import CUSTOMER, FAMILY, NOBODY, PRESENT


@inlined
def fork(run: Any, step: Any, customer: Any) -> None:
    """Send a piece each way. The step's table has the first step of each, and then the word that names it."""
    customer.key += step.lap
    customer.entered = run.now
    customer.is_admitted = True
    family = create(run, FAMILY, customer.step)
    family.parent = customer.me
    family.count = step.count
    family.need = step.need
    for place in range(step.table, step.table + step.count):
        piece = create(run, CUSTOMER, whole_at(run.numbers, place).value)
        piece.key = mixed(customer.key + np.uint64(whole_at(run.numbers, place + step.count).value))
        piece.began = run.now
        piece.is_admitted = True
        piece.parent = family.me
        lists.append(run, run.walking, piece)


@inlined
def join(run: Any, piece: Any) -> None:
    """End a piece. Its customer goes on if enough have now come, and shares the piece's fate if too few are left."""
    family = entity_at(run.entities, piece.parent)
    family.count -= 1
    if family.parent:
        customer = entity_at(run.entities, family.parent)
        customer.waited += piece.waited
        customer.delayed += piece.delayed
        family.need -= not piece.fate
        if not family.need or family.count < family.need:
            step = step_at(run.steps, customer.step)
            add(run, customer.step, PRESENT, run.now - max(customer.entered, run.flushed))
            customer.fate = piece.fate
            customer.step = step.quit if piece.fate else step.next
            family.parent = NOBODY
            lists.append(run, run.walking, customer)
    if not family.count:
        discard(run, family)
    discard(run, piece)
