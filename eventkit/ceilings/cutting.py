"""Answering a question under ceilings, and starting again under higher ones for as long as they are reached.

The ceilings are those at which unbounded queues are cut, and the limits that an encoding builds in.
"""

from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import Any, NamedTuple, TypeVar, cast

import attrs
import numpy as np

from eventkit.ceilings.choosing import DISTRUST, choose, distrusted, doubled, placed
from eventkit.ceilings.descents import changes_far_out
from eventkit.ceilings.limits import doubled_limits, with_limits
from eventkit.ceilings.refusals import SecondRegime, no_ceiling
from eventkit.couplings.event_chain import EventChain, as_chain, origin
from eventkit.errors import CoalescenceError, InputError, RunError, listing, located
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.model.cut import Ceilings, CutModel
from eventkit.structure.structure import structure_of
from eventkit.structure.truncation import (
    AtLimit,
    NearCeiling,
    cut_model,
    limits_of,
    require_stable,
    uncut,
)
from eventkit.support.results import Basis, Guaranteed, checked_guarantee, truncated

Answer = TypeVar("Answer")
Marked = TypeVar("Marked", bound=Guaranteed)
Question = TypeVar("Question", bound=Callable[..., Any])

MOST_DOUBLINGS = 6
_LISTED = 4
"""The most queues that a refusal names."""


Alarm = NearCeiling | AtLimit


def raising(
    chain: FullChain, work: Callable[[FullChain], Answer], alarms: tuple[type[Alarm], ...] = (NearCeiling, AtLimit)
) -> Answer:
    """`work(chain)`, and again under higher ceilings for as long as that raises one of `alarms`.

    It should keep its seed, so that the states that set off an alarm are not left out. It must build all that it uses
    from the chain that it is given.
    """
    while True:
        try:
            return work(chain)
        except alarms as alarm:
            chain = _raised(chain, alarm)


def under_ceilings(chain: FullChain, work: Callable[[FullChain], Answer]) -> Answer:
    """`raising`, on the chain cut at ceilings if it has unbounded queues. A `Guaranteed` answer is marked with them.

    Only work that needs exact samples or a list of states belongs here. `Sampler.draw` and `Runs.averages` raise the
    alarms themselves. To try a sampler first, prepare it on `cut(chain)`: that is the chain which `work` gets first,
    and it is kept.

    Raises
    ------
    Unstable
        If a queue grows without bound.
    CoalescenceError
        If no ceilings are found.
    """

    def marking(current: FullChain) -> Any:
        answer = work(current)
        return marked(answer, current) if isinstance(answer, Guaranteed) else answer

    return cast(Answer, raising(cut(chain), marking))


def raises_limits(question: Question) -> Question:
    """Ask `question` again, with the same `seed`, of its model under higher limits, whenever it raises `AtLimit`."""

    @wraps(question)
    def asked(model: Any, *arguments: Any, **options: Any) -> Any:
        options["seed"] = streams.resolve_seed(options.get("seed"))
        first = as_chain(model)

        def work(chain: FullChain) -> Any:
            return question(model if chain is first else chain, *arguments, **options)

        return raising(first, work, (AtLimit,))

    return cast(Question, asked)


def _raised(chain: FullChain, alarm: Alarm) -> FullChain:
    """`chain` with all its ceilings of the alarm's kind raised, so that it does not matter which went off first.

    Raises `RunError` if they can go no higher.
    """
    model = cut_model(chain)
    whole = uncut(chain)
    assert whole.traced is not None
    with located(origin(chain)):
        if isinstance(alarm, AtLimit):
            higher = EventChain(doubled_limits(whole.traced.model, alarm))
            return higher if model is None else cut(higher)
        assert model is not None
        ceilings = model.ceilings
        if not can_rise(model):
            raise no_ceiling(alarm.queue, "it came near each that was tried, so it may grow without bound")
        if alarm.measured:
            return recut(model, doubled(model.uncut, ceilings))
        return recut(model, distrusted(model.uncut, ceilings, 2 * DISTRUST * ceilings.alarms))


def can_rise(model: CutModel) -> bool:
    """Whether its ceilings have yet to be raised as often as they may be."""
    first = first_ceilings(EventChain(model.uncut))
    return not (model.ceilings.alarms >= first.alarms * 2**MOST_DOUBLINGS)[first.free].all()


def needs_ceilings(chain: FullChain) -> bool:
    """Whether `chain` is a model of events with an unbounded queue."""
    return bool(chain.space.unbounded.any()) and chain.traced is not None


