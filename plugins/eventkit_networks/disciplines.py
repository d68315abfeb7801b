"""Disciplines: the order in which a station serves its customers. They come in by the hook `eventkit_disciplines`."""

from collections.abc import Callable, Iterable

import attrs

from eventkit import InputError
from eventkit.extension import unknown

TRAITS = ("arrival", "class", "mean", "began", "work", "left", "deadline", "chance")
"""The traits of a customer that an order can go by."""
_MOST_TRAITS = 2


def _order(traits: str | Iterable[str]) -> tuple[str, ...]:
    return (traits,) if isinstance(traits, str) else tuple(traits)


@attrs.frozen
class Discipline:
    """The order in which a station serves its customers.

    Parameters
    ----------
    order
        One or two traits of a customer. The least goes first, or the greatest if the name has a minus sign. Ties go by
        arrival. The traits are "arrival" at the station, the rank of its "class", the "mean" service of its class,
        when it "began" its journey, the "work" drawn for it, the work that is "left", the "deadline" at which its
        patience ends, and "chance", which stands alone and picks a waiting customer at random.
    preempts
        Whether one who comes first in that order interrupts the last of those in service, who later resumes.
    shares
        Whether all are served at once, in no order.
    by_class
        Whether the servers are shared among the classes that are present, and each class's part among its customers.

    Raises
    ------
    InputError
        If a trait is unknown, or these do not go together.
    """

    order: tuple[str, ...] = attrs.field(default=("arrival",), converter=_order)
    preempts: bool = attrs.field(default=False, kw_only=True)
    shares: bool = attrs.field(default=False, kw_only=True)
    by_class: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        traits = [str(each).removeprefix("-") for each in self.order]
        for trait in traits:
            if trait not in TRAITS:
                raise unknown("trait", trait, TRAITS)
        if not 1 <= len(traits) <= _MOST_TRAITS:
            raise InputError(f"a discipline's order has one trait or two, not {len(traits)}")
        if "chance" in traits and (self.order != ("chance",) or self.preempts):
            raise InputError('the order "chance" stands alone, and cannot preempt')
        if self.shares and (self.order != ("arrival",) or self.preempts):
            raise InputError("a discipline that shares has no order, and does not preempt")
        if self.by_class and not self.shares:
            raise InputError("only a discipline that shares can do so by class")

    @property
    def is_pooled(self) -> bool:
        """Whether the servers are shared out afresh at each change, so that no customer keeps one."""
        return self.preempts or self.shares


BUILT_IN: dict[str, Callable[[], Discipline]] = {
    "fcfs": lambda: Discipline("arrival"),
    "priority": lambda: Discipline("class"),
    "preemptive": lambda: Discipline("class", preempts=True),
    "ps": lambda: Discipline(shares=True),
    "gps": lambda: Discipline(shares=True, by_class=True),
    "random": lambda: Discipline("chance"),
    "lcfs": lambda: Discipline("-arrival"),
    "shortest": lambda: Discipline("work"),
    "srpt": lambda: Discipline("left", preempts=True),
}
