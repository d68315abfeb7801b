"""How long a chain takes to forget its start: from its matrix if it is small, and by the times at which runs meet."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from eventkit.analysis.exact import spectrum
from eventkit.analysis.exact.coupling_times import coupling_times, not_coupled
from eventkit.analysis.exact.distances import Distances, distances, distances_from
from eventkit.analysis.exact.law import PRECISE
from eventkit.analysis.exact.meeting_times import meeting_times
from eventkit.analysis.exact.recurrent import law_of
from eventkit.analysis.exact.stationary import Unreliable
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import CoalescenceError, InputError, RunError, located
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain, FullChain
from eventkit.kernel.coupling import step_limit
from eventkit.model.discrete import require_probabilities
from eventkit.model.model import Model
from eventkit.model.timetables.refusing import require_unchanging
from eventkit.sampling.sampler import require_couplable
from eventkit.structure.reachable import Reachable, reachable
from eventkit.structure.structure import structure_of
from eventkit.structure.truncation import require_stable, truncation
from eventkit.support.arrays import Floats
from eventkit.support.progress import shows_progress, tell
from eventkit.support.results import Result

MOST_STATES = 1500
"""The most states for the figures that need dense matrices."""

SPARSE_STATES = 50_000
"""The most states for the distance from the initial state."""

TOLERANCES = (0.25, 0.01)
"""The distances whose times are reported. The first defines the mixing time."""

_SHORT_WAIT = 10**6
"""The steps allowed a coupling time when the mixing time is known, so that its bound is not worth a long wait."""

_RAREST = 1e-250
"""A probability below which flows, and ratios of them, may leave the range of doubles."""

_OF_GAP = ("relaxation", "bottleneck", "cheeger", "path", "comparison")
"""The bounds that need a small irreducible chain."""

_LOST_IN_ROUNDING = "rounding in floating point hides the gap"
"""Why a figure that rests on an eigenvalue is absent."""


@attrs.frozen
class Bound:
    """The bound of the theorem `name` on a `quantity`, "mixing time" or "spectral gap". None is a side left open."""

    name: str
    quantity: str
    low: float | None
    high: float | None


@attrs.frozen(eq=False)
class Mixing(Result):
    """How fast a chain forgets its start.

    Times are in the model's own units, or in steps if `rate` is None. What is None has its reason in `absent`.

    Attributes
    ----------
    rate
        Steps of the uniformised chain in a unit of time.
    worst, initial
        The total variation distance to the stationary law, from the worst start and from the initial state.
    coupling
        An upper bound on `worst`: the share of `samples` coupling times that are longer. Its `within` holds
        with 95% confidence.
    meeting
        In place of `initial`, where the matrix does not give that, an upper bound on it: the share of so many
        `pairs` of lagged runs that have not met. Its `within` holds with 95% confidence.
    spectral_gap
        The least real part, in size, of the generator's other eigenvalues; in discrete time, of those of P - I.
    relaxation_time
        The inverse of the gap; in discrete time, of one minus the second greatest modulus.
    bottleneck_ratio
        An upper bound on it, unless `bottleneck_exact`.
    """

    rate: float | None
    seed: int
    absent: Mapping[str, str]
    states: int | None = None
    reversible: bool | None = None
    worst: Distances | None = None
    initial: Distances | None = None
    spectral_gap: float | None = None
    relaxation_time: float | None = None
    bottleneck_ratio: float | None = None
    bottleneck_exact: bool = False
    coupling: Distances | None = None
    samples: int = 0
    bounds: tuple[Bound, ...] = ()
    meeting: Distances | None = None
    pairs: int = 0

    @property
    def mixing_time(self) -> float | None:
        """The first time at which the distance from every start is at most 1/4."""
        return self.worst.within.get(0.25) if self.worst else None

    def _report(self) -> dict[str, Any]:
        return {"mixing_time": self.mixing_time, **super()._report()}


@shows_progress
def mixing(
    model: Model | Chain,
    seed: int | None = None,
    max_steps: int | None = None,
    jobs: int | None = None,
    *,
    reference: Model | Chain | None = None,
    progress: bool = False,
) -> Mixing:
    """The distance to stationarity, the mixing time, the spectral gap, and each bound whose assumptions hold.

    Figures from the matrix need at most 1,500 reachable states, or 50,000 for the distance from the initial state.

    Parameters
    ----------
    model
        A model or a chain, such as `load` returns.
    seed, max_steps, jobs
        For the coupling and meeting times: their seed, the most steps for one, and the number of threads.
    reference
        A reversible chain on the same states, for the comparison bound. By default it is the walk that makes each
        of the model's moves at one rate.
    progress
        Whether to show a line on standard error, with the time and the stage.

    Returns
    -------
    Mixing
        The figures that could be found, and the reason for each of the others.

    Raises
    ------
    InputError
        If `reference` is not reversible, or has other states.
    RunError
        If there is no single stationary law; or the states are too many to list, and pairs of runs do not meet.
    """
    require_unchanging(model, "a measure of mixing", "`simulate --time T` to see how it settles")
    chain = as_chain(model)
    require_stable(chain)
    absent: dict[str, str] = {}
    result = Mixing(chain.rate, streams.resolve_seed(seed), absent)
    max_steps = step_limit(max_steps)
    if truncation(chain).limits:  # figures that cover every start would be those of the ceiling
        absent |= dict.fromkeys(("distance", "coupling", *_OF_GAP), "a line has no capacity, so the states have no end")
        return _with_sampled(result, absent, chain, max_steps, jobs)
    try:
        found = reachable(chain, SPARSE_STATES)
    except RunError:
        absent |= dict.fromkeys(("distance", *_OF_GAP), f"more than {SPARSE_STATES:,} states are reachable")
        return _with_sampled(result, absent, chain, max_steps, jobs)
    if chain.rate is None:
        with located(origin(chain)):
            require_probabilities(np.ravel(found.rates.sum(axis=1)), found.states, chain.space)
    result = attrs.evolve(result, states=len(found.states))
    tell(f"working on the matrix of {len(found.states):,} states")
    law = _precise_law(chain, found)
    if law is None:
        absent |= dict.fromkeys(("distance", *_OF_GAP), "the stationary law cannot be found precisely enough")
        return _with_sampled(result, absent, chain, max_steps, jobs)
    probabilities, recurrent = law
    period = 1
    if chain.rate is None and len(recurrent) > 1:
        period = spectrum.period(found.rates[recurrent][:, recurrent])
    if period > 1:
        absent |= dict.fromkeys(("distance", "coupling"), f"the chain has period {period}, so its law never settles")
    else:
        result = _with_distances(result, absent, found, probabilities)

    if len(found.states) == 1:
        absent |= dict.fromkeys(_OF_GAP, "there is only one state")
    elif len(found.states) > MOST_STATES:
        absent |= dict.fromkeys(("worst start", *_OF_GAP), f"more than {MOST_STATES:,} states are reachable")
    elif len(recurrent) < len(found.states):
        absent |= dict.fromkeys(_OF_GAP, "some states are left for ever")
    elif probabilities.min() < _RAREST:
        absent |= dict.fromkeys(_OF_GAP, "some states are too rare for floating point")
    else:
        result = _with_gap(result, absent, found.rates, probabilities, period)
        result = _with_bottleneck(result, absent, found, probabilities, reference)
    return result if period > 1 else _with_sampled(result, absent, chain, max_steps, jobs)


def _precise_law(chain: FullChain, found: Reachable) -> tuple[Floats, Any] | None:
    """The stationary probabilities and the recurrent states, or None if the error may show in a distance."""
    try:
        with located(origin(chain)):
            chain.require_single_law()
            law = law_of(chain, found)
    except Unreliable:
        return None
    return (law.probabilities, np.flatnonzero(law.errors)) if law.error <= PRECISE else None


def _with_sampled(
    result: Mixing, absent: dict[str, str], chain: FullChain, max_steps: int | None, jobs: int | None
) -> Mixing:
    """Add the bounds that need no matrix. To have none is an error only if the states could not be listed either."""
    if chain.rate is None and structure_of(chain).step_chance is None:
        why = "in discrete time, coupled runs need greatest weights that add up to at most 1"
        if not result.states:
            raise RunError(f"{why}, and figures from the matrix need at most {SPARSE_STATES:,} states")
        absent |= dict.fromkeys(("coupling", "meeting") if result.initial is None else ("coupling",), why)
        return result
    tell("timing coupled runs")
    if not truncation(chain).limits:
        result = _with_coupling(result, absent, chain, max_steps, jobs)
    if result.initial is not None:
        return result
    try:
        times = meeting_times(chain, result.seed, max_steps, jobs)
    except RunError as error:
        if not (result.states or result.coupling):
            raise type(error)(f"{error}. Figures from the matrix need at most {SPARSE_STATES:,} states") from None
        absent["meeting"] = "pairs of runs did not meet"
        return result
    return attrs.evolve(result, meeting=not_coupled(times, TOLERANCES), pairs=len(times))


def _with_coupling(
    result: Mixing, absent: dict[str, str], chain: FullChain, max_steps: int | None, jobs: int | None
) -> Mixing:
    """Add the bound from the times for all states to meet."""
    if structure_of(chain).lacks_envelopes:
        absent["coupling"] = "some event has no envelope"
        return result
    try:
        require_couplable(chain)
    except CoalescenceError:
        absent["coupling"] = "the model is closed or unbounded, so not all of its states can meet"
        return result
    if max_steps is None and result.mixing_time is not None:
        max_steps = _SHORT_WAIT
    try:
        times = coupling_times(chain, result.seed, max_steps, jobs)
    except CoalescenceError:
        limit = f"{max_steps:,} steps" if max_steps else "the limit on steps"
        absent["coupling"] = f"a sample did not coalesce within {limit}"
        return result
    coupling = not_coupled(times, TOLERANCES)
    bound = Bound("coupling", "mixing time", None, coupling.within[0.25])
    return attrs.evolve(result, coupling=coupling, samples=len(times), bounds=(*result.bounds, bound))


def _with_distances(result: Mixing, absent: dict[str, str], found: Reachable, law: Floats) -> Mixing:
    """Add the distance from the initial state, and in a small chain that from the worst start."""
    discrete = result.rate is None
    too_long = "following the law until it settles takes too many steps"
    if len(law) == 1:
        still = Distances(np.zeros(1), np.zeros(1), dict.fromkeys(TOLERANCES, 0.0))
        return attrs.evolve(result, worst=still, initial=still)
    if len(law) > MOST_STATES:
        initial = distances_from(found.rates, law, discrete, found.initial, TOLERANCES)
        if initial is None:
            absent["distance"] = too_long
        return attrs.evolve(result, initial=initial)
    worst, initial = distances(found.rates, law, discrete, (slice(None), [found.initial]), TOLERANCES)
    if len(worst.within) < len(TOLERANCES):
        absent["warm-up" if 0.25 in worst.within else "mixing time"] = too_long
    return attrs.evolve(result, worst=worst, initial=initial)


def _with_gap(result: Mixing, absent: dict[str, str], rates: Any, law: Floats, period: int) -> Mixing:
    """Add the spectral gap, and the relaxation time with its bounds."""
    discrete = result.rate is None
    reversible = spectrum.is_reversible(rates, law)
    gap, absolute_gap = spectrum.gaps(rates, law, reversible)
    result = attrs.evolve(result, reversible=reversible, spectral_gap=gap)
    if gap is None:
        absent["spectral gap"] = _LOST_IN_ROUNDING
    decay = absolute_gap if discrete else gap
    if decay is None:
        absent["relaxation"] = absent["distance"] if period > 1 else _LOST_IN_ROUNDING
        return result
    relaxation = 1 / decay
    low = (relaxation - 1 if discrete else relaxation) * math.log(2)
    high = relaxation * math.log(4 / law.min())
    if discrete:
        high = math.ceil(high)
    bound = Bound("relaxation", "mixing time", low, high if reversible else None)
    return attrs.evolve(result, relaxation_time=relaxation, bounds=(*result.bounds, bound))


def _with_bottleneck(
    result: Mixing, absent: dict[str, str], found: Reachable, law: Floats, reference: Model | Chain | None
) -> Mixing:
    """Add the bottleneck ratio, and the bounds that come from flows."""
    ratio, exact = spectrum.bottleneck(found.rates, law)
    bounds = [*result.bounds]
    if ratio < _RAREST:
        absent |= dict.fromkeys(_OF_GAP[1:], "some flows are too small for floating point")
        return result
    bounds.append(Bound("bottleneck", "mixing time", 1 / (4 * ratio), None))
    if result.reversible:
        fastest = float(found.rates.sum(axis=1).max())
        bounds.append(Bound("cheeger", "spectral gap", ratio**2 / (2 * fastest) if exact else None, 2 * ratio))
        if not exact:
            absent["lower cheeger"] = "there are too many sets of states to find the narrowest bottleneck"
        bounds += _path_bounds(absent, found, law, reference)
    else:
        absent |= dict.fromkeys(("upper relaxation", "cheeger", "path", "comparison"), "the chain is not reversible")
    return attrs.evolve(result, bottleneck_ratio=ratio, bottleneck_exact=exact, bounds=tuple(bounds))


def _path_bounds(absent: dict[str, str], found: Reachable, law: Floats, reference: Model | Chain | None) -> list[Bound]:
    """The bounds on a reversible chain's gap from the congestion of shortest paths."""
    other, other_law = _reference(found, reference)
    demands = [np.outer(law, law), other.toarray() * other_law[:, None]]
    path, comparison = spectrum.congestions(found.rates, law, demands)
    bounds = [Bound("path", "spectral gap", 1 / path, None)]
    other_gap, _ = spectrum.gaps(other, other_law, reversible=True)
    if other_gap is None:
        absent["comparison"] = f"{_LOST_IN_ROUNDING} of the reference"
    else:
        bounds.append(
            Bound("comparison", "spectral gap", float(other_gap / comparison / (law / other_law).max()), None)
        )
    return bounds


def _reference(found: Reachable, reference: Model | Chain | None) -> tuple[Any, Floats]:
    """The rates and the law of the chain to compare with."""
    if reference is None:
        return (found.rates > 0).astype(float), np.full(len(found.states), 1 / len(found.states))
    chain = as_chain(reference)
    other = reachable(chain, MOST_STATES)
    if not np.array_equal(other.states, found.states):
        raise InputError("the reference must reach the same states as the model")
    law = law_of(chain, other).probabilities
    if not (law.min() > 0 and spectrum.is_reversible(other.rates, law)):
        raise InputError("the reference must be a reversible chain")
    return other.rates, law
