"""The least load that any choices of the routers could leave on the busiest station or pool.

It is the linear program of static planning (Harrison, 2000). Whatever a router's rule, its long-run shares are a
feasible point, so a least load of 1 or more proves that the network is unstable.
"""

from eventkit_networks.description import Description
from eventkit_networks.description.ways import Stop
from eventkit_networks.stability.demands import Demands
from eventkit_networks.traffic import Equations

_BINDING = 1e-9
"""A dual value over this marks a station or a pool as one of those that are too few."""


def has_choice(description: Description, stop: Stop) -> bool:
    """Whether the shares of the steps from `stop` depend on the state."""
    return stop.place in description.routers and description.routers[stop.place].rule != "round-robin"


def best_split(description: Description, equations: Equations, demands: Demands) -> tuple[float, list[str]]:
    """That load, and the stations and pools of which some must bear it.

    The unknowns are the rate at each stop, that of each step that is a choice, and last the load.
    """
    from scipy.optimize import linprog
    from scipy.sparse import lil_array

    number = {stop: column for column, stop in enumerate(equations.ways)}
    choosing = [stop for stop in number if has_choice(description, stop)]
    choices = sum(len(equations.ways[stop]) for stop in choosing)
    unknowns = len(number) + choices + 1
    balance = lil_array((len(number) + len(choosing), unknowns))
    limits = lil_array((len(demands) + choices, unknowns))
    balance.setdiag([1] * len(number))
    for stop, steps in equations.ways.items():
        for step in steps:
            if step.target and not has_choice(description, stop):
                balance[number[step.target], number[stop]] -= step.chance
    column = len(number)
    for row, stop in enumerate(choosing, len(number)):
        router = description.routers[stop.place]
        balance[row, number[stop]] = -1
        for step in equations.ways[stop]:
            balance[row, column] = 1
            if step.target:
                balance[number[step.target], column] = -1
            sampled = len(demands) + column - len(number)  # a target is chosen only when it is in the sample
            limits[sampled, [column, number[stop]]] = [1, -(router.sample or len(router.to)) / len(router.to)]
            column += 1
    scale = sum(equations.outside.values())  # so that the solver's tolerances do not depend on the unit of time
    for row, demand in enumerate(demands.values()):
        limits[row, -1] = -1
        for stop, share in demand.items():
            limits[row, number[stop]] = share * scale
    outside = [equations.outside.get(stop, 0) / scale for stop in number] + [0] * len(choosing)
    found = linprog([0] * (unknowns - 1) + [1], limits.tocsr(), [0] * limits.shape[0], balance.tocsr(), outside)
    if not found.success:
        return 0, []
    return found.fun, [name for name, dual in zip(demands, found.ineqlin.marginals, strict=False) if -dual > _BINDING]
