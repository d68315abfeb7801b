"""The targets of forward runs: conditions on the state, and which of two is met first."""

import re
from typing import Any, cast

import attrs
import numpy as np

from eventkit.errors import InputError, listing, located, unknown
from eventkit.forward.integrals import Observable
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import UNBOUNDED, Family, Space
from eventkit.model.expressions import labels
from eventkit.model.expressions.binding import Scope
from eventkit.model.expressions.bounds import reward_range
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Call, Span, Term
from eventkit.model.expressions.varying import Varying, by_row, in_row
from eventkit.model.names import require_one_meaning
from eventkit.model.reward_functions import Formula, reward_of
from eventkit.support.arrays import Floats


def generator(seed: int, stream: int, index: int) -> np.random.Generator:
    """Randomness for one piece of work, whichever thread does it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, index)))


def observable(chain: FullChain, what: str, text: Formula) -> Observable:
    """The reward named `text`, or being in the state named `text`, or else the expression or function `text`.

    `what` is the option that gave it, for messages.
    """
    space = chain.space
    with located(what):
        if not isinstance(text, str):
            return expression(chain, text)
        if text in chain.rewards:
            reward = chain.rewards[text]
            require_one_meaning(chain.view, text, f"the reward {text!r}", getattr(reward, "term", None))
            return reward
        names_queue = space.get(text) is not None
        if len(space) == 1 and space.labels and not names_queue:
            label = text if text in space.labels else _unquoted(text)
            if label is not None:
                return Reward(text, labels.being_in(space, label), space)
        try:
            return expression(chain, text)
        except InputError:
            if names_queue or text in chain.definitions or not text.isidentifier():
                raise
            if space.labels:
                raise unknown("reward or state", text, [*chain.rewards, *space.labels]) from None
            queues = (part.name for part in space.parts[: space.shown])
            known = dict.fromkeys([*chain.rewards, *queues, *chain.definitions])
            raise unknown("reward or queue", text, known) from None


def _unquoted(text: str) -> str | None:
    """The text between the quotes, if that is all of `text`."""
    found = re.fullmatch(r"""\s*(["'])([^"']*)\1\s*""", text)
    return found[2] if found else None


def expression(chain: FullChain, text: Formula) -> Reward:
    """An expression or a function of the state. In arithmetic, a state's name stands for that state's number."""

    def parsed(row: Any) -> Reward:
        return reward_of(text, Scope({**row.parameters, **row.definitions}, chain.space, states_as_numbers=True))

    return cast(Reward, by_row(chain, parsed))


def whole_box(space: Space) -> Floats:
    """The box of all states: a row of least values, and one of greatest."""
    return np.array([np.full(len(space), space.lowest), space.tops])


def extremes(reward: Observable, space: Space, box: Floats | None = None) -> tuple[float, float]:
    """Bounds on `reward` over all states, or those in `box`. They are infinite where none is known."""
    lower, upper = whole_box(space) if box is None else box
    low, high = reward_range(reward, lower[None], upper[None])
    return float(low[0]), float(high[0])


def population(space: Space) -> Reward:
    """The sum of all the queues, without hidden counters; or the state's value, if every state is named by a number."""
    if space.values is not None and not np.isnan(space.values).any():
        return Reward(space.names[0], labels.state_value(space), space)
    terms: list[Term] = []
    texts = []
    for part in space.parts[: space.shown]:
        if isinstance(part, Family):
            terms.append(Call("sum", (Span(part, range(len(part))),)))
            texts.append(f"sum({part.name})")
        else:
            terms.append(part)
            texts.append(part.name)
    return Reward(" + ".join(texts), Call("sum", (tuple(terms),)), space)


def condition(chain: FullChain, what: str, text: Formula, hint: str = "") -> Observable:
    """The indicator that `text` is not zero. Unless it names something, "empty" says that every queue is.

    One that holds everywhere or nowhere is refused, with `hint` if it is just a number.
    """
    space = chain.space
    if isinstance(text, str) and text == "empty":
        with located(what):
            require_one_meaning(chain.view, text, "the condition that every station is empty", None)
            if not _is_a_name(chain, text):
                return Reward(text, _empty(space), space)
    found = observable(chain, what, text)
    if isinstance(found, Varying):
        return attrs.evolve(found, kinds=[_truth(each) for each in found.kinds])
    if not isinstance(found, Reward):
        return lambda states: (found(states) != 0).astype(float)
    require_possible(found, what, text, hint)
    truth = _truth(found)
    least, _ = extremes(truth, space)
    if least == 1:
        raise InputError(f"{what}: {text!r} holds in every state")
    return truth


def both_conditions(
    chain: FullChain, until: Formula, before: Formula | None, from_initial: bool
) -> tuple[Observable, Observable, bool]:
    """The indicators of a hit and of a miss, and whether a hit is a return, for runs that may start `from_initial`."""
    hint = "; did you mean --time?"
    hit = condition(chain, "until", until, hint)
    miss = Reward("0", 0.0, chain.space) if before is None else condition(chain, "before", before, hint)
    returns = from_initial and holds_at_first(chain, hit)
    if returns and holds_at_first(chain, miss):
        raise InputError(f"{until!r} and {before!r} both hold in the initial state, so neither can come first")
    return hit, miss, returns


def require_fitting(until: Formula | None, before: Formula | None, every: float | None) -> None:
    """Refuse arguments that need `until`, or do not go with it."""
    if before is not None and until is None:
        raise InputError("before needs until, the condition that may come first")
    if every is not None and until is not None:
        raise InputError("--every is for runs that all last until --time, so it does not go with --until")


def _truth(reward: Reward) -> Reward:
    return attrs.evolve(reward, term=Call("!=", (reward.term, 0.0)))


def _is_a_name(chain: FullChain, text: str) -> bool:
    names = (chain.rewards, chain.definitions, chain.space.labels or ())
    return any(text in each for each in names) or chain.space.get(text) is not None


def _empty(space: Space) -> Term:
    if space.values is None:
        return Call("==", (population(space).term, float(space.lowest * len(space))))
    if 0 not in space.values:
        raise InputError(f"'empty' is the state named 0, and there is none; the states are {_states(space)}")
    return labels.compared(space, "==", 0)


def _states(space: Space) -> str:
    return listing(space.labels or ())


def require_possible(found: Observable, what: str, text: Formula, hint: str = "") -> None:
    """Refuse at once what does not depend on the state, or is plainly zero in every one."""
    if not isinstance(found, Reward):
        return
    if isinstance(found.term, float):
        raise InputError(f"{what}: {text!r} does not depend on the state{hint}")
    if extremes(found, found.space) == (0, 0):
        reasons = [f"{what}: no state can meet {text!r}", _limits(found)]
        raise InputError("; ".join(filter(None, reasons)))


def _limits(reward: Reward) -> str:
    """How far the queues that `reward` mentions can go, in words."""
    space = reward.space
    if space.values is not None:
        return f"the states are {_states(space)}"
    limits = []
    for word in dict.fromkeys(re.findall(r"\w+", reward.text)):
        part = space.get(word)
        if part is None:
            continue
        capacity = space.greatest[space.columns(part)].max()
        if capacity != UNBOUNDED:
            limits.append(f"{part.name} is at most {capacity:,}")
    return listing(limits)


def holds_at_first(chain: FullChain, found: Observable) -> bool:
    """Whether `found` is other than zero in the initial state."""
    return bool(in_row(found, 0)(np.asarray(chain.initial)[None])[0])
