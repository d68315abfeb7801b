"""The lane engine, for few events: one sample in each lane of a vector, and every event applied under a mask.

The whole state stays in registers and nothing branches, but a step costs as much as all the events together.
"""

from collections.abc import Iterator
from functools import partial

from eventkit.couplings.engines.boxes import storage
from eventkit.couplings.engines.event_draws_ir import ThresholdDraws
from eventkit.couplings.engines.lane_marks import LaneMarks
from eventkit.couplings.engines.narrowing_ir import Narrowing, narrow_lanes, steps_down
from eventkit.kernel.streams import mix
from eventkit.model.tracing.program import Program
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable
from eventkit.runtime.machine import processor
from eventkit.structure.conservation.laws import Laws
from eventkit.structure.event_draws import THRESHOLD_EVENTS, Thresholds
from eventkit.structure.events import Events
from eventkit.support import costs
from eventkit.support.arrays import narrowest

_SEGMENT = 64
"""Steps between looks at whether every lane has coalesced."""
_STEPS_A_WORD = 64 // Thresholds.lead
"""Steps that share one word of the generator."""
_LEAST_LANES = 16
"""The fewest samples that run side by side, even if they then take several vectors."""
_MOST_QUEUES = 128
"""More would be spilled from the registers at every step."""
_MOST_INSTRUCTIONS = 4000
"""More, over all the events, would take long to compile."""

# The cost model, fitted to the crossover in benchmarks/strategies.py. It counts instructions on lanes of one byte.
_INSTRUCTIONS_AN_EVENT = 8
"""Comparing the draw with an event's threshold, and masking its update."""
_INSTRUCTIONS_A_STEP = 50
"""Generating the random bits, and looping."""
_INSTRUCTIONS_FOR_MARKS = 170
"""Generating a word for each lane, and a mark from that."""
_INSTRUCTIONS_A_POOL_QUEUE = 8
"""Reading and writing one of the queues that an event may pick."""


def fits(events: Events) -> bool:
    """Whether this engine can run `events`."""
    programs = (program for action in events.actions for program in (action.box, action.point))
    return (
        len(events) <= THRESHOLD_EVENTS
        and len(events.model.space) <= _MOST_QUEUES
        and _instructions(events) <= _MOST_INSTRUCTIONS
        and all(program is not None and program.table is None for program in programs)
    )


def cost(events: Events, vector_bytes: int = 64) -> float:
    """Nanoseconds for a step of one sample."""
    updates = _instructions(events) * narrowest(events.reach).itemsize
    instructions = updates + _INSTRUCTIONS_AN_EVENT * len(events) + _INSTRUCTIONS_A_STEP
    if any(group.thinning for group in events.model.groups):
        instructions += _INSTRUCTIONS_FOR_MARKS
    return instructions * costs.VECTOR_INSTRUCTION / vector_bytes + costs.PICK * events.picks_a_step


def _instructions(events: Events) -> int:
    """The instructions that update the bounds in a step, over all the events."""
    offered = sum(len(group.rates) * sum(group.picks.sizes) for group in events.model.groups if group.picks)
    return int(events.sizes.sum()) + _INSTRUCTIONS_A_POOL_QUEUE * offered


def lanes(events: Events, laws: Laws | None = None) -> Kernel:
    """The kernel for `boxes.Stepping`, which narrows its boxes by any `laws`."""
    return Lanes(events, laws).kernel()


