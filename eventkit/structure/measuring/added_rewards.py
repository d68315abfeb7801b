"""Rewards that are given with a question, beside the model's own."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, cast

from eventkit.errors import InputError
from eventkit.kernel.chain import FullChain
from eventkit.model.expressions.varying import by_row
from eventkit.model.reward_functions import Formula, parse_rewards


def with_rewards(chain: FullChain, texts: Mapping[str, Formula] | None) -> FullChain:
    """`chain`, with further rewards by name. It shares all that `chain` has compiled."""
    if not texts:
        return chain
    for name in texts:
        if name in chain.rewards:
            raise InputError(f"the model already has a reward {name!r}; give the new one another name")
    return cast(FullChain, _Rewarded(chain, dict(texts)))


def bare(chain: FullChain) -> FullChain:
    """`chain` as its author made it, which is how plugins must see it."""
    return chain.chain if isinstance(chain, _Rewarded) else chain


def added(chain: FullChain) -> Hashable:
    """The rewards that were added to `chain`, as a key."""
    return tuple(chain.texts.items()) if isinstance(chain, _Rewarded) else ()


class _Rewarded:
    def __init__(self, chain: FullChain, texts: dict[str, Formula]) -> None:
        self.chain = chain
        self.texts = texts
        self.rewards = {**chain.rewards, **{name: by_row(chain, partial(self._parsed, name)) for name in texts}}

    def _parsed(self, name: str, scope: Any) -> Any:
        names = {**scope.parameters, **scope.definitions}
        return parse_rewards({name: self.texts[name]}, self.chain.space, names)[name]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.chain, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Rewarded, (self.chain, self.texts)
