"""The highest ceiling, and the errors for a model that can have none."""

from eventkit.errors import CoalescenceError, Unstable

HIGHEST = 2**24
"""No ceiling is higher. A run from there would take too long to come down."""


class SecondRegime(CoalescenceError):
    """A queue that is seldom long may stay long for most of the time."""


def unstable(queue: str, evidence: str) -> Unstable:
    return Unstable(
        f"{queue} grows without bound: {evidence}. The model has no stationary law; lower the load, give {queue} a "
        "capacity, or use `simulate` to watch it grow"
    )


def no_ceiling(queue: str, cause: str, kind: type[CoalescenceError] = CoalescenceError) -> CoalescenceError:
    return kind(f"no ceiling was found for {queue}: {cause}. Give it a capacity, or use `simulate`")
