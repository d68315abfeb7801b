"""Envelopes derived from zones.

A box program takes the lower bounds and then the upper, and gives them back in the same order.
"""

from collections.abc import Sequence

from eventkit.model.tracing.builder import ONE, ZERO, Builder, Form
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.regions import Region, shifted
from eventkit.model.tracing.tracer import Zone

Falls = frozenset[int] | None
"""For one output: the inputs that make it fall, if it never falls with the rest nor rises with these."""

_MOST_PAIRS = 60_000
"""The most pairs of zones, counted once for each slot, that a proof may take the time to examine."""


def directions(zones: Sequence[Zone], slots: int) -> list[Falls]:
    """How each output moves when an input grows by one, proved from every pair of zones; None if unproved."""
    if len(zones) ** 2 * slots > _MOST_PAIRS:
        return [None] * slots
    rises: list[set[int]] = [set() for _ in range(slots)]
    falls: list[set[int]] = [set() for _ in range(slots)]
    written = [slot for slot in range(slots) if any(zone.update[slot] != Form.of(slot) for zone in zones)]
    for slot in range(slots):
        for here in zones:
            for there in zones:
                border = here.region.beside(there.region, slot)
                if border is None:
                    continue
                for output in written:
                    change = shifted(there.update[output], slot).minus(here.update[output])
                    if slot not in rises[output] and _may_hold(ONE.minus(change), border):
                        rises[output].add(slot)
                    if slot not in falls[output] and _may_hold(ONE.plus(change), border):
                        falls[output].add(slot)
    return [None if up & down else frozenset(down) for up, down in zip(rises, falls, strict=True)]


def is_monotone(falls: Sequence[Falls]) -> bool | None:
    """Whether no output falls as an input grows; None if that is not known."""
    if any(falls):
        return False
    if None in falls:
        return None
    return True


def _may_hold(test: Form, region: Region) -> bool:
    """Whether `test` may be at most zero somewhere in `region`."""
    if not test.terms and test.constant > 0:
        return False
    return region.where(test) is not None


def box_program(point: Program, capacities: Sequence[int], falls: Sequence[Falls], zones: Sequence[Zone]) -> Program:
    """The envelope of `point`.

    An output that moves one way with each input is least and greatest at two corners of the box, so its bounds
    are the tightest there are. Any other output takes the hull of the zones' images.
    """
    slots = len(capacities)
    builder = Builder([*capacities, *capacities])
    lower = builder.inputs[:slots]
    upper = builder.inputs[slots:]
    bounds: dict[Falls, tuple[list[Form], list[Form]]] = {}
    for down in dict.fromkeys(falls):
        if down is None:
            bounds[down] = _hull(builder, lower, upper, capacities, zones)
        else:
            least = [upper[slot] if slot in down else lower[slot] for slot in range(slots)]
            most = [lower[slot] if slot in down else upper[slot] for slot in range(slots)]
            bounds[down] = builder.inline(point, least), builder.inline(point, most)
    return builder.finish([bounds[down][side][slot] for side in (0, 1) for slot, down in enumerate(falls)])


def _hull(
    builder: Builder, lower: list[Form], upper: list[Form], capacities: Sequence[int], zones: Sequence[Zone]
) -> tuple[list[Form], list[Form]]:
    """The lower and the upper bounds of the least box around the images of all the zones that the box may meet."""
    full = [Form((), capacity) for capacity in capacities]
    least = list(full)
    most = [ZERO] * len(capacities)
    for zone in zones:
        meets, low, high = _narrow(builder, lower, upper, zone)
        for slot, update in enumerate(zone.update):
            bottom = builder.select(meets, _at(update, low, high), full[slot])
            top = builder.select(meets, _at(update, high, low), ZERO)
            least[slot] = builder.minimum(least[slot], bottom)
            most[slot] = builder.maximum(most[slot], top)
    least = [builder.maximum(bound, ZERO) for bound in least]
    most = [builder.minimum(bound, capacity) for bound, capacity in zip(most, full, strict=True)]
    return least, most


def _narrow(builder: Builder, lower: list[Form], upper: list[Form], zone: Zone) -> tuple[Form, list[Form], list[Form]]:
    """Whether the box may meet the zone, and a smaller box around the part that does. Exact for a point."""
    region = zone.region
    low = [builder.maximum(x, Form((), bound)) for x, bound in zip(lower, region.low, strict=True)]
    high = [builder.minimum(x, Form((), bound)) for x, bound in zip(upper, region.high, strict=True)]
    meets = ONE
    for slot in range(len(lower)):
        not_above = builder.at_most(lower[slot], Form((), region.high[slot]))
        not_below = builder.at_most(Form((), region.low[slot]), upper[slot])
        meets = builder.both(meets, builder.both(not_above, not_below))
    # There and back, so that each constraint can use what the others have narrowed.
    for constraint in (*region.constraints, *reversed(region.constraints[:-1])):
        excess = _at(constraint, low, high)
        meets = builder.both(meets, builder.at_most(excess, ZERO))
        slack = builder.maximum(excess.times(-1), ZERO)
        for slot, coefficient in constraint.terms:
            room = builder.quotient(slack, Form((), abs(coefficient)))
            if coefficient > 0:
                high[slot] = builder.minimum(high[slot], low[slot].plus(room))
            else:
                low[slot] = builder.maximum(low[slot], high[slot].minus(room))
    return meets, low, high


def _at(form: Form, positive: list[Form], negative: list[Form]) -> Form:
    """`form`, taking each slot from one list or the other by the sign of its coefficient."""
    total = Form((), form.constant)
    for slot, coefficient in form.terms:
        total = total.plus((positive if coefficient > 0 else negative)[slot], coefficient)
    return total
