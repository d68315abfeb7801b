"""The base of every result, and the guarantee that a stationary answer carries."""

import math
import os
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar, get_args

import attrs
import numpy as np

from eventkit.errors import unknown
from eventkit.support.doubts import Doubt, distinct
from eventkit.support.pages import page_of, reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNREPORTED = {"reported": False}
"""The metadata of a field that `to_dict` leaves out."""

Guarantee = Literal["exact", "truncated", "unbiased", "approximate"]
"""The grounds of an answer, from the strongest to the weakest."""

Basis = Literal["proved", "estimated"]
"""How a chance beyond ceilings was worked out."""

_Answer = TypeVar("_Answer", bound="Guaranteed")


class Displayed:
    """A base for a chain, which gives it a short `repr` and an HTML view of its columns, parameters and rewards."""

    __slots__ = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__repr__" not in vars(cls):  # or attrs would write one that lists every field
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return page_of(self).line()

    def _repr_html_(self) -> str:
        return page_of(self).html()


class Result(Displayed):
    """The result of a function of the Python API. It prints as one line, and a notebook shows its tables."""

    __slots__ = ()

    def to_pandas(self) -> Any:
        """Copy the result's numbers into a table.

        Returns
        -------
        pandas.DataFrame
            A row for each estimate, sample, run, round or strategy, as the result has them.

        Raises
        ------
        InputError
            If pandas is not installed.
        """
        return page_of(self).to_pandas()

    def plot(self, ax: Any = None, *, only: str | Sequence[str] = (), title: str | None = None) -> "Figure":
        """Draw the result, in a panel for each unit.

        Parameters
        ----------
        ax
            One of matplotlib's axes, or several, to take the first panels. By default a new figure takes them.
        only
            The panels to draw, by name. An unknown name gets an error that suggests or lists the names.
        title
            In place of the result's own heading. Axes that are given get none by default.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure, which a notebook shows and `savefig` saves; or that of `ax`.

        Raises
        ------
        InputError
            If an argument is wrong, or matplotlib is not installed.
        """
        return page_of(self).plot(ax, only, title)

    def save_table(self, path: str | os.PathLike[str]) -> None:
        """Write every value as CSV, as `--table` does: one a row, with its design, time, bounds and guarantee.

        Parameters
        ----------
        path
            A name that ends in .csv. The file appears whole, in place of any that has the name.

        Raises
        ------
        InputError
            If it cannot be written there, or is a file that was read as a model or for one.
        RunError
            If the writing fails. Any earlier file is then unchanged.
        """
        reports().save_table(self, path)

    def save_report(self, path: str | os.PathLike[str], model: Any = None) -> None:
        """Write a page for people to read, as `--report` does. It needs no network and no other file.

        Parameters
        ----------
        path
            A name that ends in .html. The file appears whole, in place of any that has the name.
        model
            The model to show. By default it is the one that was asked, if that is from a file or is still in use.

        Raises
        ------
        InputError, RunError
            As for `save_table`.
        """
        reports().save_report(self, path, model)

    def to_dict(self) -> dict[str, Any]:
        """The result as its command's `--json` prints it, less the command's own `seconds` and `out`.

        Returns
        -------
        dict
            Plain dictionaries, lists, strings and numbers. A number that is not finite becomes None.
        """
        return {key: plain(value) for key, value in self._report().items()}

    def _report(self) -> dict[str, Any]:
        """The report that `to_dict` gives, before it is made plain. By default, every field."""
        return _fields(self)

    @classmethod
    def _sweep_report(cls, results: Sequence[Self], points: list[dict[str, Any]]) -> dict[str, Any]:
        """The report of a sweep of such `results`, given the report of each of its `points`."""
        return {"points": points}


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Guaranteed(Result):
    """A result that says what it rests on.

    Attributes
    ----------
    guarantee
        "exact": exact samples, runs that start from them or from a given state, or a solution within its error.
        "truncated": the same, for the model with its unbounded queues cut at `ceilings`.
        "unbiased": no exact samples, but no bias from the start either.
        "approximate": a warm-up that was judged long enough.
    ceilings
        Where each unbounded queue was cut. None if none was.
    beyond, beyond_basis
        The chance of being above any ceiling, and whether that is a "proved" bound or is "estimated" from a solution.
        Both are None if it was not worked out.
    """

    guarantee: Guarantee
    ceilings: Mapping[str, int] | None = attrs.field(default=None, repr=False)
    beyond: float | None = attrs.field(default=None, repr=False)
    beyond_basis: Basis | None = attrs.field(default=None, repr=False)

    @property
    def approximate(self) -> bool:
        """Whether the start may bias it."""
        return self.guarantee == "approximate"

    def _report(self) -> dict[str, Any]:
        inherited = attrs.fields_dict(Guaranteed)
        own = {name: value for name, value in _fields(self).items() if name not in inherited}
        return own | self._guarantee_report()

    def _guarantee_report(self) -> dict[str, Any]:
        if self.ceilings is None:
            return {"guarantee": self.guarantee}
        return {name: getattr(self, name) for name in attrs.fields_dict(Guaranteed)}

    @classmethod
    def _sweep_report(cls, results: Sequence[Self], points: list[dict[str, Any]]) -> dict[str, Any]:
        return {"guarantee": weakest(results).guarantee, "points": points}


