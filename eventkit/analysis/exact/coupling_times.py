"""A bound on the distance to stationarity, from sampled times for all states to meet. It needs no list of states."""

import math
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import attrs
import numpy as np
from scipy import special

from eventkit.analysis.exact.distances import Distances
from eventkit.couplings.engines.diagrams.coupling import DiagramCoupling
from eventkit.couplings.engines.sets import SetCoupling
from eventkit.couplings.event_chain import origin
from eventkit.couplings.narrowed import boxes_for
from eventkit.errors import located
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt, full_coupling
from eventkit.kernel.pilot import Pilot
from eventkit.runtime.threads import in_order, interruptibly
from eventkit.sampling.sampler import Sampler
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Floats

CONFIDENCE = 0.95
"""The chance that a reported time is above the true quantile."""

FEWEST = 11
"""The fewest coupling times that bound their upper quartile with that confidence."""

MOST = 2000
"""Enough coupling times for their 99th percentile."""


_BLOCKS = 4
"""The number of blocks. They are few, since each pays for hundreds of rounds however few its samples."""

_GROWTH = 1.02
"""The ratio of one horizon to the one before, by which a time may be rounded up."""

_SHORTEST = 1e-3
"""The first horizon, as a share of one coupling time."""


def coupling_times(chain: FullChain, seed: int, max_steps: int | None, jobs: int | None) -> Floats:
    """Independent times for all states to meet, in order, rounded up by 2% at most unless they are very short."""
    if structure_of(chain).has_faithful_couplings:
        coupling = Sampler.prepare(chain, seed, max_steps=max_steps).plan.coupling
        if isinstance(coupling, DiagramCoupling):  # the bound is for every start, and not only those that recur
            coupling = full_coupling(attrs.evolve(coupling, with_transient=True))
        elif isinstance(coupling, SetCoupling) and coupling.listed is not None:  # whose steps are not the chain's
            coupling = full_coupling(boxes_for(chain).build(chain))
        if coupling.continuous and chain.rate is None:  # clocks do not keep slots
            coupling = full_coupling(chain.forward())
    else:
        coupling = full_coupling(chain.forward())

    def measure(first: int, stop: int, least: float, halt: Halt) -> Any:
        keys = streams.keys(seed, first, stop - first, streams.MIXING)
        return Pilot(chain, coupling, max_steps, halt).measure(keys, _GROWTH, least)

    with located(origin(chain)):
        (time,), (steps,) = interruptibly(lambda halt: measure(0, 1, 0, halt))  # sets the count, so is not among them
        count = int(np.clip(costs.COUPLING_TIMES / coupling.cost / (steps + 1), FEWEST, MOST))
        size = min(coupling.batch_size, math.ceil(count / _BLOCKS))
        edges = [*range(1, 1 + count, size), 1 + count]

        def block(index: int, _: int, halt: Halt) -> Any:
            return measure(edges[index], edges[index + 1], time * _SHORTEST, halt)[0]

        with closing(in_order(block, 0, len(edges) - 1, jobs, 1)) as parts:
            times = np.concatenate(list(parts))
    return np.sort(times) if coupling.continuous else in_model_time(times / coupling.unit, chain, seed)


def in_model_time(steps: Floats, chain: FullChain, seed: int, rate: float | None = None) -> Floats:
    """The times that so many `steps` of the chain take, in order. They come at the points of a Poisson process.

    Its `rate` is by default the chain's. In discrete time, each slot has one with the same chance.
    """
    random = np.random.default_rng([streams.MIXING_TIMES, seed])
    if chain.rate is not None:
        return np.sort(random.gamma(steps) / (rate or chain.rate))
    chance = structure_of(chain).step_chance
    assert chance is not None
    return np.sort(steps + random.poisson(random.gamma(steps) * (1 / chance - 1)))  # a negative binomial count


def not_coupled(times: Floats, tolerances: Sequence[float]) -> Distances:
    """The share of the sorted `times` that are longer than each, and when it is surely within each tolerance."""
    within = {}
    for tolerance in tolerances:
        # The time of rank k is above the quantile unless more than k of the times fall below it.
        sure = special.bdtr(np.arange(len(times)), len(times), 1 - tolerance) >= CONFIDENCE
        if sure.any():
            within[tolerance] = float(times[np.argmax(sure)])
    return Distances(np.append(0, times), np.linspace(1, 0, len(times) + 1), within)
