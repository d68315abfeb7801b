"""Limits, well above real use, past which input is refused at once."""

FILE_BYTES = 256 * 2**20
"""The size of a model file, which is read into memory whole."""

QUEUES = 20_000_000
"""Queues in a model. Every state holds a number for each."""

EVENTS = 2**26
"""Events in a model, the members of families included. Each takes a row in several arrays."""

CAPACITY = 2**40
"""A finite capacity. It is far below the number that stands for `inf`, and exact as a float."""

EXPRESSION_LENGTH = 100_000
"""Characters in an expression, which bounds the time to parse it."""

EXPRESSION_DEPTH = 200
"""The nesting of an expression, which is walked by recursion."""

EXPRESSION_OPERANDS = 100_000
"""Operands in the definitions that one expression uses, written out. Each definition could double their number."""

NUMBER = 1e300
"""The size of a finite number, a little below where floats overflow."""

INTERVALS = 10_000
"""The intervals of time for each of which `simulate` gives every measure."""

TIMETABLE_ROWS = 16_000
"""The rows of a timetable. A year by the hour has 8,760."""

RATE_RATIO = 1e15
"""The greatest rate over the least. Much beyond it, the least would vanish from a sum of floats."""

TRACED_QUEUES = 1024
"""Queues of an event that is traced, its `when` included. One with more is compiled as it is written."""

EVENT_PARTS = 20_000
"""Weighted events that one event may expand into."""

LISTED_PICKS = 2**22
"""Ways in which an event's random picks can fall, where each must be listed, as for `solve`."""

LISTED_OUTCOMES = 2**17
"""Outcomes of an event's draws in one state, where each must be listed, as for `solve`."""

CELLS = 256
"""The most outcomes of one event's draws that get an envelope each."""

FOLLOWED_STATES = 100_000
"""The most states of a model that is sampled exactly without envelopes."""

FIRING_SECONDS = 5
"""The processor's time for one call of an event's own code, after which it is taken never to end."""

ZONES = 512
"""Paths through one traced function. An event with more is compiled as it is written."""

TABULATED_STATES = 300_000
"""States on which an event or a rate that cannot be traced is run in Python, to fill a table."""

SWEPT_POINTS = 10_000
"""Values in a range A..B of a sweep, and points in a grid. The model is built for each before any work."""

SERVERS = 2**62
"""Servers at one queue, so that the count fits a 64-bit integer."""

CHECKED_MEMBERS = 200_000
"""Members of a family that are built and traced one by one, if they cannot be proved alike."""

DATA_BYTES = 2 * 2**30
"""The size of a log or another data file that a model names, which is read into memory whole."""

PHASES = 150
"""Phases of one time, where each is a state of a chain."""

SCV = 1e6
"""The variance of a time over its squared mean. Beyond it, the mean lies in draws that no run would see."""