def require_guarantee(chain: FullChain, weakest: str | None) -> None:
    """Refuse work `under_ceilings` whose answer would be weaker than the guarantee `weakest`. It runs no pilot."""
    if checked_guarantee(weakest) != "exact":
        return
    columns = np.flatnonzero(chain.space.unbounded) if needs_ceilings(chain) else ()
    names = [*(chain.space.names[column] for column in columns), *limits_of(chain)]
    if names:
        raise RunError(
            f"no answer with the guarantee exact can be had: it must cut {listing(names, _LISTED)} at ceilings, so it "
            "is truncated. Give each a finite capacity, or ask for --guarantee truncated"
        )


def first_ceilings(chain: FullChain) -> Ceilings:
    """The ceilings to start with, for a chain that `needs_ceilings`. They are found once."""
    events = chain.traced
    assert events is not None
    with located(origin(chain)):
        return events.cache.get(choose, partial(choose, chain, events))


def require_one_regime(chain: FullChain) -> None:
    """Look far out on behalf of forward runs that need no ceilings, since they would miss what happens there.

    Raises `SecondRegime` or `Unstable`. It is quick for a model whose events are the same at all great lengths.
    """
    require_stable(chain)
    events = chain.traced
    if events is None or events.model.view or not needs_ceilings(chain) or not changes_far_out(events):
        return
    try:
        ceilings = first_ceilings(chain)
    except SecondRegime:
        raise
    except CoalescenceError:
        return
    if ceilings.second_regime:
        with located(origin(chain)):
            raise SecondRegime(
                "the model has a second regime with long queues, which runs from short ones would not reach. Use "
                "`solve`, or `simulate`"
            )


def cut(chain: FullChain, ceilings: Ceilings | None = None) -> FullChain:
    """`chain` cut at `ceilings`, or else at its first. One with no unbounded queue is left as it is."""
    require_stable(chain)
    if not needs_ceilings(chain):
        return chain
    events = chain.traced
    assert events is not None
    if ceilings is not None:
        return EventChain(CutModel(events.model, ceilings))
    return events.cache.get(cut, lambda: cut(chain, first_ceilings(chain)))


def with_steps(chain: FullChain, on_search: Callable[[], None] = lambda: None) -> FullChain:
    """`chain`; but cut at its first ceilings if a rate has no bound, since only then does it have steps."""
    if not structure_of(chain).unbounded_rate:
        return chain
    on_search()
    return cut(chain)


def recut(model: CutModel, ceilings: Ceilings) -> FullChain:
    """The chain of `model`, cut at other `ceilings`."""
    return EventChain(CutModel(model.uncut, ceilings))


def recorded(chain: FullChain, heights: Mapping[str, int]) -> FullChain:
    """`chain` under the ceilings of a saved run, which has these `heights` by name."""
    limits = limits_of(chain)
    if limits:
        assert chain.traced is not None
        kept = {name: heights.get(name, limit.height) for name, limit in limits.items()}
        chain = EventChain(with_limits(chain.traced.model, kept))
    heights = {name: height for name, height in heights.items() if name not in limits}
    model = cut_model(cut(chain))
    if heights.keys() != (model.ceilings.by_queue(chain.space) if model else {}).keys():
        raise InputError("the record of the run is damaged: its ceilings are not those of the unbounded queues")
    if model is None:
        return chain
    first = model.ceilings
    wanted = np.array([heights.get(name, 0) for name in chain.space.names])
    if (wanted >= 2 * DISTRUST * first.alarms)[first.free].all():
        return recut(model, distrusted(model.uncut, first, wanted))
    if (wanted < first.heights)[first.free].any():
        first = attrs.evolve(first, beyond=None)
    return recut(model, placed(model.uncut, first, wanted, first.heights - first.alarms))


class Truncation(NamedTuple):
    """All the ceilings of a chain, as `Guaranteed` reports them."""

    ceilings: dict[str, int]
    beyond: float | None
    basis: Basis | None


def truncation(chain: FullChain, estimated: float | None = None) -> Truncation:
    """The ceilings of `chain`. An `estimated` chance beyond those of its queues stands in for a proved one."""
    limits = limits_of(chain)
    heights = {name: limit.height for name, limit in limits.items()}
    chances = [limit.beyond for limit in limits.values()]
    is_proved = not limits
    if (model := cut_model(chain)) is not None:
        heights = model.ceilings.by_queue(model.uncut.space) | heights
        proved = model.ceilings.beyond
        chances.append(estimated if proved is None else proved)
        is_proved &= proved is not None
    if None in chances:
        return Truncation(heights, None, None)
    return Truncation(heights, sum(filter(None, chances), 0.0), "proved" if is_proved else "estimated")


def marked(result: Marked, chain: FullChain) -> Marked:
    """`result` with the ceilings of `chain`, unless it was found under ceilings that it already names."""
    found = truncation(chain)
    return result if found.ceilings.keys() <= (result.ceilings or {}).keys() else truncated(result, *found)
