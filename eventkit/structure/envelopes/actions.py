"""A step's action on a box: an event's envelope, behind its thinning test if its rate depends on the state.

The mark is the same for every state of a box. So a thinned event is an ordinary one with a further input, and it is
sound whether its rate rises, falls or does neither.
"""

from contextlib import suppress

import attrs
import numpy as np

from eventkit.model.shapes import Lengths
from eventkit.model.thinning import ThinningTest
from eventkit.model.tracing.builder import ONE, Builder, Untraceable
from eventkit.model.tracing.intervals import Interval, box_of
from eventkit.model.tracing.program import NUMPY, Program
from eventkit.structure.actions import Action, passes_on, thinned_point
from eventkit.structure.envelopes.derive import Falls, box_program, directions, is_monotone
from eventkit.structure.envelopes.envelope import Envelope
from eventkit.structure.jumps import jumps


@attrs.frozen(eq=False)
class BoxAction(Action):
    """An action whose `box` program is right on every box. `falls` and `monotone` are as in `Envelope`."""

    update: Envelope = attrs.field(kw_only=True)
    box: Program | None = attrs.field(kw_only=True)
    falls: tuple[Falls, ...] = attrs.field(default=(), kw_only=True)
    monotone: bool | None = attrs.field(default=None, kw_only=True)

    @classmethod
    def around(cls, action: Action, envelope: Envelope) -> "BoxAction":
        """The `action` on boxes, given the `envelope` of its update."""
        thinning = action.thinning
        if envelope.zones is not action.update.zones:
            action = Action.of(envelope, thinning)
        if thinning is None:
            box, falls, monotone = envelope.box, envelope.falls, envelope.monotone
            return cls(None, envelope.point, envelope.zones, update=envelope, box=box, falls=falls, monotone=monotone)
        if action.zones:
            with suppress(Untraceable):
                return _from_zones(action, envelope, thinning)
        point = thinned_point(envelope, thinning) if action.zones else action.point
        return cls(thinning, point, update=envelope, box=envelope.box and _thinned_box(envelope, thinning))

    def bounds(self, lower: Lengths, upper: Lengths, mark: int) -> tuple[Lengths, Lengths]:
        """The image of the box from `lower` to `upper`."""
        thinning = self.thinning
        if thinning is None:
            return self.update.bounds(lower, upper)
        if self.box is not None:
            both = tuple(map(int, self.box.run([*lower, *upper, mark], NUMPY)))
            return both[: len(lower)], both[len(lower) :]
        (least,), (most,) = thinning.factor.bounds(*(np.array([side])[:, thinning.slots] for side in (lower, upper)))
        if not thinning.height(mark) < most:
            return lower, upper
        new_lower, new_upper = self.update.bounds(lower, upper)
        if thinning.height(mark) < least:
            return new_lower, new_upper
        return tuple(map(min, lower, new_lower)), tuple(map(max, upper, new_upper))


def _from_zones(action: Action, envelope: Envelope, thinning: ThinningTest) -> BoxAction:
    """The tightest envelope, of an event that was traced together with its thinning test."""
    assert action.point is not None
    own = envelope.shape.capacities
    slots = len(own)
    capacities = (*own, thinning.marks - 1)
    falls = tuple(directions(action.zones, slots))
    if None in falls and None not in envelope.falls:
        raise Untraceable("its thinning test is better kept apart")
    builder = Builder([*own, *capacities])
    lower, upper, mark = builder.inputs[:slots], builder.inputs[slots:-1], builder.inputs[-1]
    both = builder.inline(box_program(action.point, capacities, falls, action.zones), [*lower, mark, *upper, mark])
    box = builder.finish(both)
    return BoxAction(
        thinning, action.point, action.zones, update=envelope, box=box, falls=falls, monotone=is_monotone(falls)
    )


def _thinned_box(envelope: Envelope, thinning: ThinningTest) -> Program:
    """A box's image: the envelope's if the mark surely passes the test, the box if it cannot, and else the hull.

    Only states within one jump of a bound can affect it. So the test is asked about that face of the box alone,
    where the queue's own length is all but known.
    """
    assert envelope.box is not None
    capacities = envelope.shape.capacities
    slots = len(capacities)
    builder = Builder([*capacities, *capacities, thinning.marks - 1])
    box = box_of(builder, slots)
    image = builder.inline(envelope.box, builder.inputs[:-1])
    reaches = jumps(envelope).astype(np.int64).tolist()
    bounds = list(builder.inputs[:-1])

    def opens_near(slot: int, side: int, depth: int) -> Interval:
        """`passes_on` on the `depth` lengths of a slot that are nearest to its lower (0) or its upper (1) bound."""
        low, high = box[slot]
        if depth <= 1:
            low = high = box[slot][side]
        elif side:
            low = builder.maximum(high.plus(ONE, 1 - depth), low)
        else:
            high = builder.minimum(low.plus(ONE, depth - 1), high)
        return passes_on(builder, thinning, [*box[:slot], (low, high), *box[slot + 1 :]])

    for slot in envelope.written:
        for side, (outer, inwards) in enumerate([(builder.minimum, 1), (builder.maximum, -1)]):
            bound = box[slot][side]
            moved = image[side * slots + slot]
            outward_jump = reaches[side][slot]
            inward_jump = reaches[1 - side][slot]
            _, may_pass = opens_near(slot, side, outward_jump)
            new = builder.select(may_pass, outer(moved, bound), bound)
            if inward_jump > 1:  # where only the states on the bound are sure to act, it still moves by one
                face_acts, _ = opens_near(slot, side, 1)
                new = builder.select(face_acts, outer(moved, bound.plus(ONE, inwards)), new)
            all_act, _ = opens_near(slot, side, inward_jump)
            bounds[side * slots + slot] = builder.select(all_act, moved, new)
    return builder.finish(bounds)