class Lanes:
    """Emits the kernel, for `width` lanes of `bits` each. By default they fill a vector."""

    def __init__(self, events: Events, laws: Laws | None, arguments: int = 7, width: int = 0) -> None:
        self.events = events
        self.laws = laws
        self.queues = len(events.model.space)
        self.code = Code(arguments)
        self.bits = 8 * narrowest(events.reach).itemsize
        self.width = max(_LEAST_LANES, width or processor().vector_bytes * 8 // self.bits)
        self.draws = ThresholdDraws(self.code, events.chooser, self.code.arguments[6])
        self.starts = self.code.scratch(64, self.width)
        self.increments = self.code.scratch(64, self.width)
        self.drawn = self.code.scratch(8, (_SEGMENT + _STEPS_A_WORD) * self.width)
        self.marks = LaneMarks(self.code, events, self.bits, self.width, _SEGMENT)

    def kernel(self) -> Kernel:
        """For each vector of samples: turn their boxes into a vector for each bound, run, and turn them back."""
        code = self.code
        width = self.width
        cells = 2 * self.queues
        keys, bounds, rows, count, met = code.arguments[:5]
        all_bounds = code.array(bounds, 8 * storage(self.events.model.space.capacities).itemsize)
        staged = code.scratch(self.bits, cells * width)
        with code.count(0, count, width) as first:

            def each_lane(stop: Value | int) -> Iterator[tuple[Value, Value, Array]]:
                with code.count(0, stop) as lane:
                    row = code.array(rows, 64)[(first + lane).min(count - 1)]  # spare lanes repeat the last sample
                    yield lane, row, all_bounds + row * cells

            for lane, row, box in each_lane(width):
                key = [code.array(keys, 64)[row * 2 + i] for i in (0, 1)]
                self.starts[lane] = key[0]
                self.increments[lane] = key[1]
                with code.count(0, cells) as cell:
                    staged[cell * width + lane] = box[cell]
            lower = [Variable(staged.load(2 * queue * width, width)) for queue in range(self.queues)]
            upper = [Variable(staged.load((2 * queue + 1) * width, width)) for queue in range(self.queues)]
            self.run(lower, upper, first)
            coalesced = _coalesced(lower, upper).mask()
            for queue in range(self.queues):
                staged[2 * queue * width] = lower[queue].value
                staged[(2 * queue + 1) * width] = upper[queue].value
            for lane, _, box in each_lane((count - first).min(width)):
                code.array(met, 8)[first + lane] = (coalesced >> lane) & 1
                with code.count(0, cells) as cell:
                    box[cell] = staged[cell * width + lane]
        return code.finish(effort="tidy")

    def run(self, lower: list[Variable], upper: list[Variable], first: Value) -> None:
        """Take the steps from `start - 1` down to `stop`, for the vector of samples from the `first` of the rows."""
        code = self.code
        start, stop = code.arguments[5:]
        laws = self.laws
        narrowing = Narrowing(partial(narrow_lanes, laws, lower, upper), laws.period) if laws else None
        now = Variable(start)
        with code.repeat(lambda: now.value > stop):
            segment = (now.value - 1) & -_SEGMENT
            base = segment.max(stop & -_STEPS_A_WORD)
            self.draw(base, now.value)
            self.marks.draw(self.starts, self.increments, self.drawn, base, now.value)
            all_met = (~_coalesced(lower, upper)).mask().equals(0)
            for single in code.cases(all_met.to(8), 2):
                sides = [lower] if single else [lower, upper]
                with steps_down(code, now.value, base.max(stop), base, None if single else narrowing) as step:
                    self.step(step, sides)
                if single:
                    for low, high in zip(lower, upper, strict=True):
                        high.value = low.value
            now.value = base

    def draw(self, base: Value, stop: Value) -> None:
        """Fill `drawn` with each lane's events from step `base`, which is the first of its word."""
        code = self.code
        width = self.width
        increments = self.increments.load(0, width)
        counter = (base >> (_STEPS_A_WORD.bit_length() - 1)) + 1
        state = Variable(increments * counter + self.starts.load(0, width))
        with code.count(base, stop, _STEPS_A_WORD) as step:
            shares = mix(state.value).viewed(Thresholds.lead, _STEPS_A_WORD * width)
            state.value += increments
            ties = code.scratch(64, _STEPS_A_WORD)
            any_tie = code.constant(0)
            for place in range(_STEPS_A_WORD):
                leading = shares.shuffled(range(place, _STEPS_A_WORD * width, _STEPS_A_WORD))
                events, tied = self.draws.likely(leading)
                any_tie |= tied
                self.drawn[(step - base + place) * width] = events
                ties[place] = tied
            with (
                code.when(any_tie.differs(0), likely=False),
                code.count(0, _STEPS_A_WORD) as at,
                code.set_bits(ties[at]) as lane,
            ):
                event = self.draws.exact(self.starts[lane], self.increments[lane], step + at)
                self.drawn[(step - base + at) * width + lane] = event

    def step(self, step: Value, sides: list[list[Variable]]) -> None:
        """Take one step of the segment, with both bounds, or with one side alone once every lane is a single state."""
        drawn = self.drawn.load(step * self.width, self.width)
        for event in range(len(self.events)):
            group, action, row = self.events.find(event)
            program = action.box if len(sides) == 2 else action.point
            assert program is not None
            slots = self.marks.slots(group, row, step)
            cells = [(side, slot) for side in sides for slot in slots]
            before = [slot.read(side) for side, slot in cells]
            mark = [self.marks.mark(step)] if group.thinning else []
            after = self.images(program, [*before, *mark])
            chosen = drawn.equals(event)
            for (side, slot), old, new in zip(cells, before, after, strict=True):
                if new is not old:
                    slot.write(side, chosen, new)

    def images(self, program: Program, inputs: list[Value]) -> list[Value]:
        constants = [self.code.constant(each, self.bits, self.width) for each in program.constants]
        return program.run(inputs, self.code.operations(self.bits), constants)


def _coalesced(lower: list[Variable], upper: list[Variable]) -> Value:
    """A flag for each lane: whether its bounds are equal for every queue."""
    apart = lower[0].value ^ upper[0].value
    for low, high in zip(lower[1:], upper[1:], strict=True):
        apart |= low.value ^ high.value
    return apart.equals(0)
