"""The records that the compiled loop, its kernels and Python share. Every time in them is in ticks."""

import numpy as np

from eventkit.runtime.structs import Pointer, Struct

_WHOLE, _REAL = np.int64, np.float64
_WHOLES, _REALS = Pointer(_WHOLE), Pointer(_REAL)

NONE = -1
"""No node, no timer, or no source."""
NO_PART = -1

CHOICE, PICKS, LEAVERS, TIME = range(4)
WORDS_A_FIRING = 4
"""Each tick has a stream of words. Each firing within it has these, and before them so has the start of a run.

So has each number of a source. A tick's `TIME` is the next gap of the followed parts.
"""
TIMER_BITS = 36
"""Where timer `t` takes the words of a tick, its clocks have the numbers from `(t + 1) << TIMER_BITS` on."""
MARK_BITS = 53
"""The leading bits of a word that decide whether a steady part passes its thinning test."""
NOTE_WORDS = 3
"""The words that note a queue that a firing has touched: its column, its old length, and the customers replaced."""
ORDER_BITS = 37
"""The bits of a clock's `order` below those of its timer."""

CHILDREN = 4
"""The children of an entry in the heap. Beyond its last entry are at least as many that are never due."""
LONG_QUIET = 2**12
"""After so many firings that move nobody, Python is asked whether any can."""

DONE, OUT_OF_STEPS, NO_NODES, NO_LOG, QUIET, LOOPING, FRACTION, FAULT = range(8)
"""Why the loop came back."""

NODE = Struct(
    time=_WHOLE,  # when a clock is due, what a kept one has left, or when a customer came
    order=_WHOLE,  # rises with the timer, and then along its list
    before=_WHOLE,
    after=_WHOLE,
    place=_WHOLE,  # a clock's place in the heap; in the head of a list, its size
    owner=_WHOLE,  # see `owners.py`
)
"""A link of a circular list. The first nodes are the heads: of each timer's clocks, its kept clocks, and the queues."""
ENTRY = Struct(due=_WHOLE, node=_WHOLE)
TIMER = Struct(
    tick=_WHOLE,  # when it last drew a time
    draws=_WHOLE,  # how many it drew then, less one
    ahead=_WHOLE,  # for a timer of patience, the customers who stand before the owner of its first clock
    takes_from=_WHOLE,  # the head of the queue in which `owner` found a customer in this firing, or else 0
    took_from=_WHOLE,  # the same for its last firing
)
SOURCE = Struct(
    start=np.uint64,  # that of its key, whose increment is the run's
    drawn=_WHOLE,  # the number of the last time that it drew
    fired=_WHOLE,  # that of its last firing
    by_tick=_WHOLE,  # whether it takes the words of the tick instead, as it does in a pair that has yet to meet
    gap=_REAL,  # for a Poisson process, an exponential of mean 1, drawn ahead so that its firing need not wait
)
"""See `sources.py`."""
MOVE = Struct(
    way=_WHOLE,  # its row in `Tracks.moves`
    length=_WHOLE,  # that of its queue, before the firing
    count=_WHOLE,  # how many customers make it
    among=_WHOLE,  # how many each is one of; or 0 for the usual number
    passed=_WHOLE,  # how many stand before those
)
VISIT = Struct(run=_WHOLE, queue=_WHOLE, gave_up=_WHOLE, came=_WHOLE, left=_WHOLE)

