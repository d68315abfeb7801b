"""A desk of agents, with Erlang's formulas for it."""

import math

from eventkit_networks import Network

DESK = """
model = "network"
time_unit = "min"
parameters = { agents = 5, lam = 4 }
stations.desk = { servers = "agents" }
classes.call = { arrivals.desk = { rate = "lam" }, service.desk = { mean = 1 } }
"""


def desk(agents=5, lam=4):
    calls = {"arrivals": {"desk": {"rate": "lam"}}, "service": {"desk": {"mean": 1}}}
    return Network({"desk": {"servers": "agents"}}, {"call": calls}, parameters={"agents": agents, "lam": lam})


def delayed(agents, load=4):
    top = load**agents / math.factorial(agents) / (1 - load / agents)
    return top / (sum(load**k / math.factorial(k) for k in range(agents)) + top)


def wait(agents, load=4):
    return delayed(agents, load) / (agents - load)


def within(limit, agents, load=4):
    return 1 - delayed(agents, load) * math.exp(-(agents - load) * limit)


def percentile(share, agents, load=4):
    return math.log(delayed(agents, load) / (1 - share)) / (agents - load)
