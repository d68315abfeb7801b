"""Short runs that take a model's moves with any weights, to find states far from where it starts.

Their law is of no interest. All that matters is that the model itself could make each move.
"""

import numpy as np

from eventkit.couplings.engines.firing import ASLEEP, room
from eventkit.couplings.engines.firing import firing as firing_kernel
from eventkit.couplings.engines.switch import Switch, store
from eventkit.kernel.coupling import Halt, Halted
from eventkit.kernel.streams import GOLDEN, mix
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable
from eventkit.structure.event_draws import BITS, weights
from eventkit.structure.events import Events
from eventkit.structure.routines.calling import FAILED, raise_failure
from eventkit.support.arrays import Floats, Ints, sum_tree

_SHORT = 2**20
"""Steps in all for which code is not worth optimising."""
_ALL_AWAKE = 2**BITS
"""The sum of the weights."""
_PICK_BITS = 24
"""The random bits of a step's word. The leading ones are zero, so it passes a thinning test unless the rate is 0."""


class SkewedRuns:
    """Runs of `events`, of which there will be `runs`, each of so many `steps`.

    Once a run has made `pile` steps, it ends as soon as it has added that many to the queues of capacity inf.
    """

    def __init__(self, events: Events, runs: int, steps: int, pile: int | None = None) -> None:
        self._steps = steps
        self._pile = steps if pile is None else pile
        self._room = room(events)
        self._kernel = _kernel(events, optimised=runs * steps > _SHORT)

    def __call__(self, state: Ints, rates: Floats, seed: int, halt: Halt, further: int = 0) -> Ints:
        """Where a run from `state` ends. Each step draws, by `rates`, an event that is not known to be idle.

        It takes so many `further` steps.
        """
        own = weights(rates)
        bounds = np.repeat(state.astype(np.int64), 2)
        steps = self._steps + further
        self._kernel(bounds, own, sum_tree(own), seed, steps, self._pile, halt, np.empty(self._room, np.int32))
        raise_failure()
        if halt[0]:
            raise Halted
        return bounds[::2]


def _kernel(events: Events, optimised: bool) -> Kernel:
    """A function `(bounds, weights, tree, seed, steps, pile, halt, changed)`, for the `sum_tree` of the weights."""
    leaves = 2 ** (len(events) - 1).bit_length()
    code = Code(arguments=8)
    bounds, own, tree = (code.array(address, 64) for address in code.arguments[:3])
    seed, steps, pile, halt, memory = code.arguments[3:]
    switch = Switch(events)
    first, readers = map(code.table, events.readers)
    changed = code.array(memory, 32)
    at_first = _total(code, bounds, np.flatnonzero(events.model.space.unbounded))
    step = Variable(code.constant(0))
    unbounded = code.table(events.model.space.unbounded.astype(np.int64))
    piled = Variable(code.constant(0))

    def goes_on() -> Value:
        has_room = (step.value < pile) | (piled.value < pile)
        return (step.value < steps) & has_room & (tree[1] > 0) & code.array(halt, 8)[0].equals(0)

    with code.repeat(goes_on):
        step.value += 1
        word = mix(seed + step.value * GOLDEN)
        event = _drawn(code, tree, leaves, word)
        count = Variable(code.constant(0))
        if events.placed:
            _by_kernel(code, events, event, _picks(word), count, changed)
            piled.value = _total(code, bounds, np.flatnonzero(events.model.space.unbounded)) - at_first
            with code.when(count.value.equals(ASLEEP)):
                _set(code, tree, event + leaves, code.constant(0))
        record = switch.record(code, event)
        for firing in () if events.placed else switch.firings(code, record, bounds, True, lambda: _picks(word)):
            for column, new, moved in firing.changes(firing.after):
                piled.value += (new[0].to(64) - bounds[column * 2]) * unbounded[column]
                store(bounds, column, new)
                changed[count.value] = column
                count.value += moved.to(64)
            if not firing.picks:
                with code.when(count.value.equals(0)):
                    _set(code, tree, event + leaves, code.constant(0))
        with (
            code.count(0, count.value) as at,
            code.when(tree[1] < _ALL_AWAKE),
            code.count(first[changed[at]], first[changed[at] + 1]) as link,
        ):
            reader = readers[link].to(64)
            with code.when(tree[reader + leaves].equals(0)):
                _set(code, tree, reader + leaves, own[reader])
    return code.finish(effort="optimise" if optimised else "hurry")


def _by_kernel(code: Code, events: Events, event: Value, word: Value, count: Variable, changed: Array) -> None:
    """Fire by the kernel that routines need."""
    fire = firing_kernel(events)
    address, tables = (code.constant(each) for each in (fire.address, fire.tables.ctypes.data))
    count.value = code.call_kernel(address, tables, code.arguments[0], event, code.address_of(changed), word)
    with code.when(count.value.equals(FAILED)):
        code.give(FAILED)


def _total(code: Code, bounds: Array, columns: Ints) -> Value:
    total = Variable(code.constant(0))
    with code.count(0, len(columns)) as at:
        total.value += bounds[code.table(columns)[at] * 2]
    return total.value


def _picks(word: Value) -> Value:
    return mix(word) & (2**_PICK_BITS - 1)


def _drawn(code: Code, tree: Array, leaves: int, word: Value) -> Value:
    height = Variable((word >> 1) - (word >> 1).divided_by(tree[1]) * tree[1])
    node = Variable(code.constant(1))
    with code.repeat(lambda: node.value < leaves):
        left = tree[node.value * 2]
        goes_right = height.value >= left
        height.value -= goes_right.choose(left, 0)
        node.value = node.value * 2 + goes_right.to(64)
    return node.value - leaves


def _set(code: Code, tree: Array, leaf: Value, weight: Value) -> None:
    change = weight - tree[leaf]
    node = Variable(leaf)
    with code.repeat(lambda: node.value > 0):
        tree[node.value] += change
        node.value >>= 1
