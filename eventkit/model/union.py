"""The union of the events of several models that have the same queues."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.model.groups import Group
from eventkit.support.arrays import Floats, Ints

_BY_ROW = ("columns", "rates", "entries", "members")


class _Block(NamedTuple):
    """Some events of one shape, with their `names`, and their `rates` in each model."""

    group: Group
    names: Any
    rates: Floats


@attrs.define
class Union:
    """The events of several models. Each has a rate in so many `columns`."""

    columns: int
    _blocks: dict[Hashable, list[_Block]] = attrs.Factory(dict)
    """By shape, blocks with no event in common."""

    def add(self, groups: Sequence[Group], kind: int) -> None:
        for group in groups:
            pools = None if group.picks is None else group.picks.pools.tobytes()
            blocks = self._blocks.setdefault((group.key, pools), [])
            names = _names(group)
            is_new = np.ones(len(names), bool)
            for block in blocks:
                _, there, here = np.intersect1d(block.names, names, assume_unique=True, return_indices=True)
                block.rates[there, kind] = group.rates[here]
                is_new[here] = False
            if is_new.any():
                fresh = with_rows(group, np.flatnonzero(is_new))
                blocks.append(_Block(fresh, names[is_new], np.outer(fresh.rates, np.arange(self.columns) == kind)))

    def groups(self, shares: Floats, rises: Mapping[int, int]) -> list[Group]:
        """Each at its mean rate over kinds with these `shares`, and with the `scales` that give all the others.

        An entry that is in `rises` has a rate only in the column that it has there.
        """
        found = []
        for blocks in self._blocks.values():
            group = _joined([block.group for block in blocks])
            rates = np.vstack([block.rates for block in blocks])
            means = rates[:, : len(shares)] @ shares
            scales = rates / means[:, None]
            for entry, column in rises.items():
                scales[group.entries == entry] = np.arange(self.columns) == column
            found.append(attrs.evolve(group, rates=means, scales=scales))
        return found


def _names(group: Group) -> Any:
    """For each row, a value that is the same for the same event in another model, and differs within the group."""
    fixed = np.delete(group.columns, group.picked, axis=1)
    picks = [] if group.picks is None else [group.picks.starts]
    rows = np.column_stack([group.entries, group.members, fixed, *picks]).astype(np.int64)
    _, alike = np.unique(_as_items(rows), return_inverse=True)
    order = np.argsort(alike, kind="stable")
    ordinals = np.empty(len(rows), np.int64)
    ordinals[order] = np.arange(len(rows)) - np.searchsorted(alike[order], alike[order])
    return _as_items(np.column_stack([rows, ordinals]))


def _as_items(rows: Ints) -> Any:
    return np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()


def with_rows(group: Group, rows: Ints) -> Group:
    """`group` with only these rows."""
    return group.of_rows(rows, picks=group.picks and attrs.evolve(group.picks, starts=group.picks.starts[rows]))


def _joined(blocks: Sequence[Group]) -> Group:
    """One group, from several of the same shape."""
    first = blocks[0]
    by_row: dict[str, Any] = {name: np.concatenate([getattr(each, name) for each in blocks]) for name in _BY_ROW}
    earlier = np.cumsum([0, *(len(each.origins) for each in blocks)])
    origin_of = np.concatenate([each.origin_of + count for each, count in zip(blocks, earlier, strict=False)])
    picks = first.picks
    if picks is not None:
        picks = attrs.evolve(picks, starts=np.concatenate([each.picks.starts for each in blocks if each.picks]))
    origins = [origin for each in blocks for origin in each.origins]
    return attrs.evolve(first, **by_row, picks=picks, origins=origins, origin_of=origin_of)
