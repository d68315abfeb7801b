"""The answers of a chain that is small enough to list, with a bound on every error."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, overload

from eventkit.analysis.decisions.designs import Designs, Versus
from eventkit.analysis.estimating.by_interval.keys import Keys, edges_of
from eventkit.analysis.exact.solution import Solution as Solution
from eventkit.analysis.exact.steady import solve_steady
from eventkit.analysis.properties import Properties, asked_alone
from eventkit.ceilings.cutting import cut, raising, require_guarantee
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import InputError, located
from eventkit.kernel.chain import Chain, FullChain
from eventkit.model.model import Model
from eventkit.model.properties import Written
from eventkit.model.reward_functions import Formula, held, held_by_name
from eventkit.model.time_units import time_for
from eventkit.structure.measuring.added_rewards import bare, with_rewards
from eventkit.structure.measuring.measures import Measures, key_names
from eventkit.structure.truncation import require_stable
from eventkit.support.progress import shows_progress
from eventkit.support.results import Guarantee

_Solver = Callable[[FullChain], Solution]
"""Solves a chain, which is given again under higher limits if its encoding's are reached."""


@overload
def solve(model: Model | Chain, *, properties: Written, **options: Any) -> Properties: ...


@overload
def solve(
    model: Model | Chain,
    *,
    time: float | str | None = ...,
    until: Formula | None = ...,
    before: Formula | None = ...,
    every: float | str | None = ...,
    only: Sequence[str] = ...,
    rewards: Mapping[str, Formula] | None = ...,
    progress: bool = ...,
    guarantee: Guarantee | None = ...,
    versus: Versus = ...,
) -> Solution: ...


@shows_progress  # type: ignore[misc]  # the `options` of properties are some of these
def solve(
    model: Model | Chain,
    *,
    time: float | str | None = None,
    until: Formula | None = None,
    before: Formula | None = None,
    every: float | str | None = None,
    only: Sequence[str] = (),
    rewards: Mapping[str, Formula] | None = None,
    properties: Written | None = None,
    constants: Mapping[str, Any] | None = None,
    progress: bool = False,
    guarantee: Guarantee | None = None,
    versus: Versus = (),
) -> Solution | Properties:
    """Solve a chain on the states reachable from the initial one, up to about a million.

    Parameters
    ----------
    model
        A model or a chain, such as `load` returns.
    time, until, before
        As for `simulate`: when to stop, and the conditions of a hit and of a miss. With none, it is the long run,
        or a timetable's periodic steady state.
    every
        The length of the `intervals` of the `time`, or of a timetable's period, for each of which measures are given.
    only
        Rewards, or measures such as "front.time", to report in place of all.
    rewards
        Further rewards by name, each an expression or a function of the state.
    properties, constants
        For a PRISM model, in place of all those: texts of properties or paths of their files, and the values of the
        constants that they declare.
    progress
        Whether to show a line on standard error, with the time and the stage.
    guarantee
        The weakest that will do. "exact" refuses a model that has to be cut at ceilings.
    versus
        Other designs to solve too, as for `estimate`. Their differences from `model` have bounds that hold.

    Returns
    -------
    Solution
        The law, the rewards and the measures. The `low` and `high` of each value enclose the true one.
        Unbounded queues are cut at `ceilings`, and the bounds then include an estimate of the harm that this does.
        With `time` or `until`, it is a `TransientSolution`. With `properties`, the result is `Properties`.

    Raises
    ------
    InputError
        If an argument is wrong, or a reward is not finite in some state.
    RunError
        If there are too many states, or the error cannot be usefully bounded; or if a queue grows without bound, or
        the `guarantee` cannot be had.
    """
    chain = as_chain(model)
    others = {
        "--time": time,
        "--until": until,
        "--before": before,
        "--every": every,
        "--only": only,
        "--reward": rewards,
        "--versus": versus,
    }
    asked = asked_alone(chain, properties, constants, others)
    if versus not in ((), [], None):
        from eventkit.analysis.decisions.versus import solved_versus

        question: dict[str, Any] = {"time": time, "until": until, "before": before, "every": every, "only": only}
        solve_one = partial(solve, **question, rewards=rewards, guarantee=guarantee)
        return solved_versus(Designs.of(model, versus), solve_one)
    if asked:
        from eventkit.analysis.exact.of_properties import solve_properties

        with located(origin(chain)):
            require_guarantee(chain, guarantee)
            return solve_properties(chain, asked)
    keys = Keys.of(chain, key_names(only))
    added = None if rewards is None else held_by_name(rewards)
    interval = time_for(model, "--every", every)
    keys.require_intervals(until is None and (interval is not None or chain.timetable is not None))
    if any(each is not None for each in (time, until, before)):
        conditions = held(until, "until"), held(before, "before")
        solved = _from_the_start(chain, time_for(model, "--time", time), *conditions, interval, keys)
    elif chain.timetable:
        solved = _over_a_period(chain, interval, keys)
    elif interval is not None:
        raise InputError("--every needs --time, or a timetable whose period it can divide")
    else:
        return _in_the_long_run(chain, keys.names, added, guarantee)
    with located(origin(chain)):
        require_guarantee(chain, guarantee)
        return raising(chain, lambda higher: solved(with_rewards(higher, added)))


def _in_the_long_run(
    chain: FullChain, only: Sequence[str], added: Mapping[str, Formula] | None, guarantee: Guarantee | None
) -> Solution:
    if only:
        Measures(with_rewards(chain, added), only)  # which refuses unknown names before any work
    with located(origin(chain)):
        chain.require_long_run()
        require_guarantee(chain, guarantee)
        return solve_steady(chain, only, added)


def _over_a_period(chain: FullChain, every: float | None, keys: Keys) -> _Solver:
    from eventkit.analysis.exact.periodic import solve_periodic
    from eventkit.analysis.exact.rows import RowChains

    require_stable(chain)
    assert chain.timetable is not None
    edges = edges_of(chain, chain.timetable.ends[-1], every)
    return lambda higher: solve_periodic(RowChains(higher), edges, keys, cut(bare(higher)).space.capacities)


def _from_the_start(
    chain: FullChain, time: float | None, until: Formula | None, before: Formula | None, every: float | None, keys: Keys
) -> _Solver:
    from eventkit.analysis.exact.hitting import solve_until
    from eventkit.analysis.exact.over_time import solve_over_time
    from eventkit.analysis.exact.rows import RowChains
    from eventkit.analysis.transient.conditions import require_fitting
    from eventkit.analysis.transient.horizon import checked_time

    require_fitting(until, before, every)
    discrete = chain.rate is None
    end = math.inf if until is not None and time in (None, math.inf) else checked_time(time, discrete)
    if until is not None:
        return lambda higher: solve_until(higher, until, before, end, keys.names)
    edges = edges_of(chain, end, every, discrete)
    by_interval = every is not None or (chain.timetable is not None and end > 0)
    return lambda higher: solve_over_time(RowChains(higher), edges, by_interval, keys)
