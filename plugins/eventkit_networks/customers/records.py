"""The records that the compiled loop reads and writes, and the numbers that they hold. Times are in whole ticks."""

from typing import Any

import numpy as np

from eventkit.extension import Fate

NEVER = 2**63 - 1
LONGEST = 2**61
"""A longer time is cut to this, so that sums of a few cannot overflow."""
HORIZON = 2**60
"""No run goes further from the time 0, so none sees the end of a time that was cut."""
UNSET = -1
LOTTERY_TICKS = 2**28
"""The mean of the exponential times by which a line is put in random order."""
SHELVES = 2**12
"""The lists of a run that has a line in random order. See `loop/shelves.py`."""
AHEAD = -(2**62) - 2**61
"""The key in a line of one whose server's shift has ended. It is less than any that a discipline gives."""
NOBODY = 0
"""Entity 0, which ends every list. Its links may be overwritten. Step, node and law 0 also stand for none."""
ENTITY_BITS = 26
KIND_SHIFT = 60
"""An alarm's order has its kind in the leading bits, then its entity's serial number, and last the entity."""
CACHE_LINE = 64

CHANCE, JOIN, END, SOURCE, ROUTER, POOL, FORK, STATION = range(8)
"""Kinds of step. One who comes to a `ROUTER` or a later kind is arriving, and so lets that instant's departures by."""

FINISHED, FINISHED_GUARDED, FAILED, MENDED, GAVE_UP, REFUSED, CAME, BATCH_DUE = range(8)
"""Kinds of alarm, in the order in which they ring at one instant. Those up to `REFUSED` are the departures."""

FREE, CUSTOMER, TICKET, FAMILY, SEAT, BATCH, REPAIR, STREAM, CLOCK = range(9)
"""Roles of an entity. A piece is a `CUSTOMER` whose `parent` is a `FAMILY`. A `TICKET` is a place in a pool, and a
`SEAT` is a server with a memory."""

ASIDE, WAITING, SERVING, DOWN, HELD, PRESENT, ON_DUTY, FATES = range(8)
"""The totals of a step. The first five are the time that entities spent in each state. Each fate then has a count.

`ON_DUTY` is the time of a station's servers, which the loop leaves to the timetable.
"""
SERVED, IMPATIENT, LOST, TURNED_AWAY = map(int, (Fate.SERVED, Fate.GAVE_UP, Fate.LOST, Fate.REFUSED))
FAILURES = FATES + len(Fate)
TOTALS = FAILURES + 1

SEATED, BATCHING, PREEMPTING, SHARING = range(4)
"""Styles of station. The last two pool their servers."""
WHEN_FULL = ("lose", "displace", "block", "hold")
LOSE, DISPLACE, BLOCK, HOLD = range(4)
RULES = ("shortest", "round-robin", "first-free", "fastest", "overflow")
SHORTEST, ROUND_ROBIN, FIRST_FREE, FASTEST, OVERFLOW = range(5)
BY_ARRIVAL, BY_CLASS, BY_MEAN, BY_BEGINNING, BY_WORK, BY_LEFT, BY_DEADLINE, BY_CHANCE = range(8)
"""The traits of `disciplines.TRAITS`."""
RESERVED, BARRED = 1, 2
"""A customer's claim on the station that it is moving to, if that was settled before it left the last."""

MAIN_DRAW, PATIENCE_DRAW, ORDER_DRAW, SETUP_DRAW, LATER_DRAWS = range(5)
"""The numbers of a customer's draws at a step. Failures, repairs and renewed patience count on from the last."""
NEXT_ARRIVAL, NEXT_MEMBER, NEXT_LAP, NEXT_DRAW = (
    0x1E3779B97F4A7C15, 0x51B54A32D192ED03, 0x2EF17502108EF2D9, 0x758F4F2B9C1A6E8B,
)  # fmt: skip
"""Odd numbers that move an address on: to a stream's next arrival, within a group, round a loop, and within a visit."""

