"""The engine for models in which some events run by routines. It takes the usual steps, but of single states."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from eventkit.couplings.engines.event_draws_ir import BLOCK, BlockDraws
from eventkit.couplings.engines.switch import Switch
from eventkit.kernel.streams import GOLDEN, mix
from eventkit.runtime.floats_ir import FLOAT
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import below, word_of
from eventkit.structure.routines import calling
from eventkit.structure.routines.calling import FAILED, Caller
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.placed import CALL, RECORD, ROUTINE
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words

Idling = Literal["never", "together", "by parity"]
"""Whether runs idle on some steps, so that they have no period. If they do so "by parity", those whose lengths add up
to an odd number idle on other steps than the rest. Each run has the same law, and pairs can meet though every event
changes that parity."""
IDLE_EVERY = 8
"""A run idles on one step in so many, on average. It is a power of two."""
_LANES = 4
"""The columns whose lengths are added up side by side."""
_NOTHING = np.zeros((0, 0), np.int64)
_IDLE_WORDS = 0x2545F4914F6CDD1D
"""Added to a step's word to decide whether it idles, far from what its draws add."""
_PHASE_WORDS = 0x3C6EF372FE94F82B
"""The first of the words that choose which snapshots are kept, far from those of the steps."""


class Watch(NamedTuple):
    """What is recorded at `looks` snapshots, each `stride` steps after the last.

    Attributes
    ----------
    kept
        How many of them are kept whole. They are evenly spaced from a random start, so each is as likely to be.
    rewards, reward_count
        A kernel that writes so many rewards of a state, which are added up.
    servers
        If given, each column's length is added up, and so is the part of it that these servers hold.
    """

    looks: int
    stride: int
    kept: int = 0
    rewards: Kernel | None = None
    reward_count: int = 0
    servers: Ints | None = None


class Seen(NamedTuple):
    """The record of a `Watch`, with a row for each run. `sums` are by column, of the lengths and then of the busy."""

    kept: Ints
    rewards: Floats
    sums: Floats


@attrs.define(eq=False)
class RoutineEngine:
    """Steps of `events`, which must have a total rate that covers every state.

    They are hasty until one gives up. That call is then made again with steps that can be undone, as are all later
    ones. Both give the same states.
    """

    events: Events
    _kernel: Kernel
    _has_stumbled: bool = False

    @classmethod
    def of(cls, events: Events, idling: Idling = "never") -> "RoutineEngine":
        return events.cache.get((RoutineEngine, idling), lambda: cls(events, _kernel(events, idling)))

    def run(
        self, keys: Words, states: Ints, start: int, watch: Watch, stretches: Iterator[tuple[slice, int, int]]
    ) -> Seen:
        """Move `states` from the step `start` down. `stretches` cut that into calls, as `Budget.slices` does."""
        placed = self.events.placed
        assert placed is not None
        runs, columns = states.shape
        context = placed.context()
        sums = np.zeros((runs, 2, 0 if watch.servers is None else columns))
        seen = Seen(np.empty((runs, watch.kept, columns), np.int64), np.zeros((runs, watch.reward_count)), sums)
        rewards = (watch.rewards.address, watch.rewards.tables) if watch.rewards else (0, 0)
        servers = _NOTHING if watch.servers is None else watch.servers
        scratch = np.zeros(watch.reward_count + 1)
        for part, first, last in stretches:
            whole = np.zeros(sums[part].shape, np.int64)
            own = keys[part], states[part], len(whole), seen.kept[part], seen.rewards[part], whole
            plan = start, first, last, *watch[:3], *rewards, watch.reward_count, scratch, servers, len(servers)
            is_done = False
            if placed.may_hurry and not self._has_stumbled:
                before = states[part].copy(), seen.rewards[part].copy(), 0
                is_done = self._kernel(context.words, placed.calls(Job.HASTY), *own, *plan) != FAILED
                if not is_done:
                    self._has_stumbled = True
                    states[part], seen.rewards[part], whole[:] = before
            if not is_done:
                self._kernel(context.words, placed.calls(Job.STEP), *own, *plan)
                calling.raise_failure()
            sums[part] += whole
        return seen


def step_cost(events: Events) -> float:
    """Typical nanoseconds a step."""
    by_group = [costs.SWITCH if each.routine is None else each.routine.cost for each in events.updates]
    weights = [group.rates.sum() for group in events.model.groups]
    return float(np.average(by_group, weights=weights))


