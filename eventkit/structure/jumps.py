"""How far one firing of an event can move each of its queues."""

import numpy as np

from eventkit.model.tracing.builder import Builder, Form
from eventkit.model.tracing.states import every_state
from eventkit.model.tracing.tracer import Zone
from eventkit.structure.updates import Update
from eventkit.support.arrays import Floats


def jumps(update: Update) -> Floats:
    """Bounds on the fall of each slot's length in a firing, and then on its rise."""
    capacities = update.shape.capacities
    if update.zones:
        ranges = np.array([changes_within(zone) for zone in update.zones], float).reshape(len(update.zones), -1, 2)
        least = ranges[..., 0].min(axis=0)
        most = ranges[..., 1].max(axis=0)
    elif update.table is not None:
        changes = update.table.reshape(-1, len(capacities)) - every_state(capacities)
        least = changes.min(axis=0)
        most = changes.max(axis=0)
    elif update.point is not None:
        builder = Builder(capacities)
        pairs = zip(builder.inline(update.point, builder.inputs), builder.inputs, strict=True)
        least, most = np.array([builder.range(new.minus(old)) for new, old in pairs], float).T
    else:
        least = np.negative(capacities)
        most = np.array(capacities)
    return np.maximum([-least, most], 0.0)


def changes_within(zone: Zone) -> list[tuple[int, int]]:
    """The least and the greatest change of each slot, over the box around the zone."""
    changes = [length.minus(Form.of(slot)) for slot, length in enumerate(zone.update)]
    return [(zone.region.least(change), -zone.region.least(change.times(-1))) for change in changes]
