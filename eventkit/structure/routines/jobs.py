"""What a routine may be asked to do. `job_code.py` has what is compiled, and `fallback.py` does each in Python."""

import enum

from eventkit.kernel.streams import FINE_MARKS


class Job(enum.IntEnum):
    """The first two draw at random. The next two do the same by the context's script, which they may lengthen."""

    APPLY = 0
    """Fire, and give `ACTED` unless the condition fails."""
    TALLY = 1
    """Fire, and give the `FLAGS` that hold. The context's departures get the customers who are replaced."""
    LIST = 2
    LIST_TALLY = 3
    STEP = 4
    """Fire if the word also passes the thinning test, and else give `PASSED_OVER`. An open rate need only not be 0."""
    SHARE = 5
    """Give the bits of the share of its rate at which it happens."""
    HASTY = 6
    """A `STEP` that keeps no log. Where it gives up, its writes stay and Python is not asked."""

    @property
    def lists(self) -> bool:
        return self in (Job.LIST, Job.LIST_TALLY)

    @property
    def drawing(self) -> "Job":
        """The job that does the same for an event that has no draws to list."""
        return {Job.LIST: Job.APPLY, Job.LIST_TALLY: Job.TALLY}.get(self, self)

    @property
    def tallies(self) -> bool:
        return self in (Job.TALLY, Job.LIST_TALLY)


IDLE, ACTED, PASSED_OVER = range(3)
FLAGS = {"moves_customer": 1, "refused": 2, "holds_customer": 4}
MARK_SHIFT = 65 - FINE_MARKS.bit_length()
