"""A step as one formula: every event reads the old state, and the change of the one that is drawn is added to it.

So whatever several events test or add up is worked out once.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import reduce
from typing import NamedTuple

from eventkit.forward.points.changes import QueueChanges
from eventkit.forward.points.formulas import Formulas, width_of
from eventkit.forward.points.shared_draws import Draws
from eventkit.kernel.streams import FINE_MARKS
from eventkit.model.groups import Group
from eventkit.model.tracing.builder import ONE, ZERO, Form


class _Option(NamedTuple):
    """The register to take in the lanes where an event is `drawn`."""

    drawn: Form
    register: int


class Step:
    """The step of the events of `draws`, for states whose queues are at most `tops`.

    Its inputs are the queues, then the draw, its whole mark and its fine mark, and then the columns that it picks.

    Attributes
    ----------
    outputs
        The register and the bits of each new length, and then of whether any is above its top.
    """

    def __init__(self, draws: Draws, tops: Sequence[int]) -> None:
        events = draws.events
        groups = events.model.groups
        marks = max((group.thinning.marks for group in groups if group.thinning and group.thinning.whole), default=1)
        places = max((len(group.picks.slots) for group in groups if group.picks), default=0)
        queues = len(tops)
        last = len(draws.rates) - (events.scales is None)  # under a timetable, a further number stands for no event
        self.formulas = Formulas([*tops, last, marks - 1, FINE_MARKS - 1, *[queues - 1] * places])
        self._events = events
        self._draws = draws
        self._state = self.formulas.inputs[:queues]
        self._draw, self._mark, self._fine_mark, *self._picked = self.formulas.inputs[queues:]
        self._changes = QueueChanges(self.formulas)
        acting = self._acting()
        for event in range(len(events)):
            self._add(event, acting[event])
        self.outputs = self._outputs(tops)

    def _slots(self, group: Group, row: int) -> list[dict[int, Form]]:
        """For each slot of an event, the columns that may fill it, each with the flag that it does."""
        slots = [{column: ONE} for column in group.columns[row].tolist()]
        picks = group.picks
        if picks is not None:
            for picked, slot, start, size in zip(
                self._picked, picks.slots, picks.starts[row], picks.sizes, strict=False
            ):
                pool = picks.pools[start : start + size].tolist()
                slots[slot] = {column: self.formulas.equals(picked, column) for column in pool}
        return slots

    def _lengths(self, slots: list[dict[int, Form]]) -> list[Form]:
        lengths = []
        for slot in slots:
            first, *others = slot
            length = self._state[first]
            for column in others:
                length = self.formulas.select(slot[column], self._state[column], length)
            lengths.append(length)
        return lengths

    def _is_drawn(self, event: int) -> Form:
        """Whether the step is for `event`. A shared draw is, only within the event's box."""
        formulas = self.formulas
        draws = self._draws
        own = formulas.equals(self._draw, event)
        shared = [formulas.equals(self._draw, number) for number in draws.shared_by(event)]
        if not shared:
            return own
        drawn = formulas.either(own, reduce(formulas.either, shared))
        for length, low, high in zip(self._state, draws.low[event].tolist(), draws.high[event].tolist(), strict=True):
            is_within = formulas.both(formulas.at_most(Form((), low), length), formulas.at_most(length, Form((), high)))
            drawn = formulas.both(drawn, is_within)
        return drawn

    def _acting(self) -> list[Form]:
        """For each event, whether it is drawn and passes any thinning test of floats.

        Floats are dear, so thinning tests of the same build are worked out together, on the numbers of each lane's own
        event.
        """
        formulas = self.formulas
        acting = [self._is_drawn(event) for event in range(len(self._events))]
        alike: dict[Hashable, dict[int, _Option]] = defaultdict(dict)
        for event, drawn in enumerate(acting):
            group, _, row = self._events.find(event)
            thinning = group.thinning
            if thinning is None or thinning.whole:
                continue
            lengths = self._lengths(self._slots(group, row))
            (factor,) = formulas.inline(thinning.factor.program, [lengths[slot] for slot in thinning.slots])
            mark = formulas.real("of", self._fine_mark)
            height = formulas.real("*", mark, formulas.real_constant(thinning.height(1)))
            ((shut, _),) = formulas.real("<=", factor, height).terms
            alike[self._build_of(shut)][event] = _Option(drawn, shut)
        for options in alike.values():
            passes = ONE.minus(self._merged(list(options.values())))
            for event in options:
                acting[event] = formulas.both(acting[event], passes)
        return acting

    def _build_of(self, register: int) -> Hashable:
        """The operations on floats that lead to a register, without the whole numbers and constants they start from."""
        operation, *operands = self.formulas.code[register]
        if not operation.startswith("real") or operation == "real constant":
            return None
        return operation, *map(self._build_of, operands)

    def _merged(self, options: list[_Option]) -> Form:
        """In each lane, the register of the event that is drawn. They all have the same build."""
        formulas = self.formulas
        first = options[0].register
        if all(option.register == first for option in options):
            return Form.of(first)
        if self._build_of(first) is None:
            return self._chosen(options)
        operation, *operands = formulas.code[first]
        merged = [
            self._merged([_Option(drawn, formulas.code[register][place]) for drawn, register in options])
            for place in range(1, len(operands) + 1)
        ]
        return formulas.real(operation.removeprefix("real "), *merged)

    def _chosen(self, options: list[_Option]) -> Form:
        flags: dict[int, list[Form]] = defaultdict(list)
        for drawn, register in options:
            flags[register].append(drawn)
        first, *others = flags
        value = Form.of(first)
        for register in others:
            value = self.formulas.select(reduce(self.formulas.either, flags[register]), Form.of(register), value)
        return value

    def _add(self, event: int, acting: Form) -> None:
        """Add what an event changes, in the lanes where it is `acting`."""
        formulas = self.formulas
        group, action, row = self._events.find(event)
        slots = self._slots(group, row)
        before = self._lengths(slots)
        if group.thinning is not None and group.thinning.whole:
            program, inputs = action.point, [*before, self._mark]
        else:
            program, inputs = action.update.point, before
        assert program is not None
        after = formulas.inline(program, inputs)
        for slot in range(group.picks.own if group.picks else len(slots)):
            change = after[slot].minus(before[slot])
            for column, filled in slots[slot].items():
                self._changes.add(column, formulas.both(acting, filled), change)

    def _outputs(self, tops: Sequence[int]) -> list[tuple[int, int]]:
        formulas = self.formulas
        capacities = self._events.model.space.capacities.tolist()
        outputs = []
        too_long = ZERO
        for column, (old, top, capacity) in enumerate(zip(self._state, tops, capacities, strict=True)):
            change = self._changes.total(column)
            new = old.plus(Form.of(formulas.register(change)))  # the changes are added up first, in narrower lanes
            outputs.append((formulas.register(new), width_of(0, top)))
            if top < capacity:
                too_long = formulas.either(too_long, formulas.at_most(Form((), top + 1), new))
        return [*outputs, (formulas.register(too_long), 8)]