def _kernel(events: Events, idling: Idling) -> Kernel:
    code = Code(arguments=20)
    context, calls, keys, states, runs, kept, rewards, sums = code.arguments[:8]
    origin, start, stop, looks, stride, keeps = code.arguments[8:14]
    reward_kernel, reward_tables, reward_count, values, servers, summed = code.arguments[14:]
    caller = Caller(code, context)
    cells = caller.array(calling.CELLS)
    columns = len(events.model.space)
    by_parity = int(idling == "by parity")
    draws = BlockDraws(code, events.chooser, stop)
    with code.count(0, runs) as run:
        key = code.array(keys, 64) + run * 2
        state = code.array(states, 64) + run * columns
        parity = Variable(code.constant(0))
        with code.count(0, columns) as column:
            cells[column * 2] = cells[column * 2 + 1] = state[column]
            parity.value ^= state[column] & by_parity
        done = (origin - start).divided_by(stride)
        until_look = Variable(stride - (origin - start - done * stride))
        phase = done * keeps + below(mix(key[0] + key[1] * (origin + _PHASE_WORDS * GOLDEN)), looks)
        place = Variable(phase.divided_by(looks))
        credit = Variable(phase - place.value * looks)
        now = Variable(start)
        with code.repeat(lambda: now.value > stop):
            first = (now.value - BLOCK).max(stop)
            drawn = draws.fill(key[0], key[1], first, now.value)
            with code.count(now.value - 1, first - 1, -1) as step:
                word = word_of(key[0], key[1], step) if events.marked or idling != "never" else step
                acts = (mix(word + _IDLE_WORDS) & (IDLE_EVERY - 1)).differs(parity.value)
                with nullcontext() if idling == "never" else code.when(acts):
                    fire(code, events, caller, code.array(calls, 64), drawn[step - first].to(64), word)
                    parity.value ^= by_parity
                until_look.value -= 1
                with code.when(until_look.value.equals(0), likely=False):
                    until_look.value = stride
                    with code.when(reward_count > 0):
                        code.call_kernel(reward_kernel, reward_tables, caller[calling.CELLS], values, values, values)
                        _add(code, code.array(rewards, 64) + run * reward_count, code.array(values, 64), reward_count)
                    with code.when(summed > 0):
                        _add_lengths(code.array(sums, 64) + run * columns * 2, cells, code.array(servers, 64), columns)
                    credit.value += keeps
                    with code.when(credit.value >= looks):
                        copy = code.array(kept, 64) + (run * keeps + place.value) * columns
                        with code.count(0, columns) as column:
                            copy[column] = cells[column * 2]
                        credit.value -= looks
                        place.value += 1
            now.value = first
        with code.count(0, columns) as column:
            state[column] = cells[column * 2]
    return code.finish()


def _add(code: Code, totals: Array, values: Array, count: Value) -> None:
    with code.count(0, count) as at:
        both = [code.builder.bitcast(each[at].raw, FLOAT) for each in (totals, values)]
        totals[at] = Value(code, code.builder.fadd(*both)).viewed(64)


def _add_lengths(sums: Array, cells: Array, servers: Array, columns: int) -> None:
    """Add each length to the first `columns` sums, and the part of it that `servers` hold to the rest."""

    def add(column: Any, lanes: int) -> None:
        lengths = cells.load(column * 2, 2 * lanes).shuffled(range(0, 2 * lanes, 2))
        sums[column] = sums.load(column, lanes) + lengths
        sums[column + columns] = sums.load(column + columns, lanes) + lengths.min(servers.load(column, lanes))

    rest = columns % _LANES
    with sums.code.count(0, columns - rest, _LANES) as column:
        add(column, _LANES)
    for last in range(columns - rest, columns):
        add(last, 1)


def fire(code: Code, events: Events, caller: Caller, calls: Array, event: Value, word: Value) -> None:
    """Emit a step. `calls` are those of a job that takes one."""
    call = calls + event * CALL
    switch = Switch(events)
    for is_traced in code.cases(call[ROUTINE].equals(0).to(64), 1 + bool(switch.cases)):
        if is_traced:
            switch.apply(code, switch.record(code, event), caller.array(calling.CELLS), True, lambda: word)
            continue
        count = caller.call(call[ROUTINE], call[RECORD], word)
        with code.when(count.equals(FAILED), likely=False):
            code.give(FAILED)
        caller.keep(count)