def is_weaker(guarantee: Guarantee, than: Guarantee) -> bool:
    return get_args(Guarantee).index(guarantee) > get_args(Guarantee).index(than)


def checked_guarantee(name: Any) -> Guarantee:
    """The weakest guarantee that a user will take. Without a `name`, that is any."""
    if name is not None and name not in get_args(Guarantee):
        raise unknown("guarantee", name, get_args(Guarantee))
    return name or "approximate"


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Doubted(Guaranteed):
    """A result that says what fell short.

    Attributes
    ----------
    doubts
        Each with its `code` and its `message`, which says what to do about it.
    notes
        Those messages alone.
    """

    doubts: list[Doubt] = attrs.field(factory=list, converter=distinct)
    notes: tuple[str, ...] = attrs.Factory(lambda self: tuple(each.message for each in self.doubts), takes_self=True)


def doubted(result: _Answer, *doubts: Doubt) -> _Answer:
    """`result` with these `doubts` in place of any that it has, and with their messages if it keeps `notes`."""
    changes: dict[str, Any] = {"doubts": list(doubts)}
    if "notes" in attrs.fields_dict(type(result)):
        changes["notes"] = tuple(each.message for each in distinct(doubts))
    return attrs.evolve(result, **changes)


def truncated(result: _Answer, ceilings: Mapping[str, int], beyond: float | None, basis: Basis | None) -> _Answer:
    """`result`, marked as being that of a model cut at `ceilings`. A guarantee that was already weaker stays."""
    guarantee = "truncated" if result.guarantee == "exact" else result.guarantee
    return attrs.evolve(result, guarantee=guarantee, ceilings=ceilings, beyond=beyond, beyond_basis=basis)


def weakest(results: Sequence[_Answer]) -> _Answer:
    """The first of `results` with the weakest guarantee, given the highest ceilings and `beyond` of its equals."""
    first = max(results, key=lambda result: get_args(Guarantee).index(result.guarantee))
    equals = [result for result in results if result.guarantee == first.guarantee]
    highest: dict[str, int] = {}
    for result in equals:
        for queue, ceiling in (result.ceilings or {}).items():
            highest[queue] = max(ceiling, highest.get(queue, 0))
    if not highest:
        return first
    bases = {result.beyond_basis for result in equals if result.ceilings}
    if None in bases:
        return truncated(first, highest, None, None)
    beyond = max(result.beyond or 0 for result in equals)
    return truncated(first, highest, beyond, "estimated" if "estimated" in bases else "proved")


def plain(value: Any) -> Any:
    """`value` as strict JSON holds it: attrs classes become dictionaries, arrays lists, and non-finite numbers None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int) and abs(value) > sys.float_info.max:  # a count that readers would take for infinite
        return None
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if attrs.has(type(value)):
        return plain(_fields(value))
    return value


def _fields(value: Any) -> dict[str, Any]:
    return attrs.asdict(value, recurse=False, filter=lambda field, _: field.metadata.get("reported", True))