RUN = Struct(
    number=_WHOLE,
    start=np.uint64,  # its key
    increment=np.uint64,
    now=_WHOLE,  # the tick of its last firing
    repeats=_WHOLE,  # the firings within that tick so far
    most_repeats=_WHOLE,  # before Python is asked
    quiet=_WHOLE,  # the firings since a customer last came or went
    steady_due=_WHOLE,
    followed_due=_WHOLE,
    followed_gap=_REAL,  # an exponential of mean 1, drawn a firing ahead so that the next need not wait for it
    source=_WHOLE,  # that of its last firing in this row of the timetable, if it had one
    unread=_WHOLE,  # whether its gauges must be read afresh
    row_end=_WHOLE,  # when the next row of its timetable starts, or never
    shares=_REALS,  # as in the `Setting` of its row
    clocks=_WHOLE,  # the size of its heap
    room=_WHOLE,  # the nodes that it has
    taken=_WHOLE,  # those in use
    fresh=_WHOLE,  # the first that has never been used
    free=_WHOLE,  # the first of those that have been given back
    stamps=_WHOLE,  # how many it has given out
    bounds=_WHOLES,  # each length twice, as kernels expect it
    readings=_REALS,
    servers=_REALS,
    rates=_REALS,  # a tree of sums of the followed parts' rates
    timers=Pointer(TIMER),
    sources=Pointer(SOURCE),
    points=Pointer(ENTRY),  # a tree in which each entry is the sooner of two, and the leaves are the Poisson processes
    nodes=Pointer(NODE),
    heap=Pointer(ENTRY),
    # The stretch of time that it is going through.
    begin=_WHOLE,
    end=_WHOLE,
    steps=_WHOLE,
    allowed=_WHOLE,
    gains=_REALS,
    looks=_WHOLES,  # the last is never
    looked=_WHOLE,
    seen=_WHOLES,
    # The observables of `Integrals`, if it has any.
    values=_REALS,
    totals=_REALS,
    peak=_REAL,
    observed=_WHOLE,  # when the values were read, which is as far as the totals go
    stopped=_WHOLE,  # whether one has left its range
    # Working memory, which the runs of a batch share.
    notes=_WHOLES,
    listed=_WHOLES,  # the gauges that a firing has moved
    context=_WHOLE,  # that of routines
)
"""A run. `Gauges` says what its readings are."""

SHARED = Struct(
    fire=_WHOLE,  # the address of a kernel, and that of its tables
    fire_tables=_WHOLE,
    queues=_WHOLE,
    timers=_WHOLE,
    first=_WHOLES,  # these three are as in `Timers`, but for all the sources
    parts=_WHOLES,
    totals=_REALS,
    law=_WHOLES,  # these three are as in `Timers`
    resume=_WHOLES,
    patient=_WHOLES,
    scales=_REALS,  # for each timer, the ticks in a unit of its law's time
    is_frozen=_WHOLES,
    means=_REALS,  # of each timer
    controls=_WHOLES,  # the counter of each timer's control
    laws=_REALS,  # the table of laws, whose first is the exponential with mean 1
    feeders=_WHOLES,  # these three are from `Sources`
    processes=_WHOLE,
    steady_rates=_REALS,
    steady_leaves=_WHOLE,
    followed=_WHOLES,
    followed_count=_WHOLE,
    followed_leaves=_WHOLE,
    first_staffed=_WHOLE,
    staffed=_WHOLES,
    halt=Pointer(np.uint8),
    # The moves of customers. The kernel is 0 if nothing depends on who leaves a queue.
    list_moves=_WHOLE,
    list_moves_tables=_WHOLE,
    ways=_WHOLES,  # `Tracks.moves`
    moves=Pointer(MOVE),
    first_patient=_WHOLES,  # these two list the timers of patience at each queue
    patient_timers=_WHOLES,
    following=_WHOLE,
    visits=Pointer(VISIT),
    visits_room=_WHOLE,
    visits_logged=_WHOLE,
    # The observables of `Integrals`. The kernel is 0 if nothing is watched.
    observe=_WHOLE,
    observe_tables=_WHOLE,
    observables=_WHOLE,
    ranges=_REALS,
    log_ticks=_WHOLES,
    log_states=_WHOLES,  # a row more than there is room for, which has the latest state
    log_room=_WHOLE,
    logged=_WHOLE,
)
"""A model as the loop reads it, and the working memory of one batch of runs."""