LINE = np.dtype([("head", np.int32), ("tail", np.int32)], align=True)
"""The ends of a list of entities."""
TREE = np.dtype([(name, np.int64) for name in ("alarms", "width", "free")], align=True)
"""A tree of alarms: their address, how many leaves it has, and the first that is free."""


def _record(**names_by_type: str) -> np.dtype[Any]:
    """A record with these fields, each given among the names of its type."""
    types: dict[str, Any] = {"word": np.uint64, "real": float, "long": np.int64, "short": np.int32, "byte": np.int8}
    types |= {"line": LINE, "tree": TREE}
    fields: Any = [(name, types[kind]) for kind, names in names_by_type.items() for name in names.split()]
    return np.dtype(fields, align=True)


ENTITY = _record(
    word="key",
    long="serial since entered began work wait delay waited delayed first second tie",
    short="me step onward leaf next previous child older newer parent ticket seat count need draws",
    byte="role state fate claim is_admitted",
)
"""A customer, or anything else that can stand in a line or have an alarm.

- `key` addresses its randomness. `serial` counts up with each entry to a place, and settles ties.
- It has been in its `state` from `since`, `entered` its `step`, and `began` its journey. `work` is what is left to do.
- `wait` is the time until service first started, and `delay` all the time without a server. `waited` and `delayed` are
  their sums over earlier visits.
- `first`, `second` and `tie` give its order in a heap. `next`, `previous` and `child` link it there or in a list, and
  `older` and `newer` in a roster. `leaf` is the place of its alarm: in the tree of patience if it is `WAITING`, and
  otherwise in the calendar.
"""

STEP = _record(
    word="salt lap",
    long="kind node column share rank mean next quit round ending law patience table stride "
    "count need pool keeps trace phases",
)
"""One class at one place, as `steps.Step` has it. `table`, `keeps`, `trace` and `phases` are in the run's `numbers`.

Chances that follow the timetable have a table for each row, each `stride` beyond the last. A station's step has a
`count` if its table has a time for each number present.
"""

NODE = _record(
    real="safe_work",
    short="me servers capacity busy present waiting shelved fetched clock",
    line="line door serving idle",
    byte="style when_full is_ordered has_roster has_seats is_plain refills wears interrupts rule first_trait "
    "first_sign second_trait second_sign tie_sign by_class",
    long="up down setup lottery seats most least wait first_column end_column first_share end_share "
    "virtual horizon last active timed table targets sample turn stamp",
)
"""A station, a pool or a router. Servers that are held or down are `busy` too; under sharing, only those are."""

SHARE = _record(real="weight speed", long="virtual count law", line="line")
"""The customers of one weight and one pace at a station that shares. Each has had `virtual` work done since the share
was empty. `law` is that of one of them."""
COLUMN = _record(long="count", line="roster")
"""A column of the state. Its roster has those who can be displaced or make a batch due, in order of arrival."""
LAW = _record(long="constant number pace", real="scale")
"""A time: a `constant`, or else `scale` times a draw from the law of this `number`. See `paces.py` for `pace`."""
ALARM = _record(long="time order")
VISIT = _record(short="run subject fate", long="came response wait delay")

RUN = _record(
    long="entities steps nodes shares columns shelves laws curves numbers paces totals log followed "
    "row row_end rows lengths rota rota_end is_sharing_paced "
    "now serial fired proxy free spare margin fuel rung logged log_room is_logging number flushed size",
    tree="calendar patience",
    line="leaving finishing walking arriving",
)
"""A run: the addresses of its tables, its clock, and the customers who are on the move at this instant.

It is in a `row` of its timetable until `row_end`. `lengths` and `rota` are places in its `numbers`.
"""

DONE, PAUSED, CROWDED = range(3)
"""Why the loop stops. It is `PAUSED` when its fuel is spent or its log is full, and `CROWDED` if it needs more room."""
