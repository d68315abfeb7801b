"""The `State` that an event is handed: the lengths of its own queues, and nothing else."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from eventkit.kernel.space import Queue
from eventkit.support.watch import forbid, shown


class Slots:
    """Reads and writes lengths by queue, and refuses all else.

    It is no mapping of the whole state. Anything that lists or removes its keys would see only the event's own
    queues, and would give a wrong result that looks right.
    """

    __slots__ = ("_lengths",)

    def __init__(self, lengths: dict[Queue, Any]) -> None:
        self._lengths = lengths

    def __getitem__(self, queue: Queue) -> Any:
        try:
            return self._lengths[queue]
        except KeyError:
            _not_its_own(queue)

    def __setitem__(self, queue: Queue, length: Any) -> None:
        if queue not in self._lengths:
            _not_its_own(queue)
        self._lengths[queue] = length

    def get(self, queue: Queue, _default: Any = None) -> Any:
        """The length `x[queue]`: another queue has a length too, so no default can stand in for it."""
        return self[queue]

    def update(self, lengths: Mapping[Queue, Any] | Iterable[tuple[Queue, Any]]) -> None:
        """Write several lengths."""
        for queue, length in dict(lengths).items():
            self[queue] = length

    def copy(self, _memo: object = None) -> "Slots":
        """A state with the same lengths, which changes apart from this one."""
        return Slots(dict(self._lengths))

    __copy__ = copy
    __deepcopy__ = copy

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):  # Python and libraries ask whether such a method exists
            raise AttributeError(name)
        _misused(f"uses x.{name}")

    def __iter__(self) -> NoReturn:
        _misused("loops over x")

    def __len__(self) -> NoReturn:
        _misused("takes the size or the truth of x")

    def __contains__(self, _: object) -> NoReturn:
        _misused("asks what is in x")

    def __delitem__(self, _: object) -> NoReturn:
        _misused("deletes from x")

    def __eq__(self, _: object) -> NoReturn:
        _misused("compares x as a whole")

    def __hash__(self) -> NoReturn:
        _misused("uses x as a key")

    def __repr__(self) -> str:
        return repr(self._lengths)  # which reads the names


def _not_its_own(queue: object) -> NoReturn:
    forbid(f"it uses {shown(queue)}, which is not a queue in one of its fields")


def _misused(what: str) -> NoReturn:
    forbid(f"it {what}; an event may only read and write x[queue], for the queues in its fields")
