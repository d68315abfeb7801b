"""What a network's chain would cost, from the list of its queues and events."""

import math

from eventkit_networks.markov.encoding import Encoding


def cost_of(encoding: Encoding) -> tuple[float, float]:
    """The seconds to build and compile it, and the nanoseconds that its runs take for each service."""
    if any(site.refusal for site in encoding.sites.values()):
        return math.inf, math.inf
    return 1.0, 10.0
