"""Doubts: what a result says against itself, each with a code that programs can rely on."""

from collections.abc import Iterable
from typing import Literal

from eventkit.spelling import spelt

Code = Literal[
    "precision_not_reached",
    "interrupted",
    "still_drifting",
    "correlated_batches",
    "slow_event_unseen",
    "regime_unseen",
    "skewed",
    "never_seen",
    "no_customers",
    "not_followed",
    "uneven_weights",
    "not_confirmed",
    "order_guessed",
    "replacement_guessed",
    "levels_disagree",
    "window_unsteady",
    "heavy_tail",
    "several_closed_classes",
    "property_refused",
    "unstable_point",
    "unanswered_point",
    "guarantee_given_up",
    "not_compared",
    "infeasible",
]
"""Every code. Each has a row in `docs/doubts.md`, and none is ever renamed."""


class Doubt(dict[str, str]):
    """A reason not to take a result at its word. It is the dictionary that JSON holds, and has its keys as attributes.

    Parameters
    ----------
    code
        The kind of doubt. It stays the same from release to release, and the manual gives its remedy.
    message
        The doubt in words, which may change.
    """

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(code=code, message=spelt(message))

    @property
    def code(self) -> str:
        """The kind of doubt."""
        return self["code"]

    @property
    def message(self) -> str:
        """The doubt in words."""
        return self["message"]

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return Doubt, (self.code, self.message)


def distinct(doubts: Iterable[Doubt]) -> list[Doubt]:
    """`doubts` in order, with none said twice."""
    return list({each.message: each for each in doubts}.values())
