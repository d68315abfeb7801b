"""How a model that a plugin has encoded is shown: by the plugin's own measures and customers, not by its counters."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import attrs

from eventkit.errors import InputError
from eventkit.kernel.event import State
from eventkit.kernel.space import Queue
from eventkit.model.sections import Path as Path
from eventkit.model.sections import Section, sections_of
from eventkit.support.released import SketchNodes

Function = Callable[[State], Any]
"""A number for each state. It must run on symbols, as `rate_factor` does."""
Terms = Sequence[tuple[float, Function]]
"""A sum of functions, each times a weight that is not negative."""


@attrs.frozen(eq=False)
class Ratio:
    """A measure: the stationary mean of `above`, over that of `below` if there is one.

    It is from `least` to `most`, as far as those are given. `below` must not be negative in any state.

    Over a finite time, a "loss" counts for when its customer came. So if some are lost later on their way, `refused`
    must be the part of `above` that is turned away at once. If none is lost later, `pending` lets `solve` give the loss
    over a finite time: it is the number who have come, and whom `below` has yet to count. If a throughput, or the
    `below` of such a loss, counts customers some time before they leave, `held` is the number who are between the two.

    A mean time that `resumes` after interruptions is more than the moves of its customers show, so it has no value over
    a finite time.
    """

    above: Terms
    below: Terms | None = None
    most: float = float("inf")
    least: float | None = None
    refused: Terms | None = attrs.field(default=None, kw_only=True)
    pending: Terms | None = attrs.field(default=None, kw_only=True)
    resumes: bool = attrs.field(default=False, kw_only=True)
    held: Terms | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if any(weight < 0 for weight, _ in (*self.above, *(self.below or ()))):
            raise InputError("a weight in a Ratio must not be negative; put the sign in its function")


@attrs.frozen(eq=False)
class Limit:
    """The `height` at which an encoding cuts what has no capacity, and whether a state has `reached` it.

    An answer that is seen to depend on it is sought again under a higher one, or else refused with the `advice`.

    Attributes
    ----------
    beyond
        The chance of reaching it in the long run, if that has been worked out; else None.
    queues
        Those whose capacities stand for `inf`.
    highest
        The greatest height that `View.with_limits` can give it.
    """

    height: int
    reached: Function
    beyond: float | None
    advice: str
    queues: Sequence[Queue] = attrs.field(default=(), kw_only=True)
    highest: int = attrs.field(default=0, kw_only=True)


class Count(NamedTuple):
    """A `name` by which expressions know the sum of `queues`. Messages give its `meaning`.

    An expression that uses the name is refused if a parameter, a definition or another count has it too.
    """

    name: str
    meaning: str
    queues: Sequence[Queue]


class Move(NamedTuple):
    """If it `happens`, one customer goes from the place `source` to the end of `target`. None is the outside.

    With the same source and target, the customer stays where it is. The other fields take effect in their order.

    Attributes
    ----------
    pick, number
        Who goes: the one "at" the position `number`, from 0; or one at random, "among" the first `number`, or among
        the "last" `number`. "any" is "among" where the order of those does not matter, and 0 then stands for all.
    gives_up, is_lost
        Whether the customer goes unserved, and so counts as late in its visit and its journey; or finds no room
        after its visit, and so counts as late in its journey alone.
    leaves, ends
        The subject of the visit, and of the journey, that is now over.
    begins, enters, starts
        Whether a journey begins, a visit begins, and its service starts. A later move must end each.
    """

    happens: Any
    source: Hashable | None
    target: Hashable | None
    pick: Literal["at", "among", "last", "any"] = "at"
    number: Any = 0
    gives_up: bool = False
    is_lost: bool = False
    leaves: Hashable | None = None
    ends: Hashable | None = None
    begins: bool = False
    enters: bool = False
    starts: bool = False


class Customers(Protocol):
    """Where a model's customers are, so that each can be followed."""

    @property
    def places(self) -> Mapping[Hashable, Function]:
        """How many are in each place. A place keeps its customers in the order in which they came."""

    @property
    def subjects(self) -> Mapping[Path, Sequence[Hashable]]:
        """The subjects whose times are pooled, for each table that reports times."""

    def moves(self, entry: int, x: State) -> Sequence[Move]:
        """The moves, in order, by which the model's event number `entry` acts on `x`, which may be changed.

        It must run on symbols without a fork, and keep every place as full as `places` says.
        """


@attrs.frozen(eq=False)
class Sketch(SketchNodes):
    """The subjects of a view's first table as `draw` shows them, with their measure `utilisation` as the load.

    Attributes
    ----------
    nodes
        By name, a few words about each. It is the first argument.
    routes
        The source, the target and a label of each way that customers go. None is the outside.
    loads
        By node, the work that would come to each server if nobody were lost or held, where that is known.
    kinds
        By node, the noun of each that is no plain subject. A "router", "fork", "join" or "pool" has its own shape.
    holds
        By node, the others that are to be framed together with it.
    times
        A few words about each time that the model's page should list, by its place in the model.
    """

    routes: Sequence[tuple[str | None, str | None, str]]
    loads: Mapping[str, float] = attrs.Factory(dict)
    kinds: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    holds: Mapping[str, Sequence[str]] = attrs.field(factory=dict, kw_only=True)
    times: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)


@attrs.frozen(eq=False)
class View:
    """The tables that `estimate` and `solve` report of a model, in place of its queues and events.

    Attributes
    ----------
    measures
        By the path of each: its table, its subject and its name.
    shown
        How many of the model's queues, from the first, hold customers; by default all. The other commands list those.
    customers
        What percentiles of times rest on. Without it they are refused.
    limits
        By the name of what is cut.
    with_limits
        A function from a height for each of the `limits`, by name, to the same model encoded with those.
    instability
        Why questions about the long run are refused, if they are. Those about a finite time are still answered.
    sketch
        What to draw in place of the model's queues.
    counts
        Further names for expressions.
    sections
        How each table is shown, by its name and in order. One that is left out is titled by its name.

    Raises
    ------
    InputError
        If a path is not of that form, or a table has the name of a key or a member of a result.
    """

    measures: Mapping[Path, Ratio]
    shown: int | None = None
    customers: Customers | None = None
    limits: Mapping[str, Limit] = attrs.Factory(dict)
    with_limits: Callable[[Mapping[str, int]], Any] | None = attrs.field(default=None, kw_only=True)
    instability: str | None = attrs.field(default=None, kw_only=True)
    sketch: Sketch | None = attrs.field(default=None, kw_only=True)
    counts: Sequence[Count] = attrs.field(default=(), kw_only=True)
    sections: Mapping[str, Section] = attrs.field(factory=dict, kw_only=True)

    def __attrs_post_init__(self) -> None:
        times = [(*path, "response_p50") for path in self.customers.subjects] if self.customers else []
        object.__setattr__(self, "sections", sections_of(dict.fromkeys([*self.measures, *times]), self.sections))
