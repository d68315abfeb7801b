"""The stationary law of a chain that is small enough to list, with a bound on every error."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eventkit.analysis.exact.cut_law import Listed, cut_law
from eventkit.analysis.exact.law import PRECISE, Law
from eventkit.analysis.exact.solution import Solution as Solution
from eventkit.ceilings.cutting import can_rise, cut, raising, require_guarantee
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import RunError, listing, located
from eventkit.kernel.chain import Chain, FullChain
from eventkit.model.expressions.bounds import reward_range
from eventkit.model.model import Model
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.policy import BEYOND
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.structure import structure_of
from eventkit.structure.truncation import NearCeiling, truncation, uncut
from eventkit.support.arrays import Floats, Ints
from eventkit.support.progress import shows_progress, tell
from eventkit.support.results import Guarantee, truncated

if TYPE_CHECKING:
    from eventkit.structure.reachable import Reachable

_EXAMPLES = 4
"""Closed classes that a refusal names."""
_CHEAP_STATES = 150_000
"""Up to so many states, ceilings are raised to give a reward more digits."""

_MULTIPLES = np.geomspace(1, 25, 65)
"""The multiples of the ceilings at which a reward is bounded. Beyond the last, no float holds the chance."""

_Answer = Callable[[Ints, Law], Solution]


@shows_progress
def solve(
    model: Model | Chain, *, only: Sequence[str] = (), progress: bool = False, guarantee: Guarantee | None = None
) -> Solution:
    """Solve the balance equations on the states reachable from the initial one, up to about a million.

    Parameters
    ----------
    model
        A model or a chain, such as `load` returns.
    only
        Rewards, or measures such as "front.time", to report in place of all.
    progress
        Whether to show a line on standard error, with the time and the stage.
    guarantee
        The weakest that will do. "exact" refuses a model that has to be cut at ceilings.

    Returns
    -------
    Solution
        The law, the rewards and the measures. The `low` and `high` of each value enclose the true one.
        Unbounded queues are cut at `ceilings`, and the bounds then include an estimate of the harm that this does.

    Raises
    ------
    InputError
        If a name in `only` is unknown, or a reward is not finite in some state.
    RunError
        If there are too many states, there is no single stationary law, or its error cannot be usefully bounded;
        or if a queue grows without bound, or the `guarantee` cannot be had.
    """
    chain = as_chain(model)
    only = Measures(chain, only).only if only else ()
    with located(origin(chain)):
        chain.require_single_law()
        require_guarantee(chain, guarantee)
        return raising(cut(chain), partial(_solved, only=only))


def _solved(chain: FullChain, only: Sequence[str]) -> Solution:
    """The solution. Raises an alarm if ceilings are too low for the law, or for an answer while raising is cheap."""
    whole = uncut(chain)
    rewards = {name: reward for name, reward in whole.rewards.items() if name in only or not only}
    answer = partial(_solution, whole, rewards=rewards, only=only)
    listed = _listed(chain, answer)
    under = truncation(chain)
    if not under:
        return answer(*listed)
    listed, allowance, beyond = cut_law(chain, listed, _listed)
    solution = truncated(_allowing_for(allowance, answer(*listed), chain), *under.reported(beyond))
    lacks_digits = any(map(_vague, solution._asked()))  # which also checks the limits
    if lacks_digits and allowance and under.queues is not None and can_rise(under):
        free = under.queues.free
        if len(listed.states) * 2.0 ** free.sum() <= _CHEAP_STATES:
            raise NearCeiling(chain.space.names[np.argmax(free)], measured=True)
    return solution


def _listed(chain: FullChain, answer: _Answer | None = None) -> Listed:
    """The reachable states and their law, which is as precise as its `answer` needs if that is affordable."""
    from eventkit.structure.reachable import reachable

    tell("listing states")
    found = reachable(chain)
    tell(f"solving on {len(found.states):,} states")

    def suffices(law: Law) -> bool:
        return answer is None or not any(map(_vague, answer(found.states, law)._reported()))

    return Listed(found.states, law_of(chain, found, suffices))


def _allowing_for(allowance: float, solution: Solution, chain: FullChain) -> Solution:
    """`solution`, with each reward's bounds widened for the values that it takes only above the ceilings of `chain`.

    Where those have no bound, they count by how likely they are, unless the reward is constant below.
    """
    if not allowance:
        return solution
    ceilings = truncation(chain).queues
    tops = chain.space.tops if ceilings is None else np.where(ceilings.free, np.inf, chain.space.tops)
    recurrent = solution.states[solution.errors > 0]
    estimates = {}
    for name, estimate in solution.estimates.items():
        reward = solution.chain.rewards[name]
        values = reward(recurrent)
        extremes = np.concatenate(reward_range(reward, np.zeros((1, len(tops))), tops[None]))
        further = extremes - [values.min(), values.max()]
        if np.ptp(values):
            further = np.where(np.isinf(further), _far_out(reward, chain.space.tops, tops, allowance), further)
        estimates[name] = Estimate(estimate.value, *([estimate.low, estimate.high] + allowance * further))
    return attrs.evolve(solution, estimates=estimates, allowance=allowance)


@np.errstate(all="ignore")
def _far_out(reward: Any, heights: Floats, tops: Floats, chance: float) -> Floats:
    """How far `reward` goes below and above its range under `heights`, on average beyond them.

    The tails are taken as geometric: m times as far out, the `chance` has its m-th power.
    """
    uppers = np.where(np.isinf(tops), np.ceil(_MULTIPLES[:, None] * heights), heights)
    ranges = np.array(reward_range(reward, np.zeros_like(uppers), uppers))
    shares = min(chance, BEYOND) ** (_MULTIPLES[:-1] - 1)
    return np.nan_to_num(np.diff(ranges) * shares, nan=0, posinf=0, neginf=0).sum(axis=1)


def law_of(chain: FullChain, found: "Reachable", suffices: Callable[[Law], bool] = lambda law: True) -> Law:
    """The stationary law on all the states `found`, where the transient ones have none. See `stationary`."""
    from eventkit.analysis.exact.stationary import stationary

    recurrent = _recurrent(chain, found)

    def on_all_states(law: Law) -> Law:
        law = law.perturbed(found.roundings)
        probabilities = np.zeros(len(found.states))
        errors = np.zeros(len(found.states))
        probabilities[recurrent] = law.probabilities
        errors[recurrent] = law.errors
        return Law(probabilities, errors, law.method)

    if len(recurrent) == 1:
        structure_of(chain).warn_of_deadlock(found.states[recurrent[0]])
    rates = found.rates if len(recurrent) == len(found.states) else found.rates[recurrent][:, recurrent]
    return on_all_states(stationary(rates, lambda law: suffices(on_all_states(law))))


def _recurrent(chain: FullChain, found: "Reachable") -> Ints:
    """The states of the only closed class."""
    from eventkit.structure.reachable import closed_classes

    classes, closed = closed_classes(found.rates)
    if len(closed) > 1:
        examples = (chain.space.describe(found.states[np.argmax(classes == each)]) for each in closed[:_EXAMPLES])
        raise RunError(
            f"there is no single stationary law: the chain ends in one of {len(closed):,} closed classes or "
            f"absorbing states, such as those of {listing(examples)}"
        )
    return np.flatnonzero(classes == closed[0])


def _solution(chain: FullChain, states: Ints, law: Law, rewards: Mapping[str, Any], only: Sequence[str]) -> Solution:
    recurrent = law.errors > 0
    recurrent_states = states[recurrent]
    estimates = {}
    for name, reward in rewards.items():
        values = np.zeros(len(states))  # a reward need not be finite in a transient state
        values[recurrent] = reward(recurrent_states)
        estimates[name] = law.mean(values)
    return Solution(chain, chain.space.shifted(states), law.probabilities, estimates, law, only, guarantee="exact")


def _vague(estimate: Estimate) -> bool:
    """Whether a value lacks digits that elimination may give it. A mean whose terms cancel to zero has none to gain."""
    if estimate.low < 0 < estimate.high:
        return False
    return estimate.high - estimate.low > 2 * PRECISE * min(abs(estimate.low), abs(estimate.high))
