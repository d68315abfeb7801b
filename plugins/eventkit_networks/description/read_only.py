"""Tables that cannot be changed."""

from collections.abc import Iterator, Mapping
from typing import Any


class ReadOnly(Mapping[Any, Any]):
    """A copy of nested tables that cannot be changed. Unlike a mapping proxy, it can be pickled."""

    def __init__(self, table: Mapping[Any, Any]) -> None:
        self._table = {key: ReadOnly(each) if isinstance(each, Mapping) else each for key, each in table.items()}

    def __getitem__(self, key: Any) -> Any:
        return self._table[key]

    def __contains__(self, key: object) -> bool:
        return key in self._table

    def __iter__(self) -> Iterator[Any]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        return repr(self._table)
