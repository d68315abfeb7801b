"""Rewards that follow the clock, because they use a column of a timetable."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.support.arrays import Floats, Ints


@attrs.frozen(eq=False)
class Varying:
    """A reward that is one of `kinds` in each row of a timetable: that at the row's place in `kind_of`."""

    kinds: Sequence[Any]
    kind_of: Ints

    @property
    def text(self) -> str:
        return str(self.kinds[0].text)

    @property
    def given(self) -> Any:
        return self.kinds[0].given

    def __call__(self, states: Ints) -> Floats:
        raise InputError(f"{self.text!r} follows the timetable, so it has a value only at a given time")


def varying(kinds: Sequence[Any], kind_of: Ints) -> Any:
    """The reward that is one of `kinds` in each row. It is a plain one if they are all the same."""
    places: dict[Any, int] = {}
    firsts = [places.setdefault(getattr(each, "term", each), place) for place, each in enumerate(kinds)]
    if len(places) == 1:
        return kinds[0]
    distinct, numbers = np.unique(firsts, return_inverse=True)
    return Varying([kinds[place] for place in distinct], numbers[kind_of])


def in_row(reward: Any, row: int) -> Any:
    """`reward` as it is while a row of the timetable holds."""
    return reward.kinds[reward.kind_of[row]] if isinstance(reward, Varying) else reward


def by_row(chain: Any, make: Callable[[Any], Any]) -> Any:
    """The reward that `make` gives of `chain`; or under a timetable, of what that has in each row."""
    if chain.timetable is None:
        return make(chain)
    rows = [chain.in_row(row) for row in range(len(chain.timetable))]
    _, firsts, kind_of = np.unique([id(each) for each in rows], return_index=True, return_inverse=True)
    return varying([make(rows[first]) for first in firsts], kind_of)
