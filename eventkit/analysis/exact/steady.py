"""The long run of a chain that is small enough to list, under ceilings that are raised until they suffice."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from eventkit.analysis.exact.cut_law import Listed, beyond_ceilings, cut_law
from eventkit.analysis.exact.law import BoundedLaw, is_vague
from eventkit.analysis.exact.recurrent import long_run
from eventkit.analysis.exact.solution import Solution
from eventkit.ceilings.cutting import can_rise, cut, raising
from eventkit.kernel.chain import FullChain
from eventkit.model.reward_functions import Formula
from eventkit.structure.measuring.added_rewards import with_rewards
from eventkit.structure.truncation import NearCeiling, truncation, uncut
from eventkit.support.progress import tell
from eventkit.support.results import truncated

_CHEAP_STATES = 150_000
"""Up to so many states, ceilings are raised to give a reward more digits."""

_Answer = Callable[[Listed], Solution]


def solve_steady(chain: FullChain, only: Sequence[str], added: Mapping[str, Formula] | None) -> Solution:
    """The long run from the initial state, with the `added` rewards beside the chain's own."""
    return raising(cut(chain), partial(_solved, only=only, added=added))


def _solved(chain: FullChain, only: Sequence[str], added: Mapping[str, Formula] | None) -> Solution:
    """The solution. Raises an alarm if ceilings are too low for the law, or for an answer while raising is cheap."""
    answer = partial(_solution, with_rewards(uncut(chain), added), only)
    listed = _listed(chain, answer)
    under = truncation(chain)
    if not under:
        return answer(listed)
    listed, allowance, beyond = cut_law(chain, listed, _listed)
    solution = truncated(_allowing_for(allowance, answer(listed), chain), *under.reported(beyond))
    lacks_digits = any(map(is_vague, solution._asked()))  # which also checks the limits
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

    def suffices(law: BoundedLaw) -> bool:
        return answer is None or not any(map(is_vague, answer(Listed(found.states, law))._reported()))

    return Listed(found.states, *long_run(chain, found, suffices))


def _allowing_for(allowance: float, solution: Solution, chain: FullChain) -> Solution:
    """`solution`, with each reward's bounds widened for the values that it takes only above the ceilings of `chain`."""
    if not allowance:
        return solution
    ceilings = truncation(chain).queues
    tops = chain.space.tops if ceilings is None else np.where(ceilings.free, np.inf, chain.space.tops)
    recurrent = solution.states[solution.errors > 0]
    estimates = {}
    for name, estimate in solution.estimates.items():
        reward = solution.chain.rewards[name]
        estimates[name] = beyond_ceilings(estimate, reward, reward(recurrent), chain.space.tops, tops, allowance)
    return attrs.evolve(solution, estimates=estimates, allowance=allowance)


def _solution(chain: FullChain, only: Sequence[str], listed: Listed) -> Solution:
    states, law, classes = listed
    recurrent = law.errors > 0
    recurrent_states = states[recurrent]
    estimates = {}
    for name, reward in chain.rewards.items():
        if name in only or not only:
            values = np.zeros(len(states))  # a reward need not be finite in a transient state
            values[recurrent] = reward(recurrent_states)
            estimates[name] = law.mean(values)
    states = chain.space.shifted(states)
    return Solution(chain, states, law.probabilities, estimates, law, only, closed_classes=classes, guarantee="exact")
