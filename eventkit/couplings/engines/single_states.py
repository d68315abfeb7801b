"""The engine for sets of single states, in a model some of whose events run by routines.

Its steps differ from the usual ones in two ways, and neither changes the stationary law.

* An open rate is thinned by its greatest value in the states that are followed.
* Now and then a step is *staggered*: each state sits it out, or not, by a coin of its own. So any state can wait while
  another comes to it. All then meet in the end, even if the chain has a period or its events only permute the states.
"""

import math

import numpy as np

from eventkit.couplings.engines.boxes import BoxCoupling, Stepping
from eventkit.couplings.engines.event_draws_ir import BLOCK, BlockDraws
from eventkit.couplings.engines.routines import fire, step_cost
from eventkit.couplings.engines.selection import usual_limit
from eventkit.kernel.streams import FINE_MARKS, GOLDEN, mix
from eventkit.model.groups import Group
from eventkit.runtime.ir import Code, Kernel, Value, Variable
from eventkit.structure.event_draws import Chooser, chooser
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import fine_mark, word_of
from eventkit.structure.routines import calling
from eventkit.structure.routines.calling import FAILED, Caller
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.placed import CALL, RECORD, ROUTINE
from eventkit.structure.updates import Update
from eventkit.support.arrays import Flags, Floats, Ints, Words

_STAGGER_BITS = 5
"""One step in two to this power is staggered."""
_STAGGER_SALT = 0x510E527FADE682D1
_SAT_OUT = 2.0 ** -(_STAGGER_BITS + 1)


def single_states(events: Events, states: Ints) -> BoxCoupling:
    """The coupling for boxes that are each one of `states`, which no event may leave."""
    placed = events.placed
    assert placed is not None
    model = events.model
    rates = model.rates * rate_factors(events, states)
    kernel = _kernel(events, chooser(rates) if events.scales is None else events.chooser, _bounds(events, states))

    def advance(keys: Words, boxes: Ints, rows: Ints, count: int, met: Flags, start: int, stop: int) -> None:
        if (boxes[rows, :, 0] != boxes[rows, :, 1]).any():
            raise ValueError("these events have no envelopes, so a box must be a single state")
        context = placed.context()
        kernel(context.words, keys, boxes, rows, count, start, stop)
        calling.raise_failure()
        met[:] = True

    cost = step_cost(events)
    step = Stepping(advance, cost, compiled=False)
    scale = math.fsum(rates) / (1 - _SAT_OUT) if events.scales is None else None
    limit = usual_limit(events, cost)
    return BoxCoupling("routines", model.space.capacities, step, cost, limit, dtype=np.dtype(np.int64), scale=scale)


def rate_factors(events: Events, states: Ints) -> Floats:
    """For each event, the rate at which steps draw it, over the model's rate for it."""
    bounds = _bounds(events, states)
    return np.where(bounds > 0, bounds, 1)


def _bounds(events: Events, states: Ints) -> Floats:
    pairs = zip(events.model.groups, events.updates, strict=True)
    return np.concatenate([_open_bounds(group, update, states) for group, update in pairs])


def _open_bounds(group: Group, update: Update, states: Ints) -> Floats:
    """For each event of `group`, the greatest share of an open rate in `states`; and 0 if its rate is not open."""
    if not group.is_open:
        return np.zeros(len(group.rates))
    assert update.routine is not None
    rows = group.spelt_out.columns
    most = np.array([update.routine.shares(states[:, columns], strict=True).max() for columns in rows])
    return most if group.picks is None else np.full(len(group.rates), most.max())


def _kernel(events: Events, choice: Chooser, bounds: Floats) -> Kernel:
    code = Code(arguments=7)
    context, keys, boxes, rows, count, start, stop = code.arguments
    caller = Caller(code, context)
    cells = caller.array(calling.CELLS)
    columns = len(events.model.space)
    draws = BlockDraws(code, choice, stop)
    assert events.placed is not None
    calls = code.table(events.placed.calls(Job.STEP))
    with code.count(0, count) as place:
        row = code.array(rows, 64)[place]
        key = code.array(keys, 64) + row * 2
        box = code.array(boxes, 64) + row * (2 * columns)
        with code.count(0, 2 * columns) as at:
            cells[at] = box[at]
        now = Variable(start)
        with code.repeat(lambda: now.value > stop):
            first = (now.value - BLOCK).max(stop)
            drawn = draws.fill(key[0], key[1], first, now.value)
            with code.count(now.value - 1, first - 1, -1) as step:
                event = drawn[step - first].to(64)
                word = word_of(key[0], key[1], step)
                takes_part = _takes_part(code, caller, columns, word) if events.scales is None else code.constant(1, 1)
                with code.when(takes_part & _passes(code, events, caller, bounds, event, word)):
                    fire(code, events, caller, calls, event, word)
            now.value = first
        with code.count(0, columns) as column:
            box[column * 2] = box[column * 2 + 1] = cells[column * 2]
    return code.finish()


def _takes_part(code: Code, caller: Caller, columns: int, word: Value) -> Value:
    """Whether the state takes the step that has this `word`."""
    cells = caller.array(calling.CELLS)
    coin = Variable(code.constant(0))
    salted = mix(word ^ _STAGGER_SALT)
    with code.when((salted >> (64 - _STAGGER_BITS)).equals(0), likely=False):
        coin.value = salted
        with code.count(0, columns) as column:
            coin.value = mix(coin.value + (cells[column * 2] + 1) * GOLDEN)
    return (coin.value >> 63).equals(0)


def _passes(code: Code, events: Events, caller: Caller, bounds: Floats, event: Value, word: Value) -> Value:
    """Whether the step's mark is below the event's open rate, if it has one."""
    assert events.placed is not None
    passes = Variable(code.constant(1, 1))
    if not bounds.any():
        return passes.value
    real = code.operations(64)
    per_mark = code.table((bounds / FINE_MARKS).view(np.int64))[event]
    with code.when(per_mark.differs(0)):
        call = code.table(events.placed.calls(Job.SHARE)) + event * CALL
        with code.when(caller.call(call[ROUTINE], call[RECORD], word).equals(FAILED), likely=False):
            code.give(FAILED)
        height = real["real *"](real["real of"](fine_mark(word)), per_mark)
        passes.value = height < caller[calling.RESULT]  # floats that are not negative compare as their bits do
    return passes.value
