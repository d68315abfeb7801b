"""What a step does: an event's envelope, behind its gate if its rate depends on the state.

The mark is the same for every state of a box. So a gated event is an ordinary one with a further input, and it is
sound whether its rate rises, falls or does neither.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from eventkit.kernel.event import State
from eventkit.model.expressions import conditions
from eventkit.model.expressions.terms import Call, Term
from eventkit.model.gates import Gate
from eventkit.model.shapes import Lengths
from eventkit.model.tracing.builder import ONE, Builder, Untraceable
from eventkit.model.tracing.intervals import Interval, box_of, enclose
from eventkit.model.tracing.program import NUMPY, Program
from eventkit.model.tracing.reals import RealBounds
from eventkit.model.tracing.tracer import Zone, trace_zones
from eventkit.structure.envelopes.derive import Falls, box_program, directions, is_monotone
from eventkit.structure.envelopes.envelope import Envelope
from eventkit.structure.envelopes.jumps import jumps

_MOST_ZONES = 64
"""With more zones than this, a gate is applied to the envelope rather than traced together with the event."""


@attrs.frozen(eq=False)
class Action:
    """The programs that the engines run for a shape. With a `gate`, each takes the mark as its last input.

    `zones` and `falls` are as in `Envelope`; in the zones, the mark is a last slot that never changes.
    """

    envelope: Envelope
    gate: Gate | None
    point: Program | None
    box: Program | None
    zones: tuple[Zone, ...] = ()
    falls: tuple[Falls, ...] = ()
    monotone: bool | None = None

    @classmethod
    def of(cls, envelope: Envelope, gate: Gate | None) -> "Action":
        if gate is None:
            return cls(envelope, None, envelope.point, envelope.box, envelope.zones, envelope.falls, envelope.monotone)
        if envelope.point is None or envelope.box is None:
            return cls(envelope, gate, None, None)
        if gate.whole and envelope.zones:
            with suppress(Untraceable):
                return _from_zones(envelope, gate)
        return cls(envelope, gate, _gated_point(envelope, gate), _gated_box(envelope, gate))

    def image(self, lengths: Lengths, mark: int) -> Lengths:
        """The lengths after a step with this mark, as Python computes them."""
        if self.gate is not None and not self.gate.opens(lengths, mark):
            return lengths
        return self.envelope.shape.apply(lengths)

    def bounds(self, lower: Lengths, upper: Lengths, mark: int) -> tuple[Lengths, Lengths]:
        """The image of the box from `lower` to `upper`."""
        gate = self.gate
        if gate is None:
            return self.envelope.bounds(lower, upper)
        if self.box is not None:
            both = tuple(map(int, self.box.run([*lower, *upper, mark], NUMPY)))
            return both[: len(lower)], both[len(lower) :]
        (least,), (most,) = gate.factor.bounds(*(np.array([side])[:, gate.slots] for side in (lower, upper)))
        if not gate.height(mark) < most:
            return lower, upper
        new_lower, new_upper = self.envelope.bounds(lower, upper)
        if gate.height(mark) < least:
            return new_lower, new_upper
        return tuple(map(min, lower, new_lower)), tuple(map(max, upper, new_upper))


def _from_zones(envelope: Envelope, gate: Gate) -> Action:
    """The event and its gate traced as one, which gives the tightest envelope and a decision table."""
    shape = envelope.shape
    slots = len(shape.queues)
    capacities = (*shape.capacities, gate.marks - 1)

    def step(inputs: list[Any]) -> list[Any]:
        *lengths, mark = inputs
        opens = _exceeds(gate.factor.term, shape.state(lengths), mark)
        return [*(shape.image(lengths) if opens else lengths), mark]

    point, zones = trace_zones(step, capacities, _MOST_ZONES)
    falls = directions(zones, slots)
    if point.rounded or (None in falls and None not in envelope.falls):
        raise Untraceable("its gate is better kept apart")
    box = box_program(point, capacities, [*falls, frozenset()], zones)

    builder = Builder(capacities)
    marked_point = builder.finish(builder.inline(point, builder.inputs)[:slots])
    builder = Builder([*shape.capacities, *capacities])
    lower, upper, mark = builder.inputs[:slots], builder.inputs[slots:-1], builder.inputs[-1]
    both = builder.inline(box, [*lower, mark, *upper, mark])
    marked_box = builder.finish([*both[:slots], *both[slots + 1 : -1]])
    return Action(envelope, gate, marked_point, marked_box, zones, tuple(falls), is_monotone(falls))


def _exceeds(term: Term, x: State, mark: Any) -> bool:
    """Whether `term` is above `mark`. A minimum or a maximum is taken apart, which makes fewer zones."""
    if isinstance(term, Call) and term.name in ("min", "max") and len(term.arguments) == 2:
        each = (_exceeds(argument, x, mark) for argument in term.arguments)
        return all(each) if term.name == "min" else any(each)
    return bool(conditions.value(term, x) > mark)


def _opens(builder: Builder, gate: Gate, box: Sequence[Interval]) -> Interval:
    """Whether the mark, the last input of `builder`, opens the gate in every state of `box`; and whether in any."""
    mark = builder.inputs[-1]
    read = [box[slot] for slot in gate.slots]
    if gate.whole:
        assert gate.factor.whole is not None
        least, most = enclose(gate.factor.whole, builder, read)[0]
        return builder.at_most(mark.plus(ONE), least), builder.at_most(mark.plus(ONE), most)
    factor = RealBounds(builder, dict(zip(gate.factor.queues, read, strict=True))).of(gate.factor.term)
    height = builder.real("*", builder.real("of", mark), builder.real_constant(gate.height(1)))
    return ONE.minus(builder.real("<=", factor.low, height)), ONE.minus(builder.real("<=", factor.high, height))


def opening(gate: Gate, capacities: Sequence[int]) -> Program:
    """Whether a mark opens `gate`, from the lengths in slots of these `capacities` and then the mark."""
    builder = Builder([*capacities, gate.marks - 1])
    opens, _ = _opens(builder, gate, [(length, length) for length in builder.inputs[:-1]])
    return builder.finish([opens])


def _gated_point(envelope: Envelope, gate: Gate) -> Program:
    assert envelope.point is not None
    builder = Builder([*envelope.shape.capacities, gate.marks - 1])
    state = builder.inputs[:-1]
    opens, _ = _opens(builder, gate, [(length, length) for length in state])
    image = builder.inline(envelope.point, state)
    return builder.finish([builder.select(opens, new, old) for new, old in zip(image, state, strict=True)])


def _gated_box(envelope: Envelope, gate: Gate) -> Program:
    """Each bound moves as in the envelope if the gate surely opens, stays if it cannot, and else takes the hull.

    Only states within one jump of a bound can affect it. So the gate is asked about that face of the box alone,
    where the queue's own length is all but known.
    """
    assert envelope.box is not None
    capacities = envelope.shape.capacities
    slots = len(capacities)
    builder = Builder([*capacities, *capacities, gate.marks - 1])
    box = box_of(builder, slots)
    image = builder.inline(envelope.box, builder.inputs[:-1])
    reaches = jumps(envelope).astype(np.int64).tolist()
    bounds = list(builder.inputs[:-1])

    def opens_near(slot: int, side: int, depth: int) -> Interval:
        """`_opens` on the `depth` lengths of a slot that are nearest to its lower (0) or its upper (1) bound."""
        low, high = box[slot]
        if depth <= 1:
            low = high = box[slot][side]
        elif side:
            low = builder.maximum(high.plus(ONE, 1 - depth), low)
        else:
            high = builder.minimum(low.plus(ONE, depth - 1), high)
        return _opens(builder, gate, [*box[:slot], (low, high), *box[slot + 1 :]])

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
