"""Answering a question under ceilings, and starting again under higher ones for as long as they are reached.

The ceilings are those at which unbounded queues are cut, and the limits that an encoding builds in.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial, wraps
from typing import Any, TypeVar, cast

import attrs
import numpy as np

from eventkit.ceilings.limits import doubled_limits, with_limits
from eventkit.ceilings.refusals import SecondRegime, no_ceiling
from eventkit.couplings.event_chain import EventChain, as_chain, origin
from eventkit.errors import CoalescenceError, InputError, RunError, listing, located
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.model.cut import ColumnCeilings, CutModel
from eventkit.model.loading.findings import findings_of
from eventkit.statistics.policy import DISTRUST, MOST_DOUBLINGS
from eventkit.structure.growth import changes_far_out
from eventkit.structure.structure import structure_of
from eventkit.structure.truncation import NearCeiling, Truncation, require_stable, truncation, unbounded_events
from eventkit.support.results import Guaranteed, checked_guarantee, truncated

Answer = TypeVar("Answer")
Marked = TypeVar("Marked", bound=Guaranteed)
Question = TypeVar("Question", bound=Callable[..., Any])

_LISTED = 4
"""The most queues that a refusal names."""


def raising(chain: FullChain, work: Callable[[FullChain], Answer], limits: bool = True) -> Answer:
    """`work(chain)`, and again under higher ceilings for as long as that raises `NearCeiling`.

    It should keep its seed, so that the states that set off an alarm are not left out. It must build all that it uses
    from the chain that it is given; or if it cannot, leave the `limits` of the encoding to a caller that does.
    """
    while True:
        try:
            return work(chain)
        except NearCeiling as alarm:
            if alarm.refusal and not limits:
                raise
            with located(origin(chain)):
                chain = _raised(truncation(chain), alarm)


def raises_limits(question: Question) -> Question:
    """`raising` as a decorator, for a `question` that takes a model and a `seed`, and cuts no queue of that model."""

    @wraps(question)
    def asked(model: Any, *arguments: Any, **options: Any) -> Any:
        options["seed"] = streams.resolve_seed(options.get("seed"))
        first = as_chain(model)
        return raising(first, lambda chain: question(model if chain is first else chain, *arguments, **options))

    return cast(Question, asked)


def _raised(under: Truncation, alarm: NearCeiling) -> FullChain:
    """The chain with all its ceilings of the alarm's kind raised, so that it does not matter which went off first.

    Raises `RunError` if they can go no higher.
    """
    from eventkit.ceilings.choosing import distrusted, doubled

    model = under.model
    if alarm.refusal:
        higher = EventChain(doubled_limits(model, alarm))
        return higher if under.queues is None else cut(higher)
    if under.queues is None or not can_rise(under):
        raise no_ceiling(alarm.name, "it came near each that was tried, so it may grow without bound")
    if alarm.measured:
        return EventChain(CutModel(model, doubled(model, under.queues)))
    return EventChain(CutModel(model, distrusted(model, under.queues, 2 * DISTRUST * under.queues.alarms)))


def can_rise(under: Truncation) -> bool:
    """Whether some queues have ceilings that have yet to be raised as often as they may be."""
    if under.queues is None:
        return False
    first = first_ceilings(EventChain(under.model))
    return not (under.queues.alarms >= first.alarms * 2**MOST_DOUBLINGS)[first.free].all()


def require_guarantee(chain: FullChain, weakest: str | None) -> None:
    """Refuse work under ceilings whose answer would be weaker than the guarantee `weakest`. It runs no pilot."""
    if checked_guarantee(weakest) != "exact":
        return
    columns = () if unbounded_events(chain) is None else np.flatnonzero(chain.space.unbounded)
    names = [*(chain.space.names[column] for column in columns), *truncation(chain).limits]
    if names:
        raise RunError(
            f"no answer with the guarantee exact can be had: it must cut {listing(names, _LISTED)} at ceilings, so it "
            "is truncated. Give each a finite capacity, or ask for --guarantee truncated"
        )


def first_ceilings(chain: FullChain) -> ColumnCeilings:
    """The ceilings to start with, for a model of events with an unbounded queue. They are found once."""
    from eventkit.ceilings.choosing import choose  # with all its pilots, which a finite model never needs

    events = unbounded_events(chain)
    assert events is not None
    find = partial(findings_of(events.model).get, "ceilings", partial(choose, chain, events))
    with located(origin(chain)):
        return events.cache.get(choose, find)


def require_plain_ceilings(chain: FullChain) -> None:
    """Raise `CoalescenceError` if it needs ceilings that only a pilot could find, and `Unstable` if it has none."""
    events = unbounded_events(chain)
    if events is None:
        return
    from eventkit.ceilings.choosing import needs_no_pilot

    with suppress(CoalescenceError):
        if events.cache.get(needs_no_pilot, partial(needs_no_pilot, events)):
            return
    raise CoalescenceError("its unbounded queues have no ceilings that can be proved")


def require_one_regime(chain: FullChain) -> None:
    """Look far out on behalf of forward runs that need no ceilings, since they would miss what happens there.

    Raises `SecondRegime` or `Unstable`. It is quick for a model whose events are the same at all great lengths.
    """
    from eventkit.ceilings.timed_loads import require_light_loads

    require_stable(chain)
    require_light_loads(chain)
    events = unbounded_events(chain)
    if events is None or events.model.view or not changes_far_out(events):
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


def cut(chain: FullChain, ceilings: ColumnCeilings | None = None) -> FullChain:
    """`chain` cut at `ceilings`, or else at its first, which is kept. One with no unbounded queue is left as it is.

    Raises `Unstable` if a queue grows without bound, and `CoalescenceError` if no ceilings are found.
    """
    require_stable(chain)
    events = unbounded_events(chain)
    if events is None:
        return chain
    if ceilings is not None:
        return EventChain(CutModel(events.model, ceilings))
    return events.cache.get(cut, lambda: cut(chain, first_ceilings(chain)))


def with_steps(chain: FullChain, on_search: Callable[[], None] = lambda: None) -> FullChain:
    """`chain`; but cut at its first ceilings if a rate has no bound, since only then does it have steps."""
    structure = structure_of(chain)
    if not structure.unbounded_rate or structure.has_open_rates:
        return chain
    on_search()
    return cut(chain)


def recorded(chain: FullChain, heights: Mapping[str, int]) -> FullChain:
    """`chain` under the ceilings of a saved run, which has these `heights` by name."""
    from eventkit.ceilings.choosing import distrusted, placed

    under = truncation(chain)
    if under.limits:
        kept = {name: heights.get(name, limit.height) for name, limit in under.limits.items()}
        chain = EventChain(with_limits(under.model, kept))
    heights = {name: height for name, height in heights.items() if name not in under.limits}
    under = truncation(cut(chain))
    first = under.queues
    if heights.keys() != (first.by_queue(chain.space) if first else {}).keys():
        raise InputError("the record of the run is damaged: its ceilings are not those of the unbounded queues")
    if first is None:
        return chain
    wanted = np.array([heights.get(name, 0) for name in chain.space.names])
    if (wanted >= 2 * DISTRUST * first.alarms)[first.free].all():
        return cut(chain, distrusted(under.model, first, wanted))
    if (wanted < first.heights)[first.free].any():
        first = attrs.evolve(first, beyond=None)
    return cut(chain, placed(under.model, first, wanted, first.heights - first.alarms))


def marked(result: Marked, chain: FullChain) -> Marked:
    """`result` with the ceilings of `chain`, unless it was found under ceilings that it already names."""
    heights, beyond, basis = truncation(chain).reported()
    return result if heights.keys() <= (result.ceilings or {}).keys() else truncated(result, heights, beyond, basis)
