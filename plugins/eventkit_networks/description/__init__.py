"""A network as its author describes it: immutable data that knows nothing of phases, stability or any encoding.

`ways.py` walks the ways of customers and their pieces. The checks of the whole network, and its loads, rest on that.
"""

from eventkit_networks.description.batches import Batch
from eventkit_networks.description.classes import CustomerClass
from eventkit_networks.description.forks import Fork
from eventkit_networks.description.pools import Pool
from eventkit_networks.description.routers import Router
from eventkit_networks.description.stations import Failures, Station
from eventkit_networks.description.whole import Description

__all__ = ["Batch", "CustomerClass", "Description", "Failures", "Fork", "Pool", "Router", "Station"]
