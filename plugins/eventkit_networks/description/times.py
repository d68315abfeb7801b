"""What a network asks of the laws of its times."""

from typing import Any

from eventkit import InputError
from eventkit.extension import Fitted, Law, read_law
from eventkit_networks.description.fields import Parameters


def read_gap(value: Any, parameters: Parameters) -> Law:
    """A time between arrivals or failures. Its rate may be 0, and it may not always be 0 itself."""
    time = read_law(value, parameters, may_never_end=True)
    if time.mean == 0:
        raise InputError("it is always 0, so it would come again and again while no time passes")
    return time


def is_exponential(time: Law) -> bool:
    if isinstance(time, Fitted):
        return time.scv == 1
    return time.phase_type is not None and len(time.phase_type.start) == 1
