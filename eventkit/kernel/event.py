"""The protocols of an event, which a plugin's classes follow."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol, TypeVar, cast

from eventkit.kernel.space import Queue
from eventkit.support.defaults import completed

Item = TypeVar("Item")


class State(Protocol):
    """The length of each queue that an event names in its fields."""

    def __getitem__(self, queue: Queue, /) -> int: ...
    def __setitem__(self, queue: Queue, length: int, /) -> None: ...


class Draw(Protocol):
    """Chance within one firing. An event gets it by writing `apply(self, x, draw)`. All its draws are independent."""

    def uniform(self) -> float:
        """A number from 0 up to 1. `solve` can list the outcomes only if it is just compared with other numbers."""

    def bernoulli(self, p: float) -> bool:
        """True with the probability `p`. It counts as 1 in a sum."""

    def integer(self, n: int) -> int:
        """One of 0, 1, ..., n - 1, each as likely."""

    def choice(self, items: Sequence[Item]) -> Item:
        """One of `items`, each as likely."""

    def binomial(self, n: int, p: float) -> int:
        """The successes in `n` trials, each with the probability `p`."""

    def poisson(self, mean: float) -> int:
        """A count from the Poisson law."""


class Event(Protocol):
    """A change of state that happens at the points of a Poisson process.

    Fields of type `Queue`, or collections of them, name the queues that it may read and change. Its envelope
    is derived from `apply`, unless it is `Enveloped` or declares `monotone = True`. That declaration promises
    that `x <= y` in every queue implies `apply(x) <= apply(y)`. It may also be `Rated`, and define any method of
    `Counted`.
    """

    def apply(self, x: State) -> None:
        """Change `x` in place.

        The result is a function of `x` and the fields alone, and leaves each queue between 0 and its capacity. It may
        take a `Draw` as a second argument. The methods of `Counted` may too, and then get the same draws in order.
        """


class Enveloped(Event, Protocol):
    """An event that brings its own envelope."""

    def envelope(self, lower: State, upper: State) -> None:
        """Change the box from `lower` to `upper` in place. Two laws make the samples exact:

        * Enclosure: if `lower <= x <= upper` before, then `lower <= apply(x) <= upper` after.
        * A point stays a point: if `lower == upper` before, then also after.
        """


class Mixture(Protocol):
    """A kind that stands for several events: one for each server, say, or for each route."""

    def expand(self) -> "Iterable[tuple[float, Event | Mixture]] | Mixture":
        """Pairs of a weight and an event, which then happens at the weight times the rate; or one mixture for all.

        An event may be given queues from `eventkit.pick`, which are then picked at random each time it happens.
        """


class Rated(Protocol):
    """An event or a mixture whose rate depends on the state."""

    def rate_factor(self, x: State) -> float:
        """The factor of its rate in the state `x`: a finite number, not negative, wherever `when` holds."""


class Untimed(Protocol):
    """An event or a mixture that may have no meaning with a `time` in place of its rate."""

    def why_not_timed(self) -> str | None:
        """Why it cannot have one, in words for the user; or None if it can."""


class Counted(Protocol):
    """An event's optional methods about customers. Measures rest on them, and samples never do.

    Each method is optional, and its docstring says what holds without it. `x` is the state before a firing.
    """

    def moves_customer(self, x: State) -> bool:
        """Whether the firing moves a customer, even one who is then lost or held. A change of phase does not.

        By default, whether it changes a length or has `replaced` a customer.
        """

    def refused(self, x: State) -> bool:
        """Whether the customer finds no room, and is lost, blocked or held. By default the event has no loss."""

    def holds_customer(self, x: State) -> bool:
        """Whether a refused customer goes on once there is room, with no further firing, and so is carried.

        By default none does.
        """

    def replaced(self, x: State) -> Mapping[Queue, int]:
        """By queue, the customers who leave it while as many enter, which its length does not show.

        It names the same queues in every state. By default there are none, and results carry a note if `apply`
        looks as though it may hide some. An event that returns `{}` says that it does not.
        """

    def who_leaves(self, x: State) -> Mapping[Queue, tuple[int, int]]:
        """By queue, `(start, stop)`: each who leaves is one at random of `customers[start:stop]`, oldest first.

        Once those are gone, the next in line follow. A customer who is held is of the first queue that it names, and
        moves up to `start`. It names the same queues in every state. A `Mixture` may say this for all its events.

        By default it is one of those who have a server, and percentiles carry a note that this is a guess.
        """

    def servers_by_queue(self) -> Mapping[Queue, Any]:
        """The servers at each queue that it serves, as a number or an `Expression`. By default, one.

        A `Mixture` may say this too.
        """


class Declared(Protocol):
    """The properties that an event's class may declare, with the defaults. Only `True` declares one."""

    monotone: bool = False
    """Whether `x <= y` in every queue implies `apply(x) <= apply(y)`. It is checked before a run."""
    branchless: bool = False
    """Whether it uses `where` rather than `if`, and prefers a quick, looser envelope to many zones or a table."""
    impatient: bool = False
    """Whether those who leave by it give up, and so count as late. It is read from the kind that a model lists."""
    counts_clocks: bool = False
    """Whether its `rate_factor` counts things that go on side by side, so that with a `time` each has a clock."""


def declared(event: object) -> Declared:
    """`event`, or its class, with the default of whatever it does not declare."""
    return cast(Declared, completed(event, Declared))


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`, for whole numbers, but traced as one path rather than two.

    Paths double with each `if`, `and`, `min` and `max`. An event over dozens of queues stays compilable if it
    uses this, `minimum`, `maximum`, `&` and `|` instead, and declares `monotone` or brings an envelope.

    Parameters
    ----------
    condition
        A comparison, or several joined by `&` and `|`.
    then, otherwise
        Whole numbers, or expressions of lengths.

    Returns
    -------
    int
        The one that was chosen.
    """
    if hasattr(type(condition), "choose_between"):
        return condition.choose_between(then, otherwise)
    return then if condition else otherwise


def never(flag: Any) -> bool:
    """Whether `flag` is a plain 0 or False, so that what it guards may be skipped. It never makes a trace fork.

    Parameters
    ----------
    flag
        A comparison, or several joined by `&` and `|`.

    Returns
    -------
    bool
        False for a symbol, so the code must do the same whether or not it skips.
    """
    return type(flag) in (bool, int) and not flag


def minimum(*values: Any) -> Any:
    """The least of `values`, traced as one path.

    Parameters
    ----------
    *values
        Whole numbers, or expressions of lengths.

    Returns
    -------
    int
        The least.
    """
    return reduce(lambda a, b: where(a <= b, a, b), values)


def maximum(*values: Any) -> Any:
    """The greatest of `values`, traced as one path.

    Parameters
    ----------
    *values
        Whole numbers, or expressions of lengths.

    Returns
    -------
    int
        The greatest.
    """
    return reduce(lambda a, b: where(a <= b, b, a), values)
