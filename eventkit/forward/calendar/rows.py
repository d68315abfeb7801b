"""What each row of a timetable makes of the parts and the timers of a model."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.model.groups import Staffing
from eventkit.model.laws.law import Law
from eventkit.model.laws.scaling import has_same_shape
from eventkit.model.rota import Rota, staffing_keys
from eventkit.support.arrays import Flags, Floats, Ints


class Setting(NamedTuple):
    """What holds in one kind of row.

    Attributes
    ----------
    shares
        The factor on the reading of each probe. For a part with a time, or some staffing, it is 0 or 1.
    totals
        As in `Timers`.
    stretches, is_frozen
        For each timer, its mean over that of its law in the roster; and whether its clocks stand still, at a rate of 0.
    """

    shares: Floats
    totals: Floats
    stretches: Floats
    is_frozen: Flags


@attrs.frozen(eq=False, slots=False)
class RowSettings:
    """The rows of `rota`, as a part of the `Roster` of its model."""

    roster: Any
    rota: Rota

    @cached_property
    def staffing(self) -> list[Staffing]:
        """That of any row."""
        kinds = self.rota.kinds
        pairs = (pair for kind in kinds for pair in zip(staffing_keys(kind.staffing), kind.staffing, strict=True))
        return list(dict(pairs).values())

    @cached_property
    def settings(self) -> list[Setting]:
        """By kind of row. Raises `InputError` if more than the mean of a time follows the clock."""
        scales = np.vstack([group.scales for group in self.roster.model.groups])
        return [self._setting(kind, scales[:, kind]) for kind in range(len(self.rota.kinds))]

    @cached_property
    def lengths(self) -> Ints:
        """The ticks in each row, which are even. One that holds for ever has 0."""
        ends = self.rota.timetable.ends
        ticks = 2 * np.rint(ends[ends < math.inf] * self.roster.scale / 2).astype(np.int64)
        lengths = np.maximum(np.diff(ticks, prepend=0), 2)
        return np.pad(lengths, (0, len(ends) - len(lengths)))

    @cached_property
    def may_stop(self) -> Flags:
        """For each timer, whether some row takes away one of its parts."""
        timers = self.roster.timers
        is_missing = np.any([each.shares[timers.parts] == 0 for each in self.settings], axis=0)
        return np.logical_or.reduceat(is_missing, timers.first[:-1])

    def laws(self) -> Iterator[Law]:
        """Those of every row."""
        return (law for kind in self.rota.kinds for timing in kind.timings.values() for law in timing.laws)

    def _setting(self, kind: int, scales: Floats) -> Setting:
        roster, timers = self.roster, self.roster.timers
        weights = (roster.base_rates * scales)[timers.parts]
        sizes = np.diff(timers.first)
        has_rate = np.add.reduceat(weights, timers.first[:-1]) > 0
        means = self._means(kind, has_rate)
        is_frozen = means == math.inf
        is_stretched = ~is_frozen & (roster.means > 0)
        stretches = np.divide(means, roster.means, out=np.ones(len(means)), where=is_stretched)
        shares = scales.copy()
        shares[timers.parts] = (weights > 0) | np.repeat(is_frozen, sizes)
        totals = timers.totals.copy()
        for timer in np.flatnonzero(has_rate & (sizes > 1)).tolist():
            own = slice(*timers.first[timer : timer + 2])
            totals[own] = np.cumsum(weights[own]) / np.cumsum(weights[own])[-1]
        return Setting(np.append(shares, self._on_duty(self.rota.kinds[kind].staffing)), totals, stretches, is_frozen)

    def _on_duty(self, own: Sequence[Staffing]) -> Floats:
        """For each row of any staffing, whether it is of `own`."""
        keys = set(staffing_keys(own))
        is_own = np.array([key in keys for key in staffing_keys(self.staffing)], float)
        return np.repeat(is_own, np.array([len(each.columns) for each in self.staffing], np.int64))

    def _means(self, kind: int, has_rate: Flags) -> Floats:
        """The mean time of each timer in a kind of row. An event that has no timing there has a rate, if only 0."""
        roster, timings = self.roster, self.rota.kinds[kind].timings
        means = np.full(len(has_rate), math.inf)
        for entry in np.unique(roster.timer_entries).tolist():
            own = np.flatnonzero(roster.timer_entries == entry)
            timing = timings.get(entry)
            if timing is None:
                if has_rate[own].any():
                    raise self._other_shape(entry, kind)
                continue
            places = timing.places(roster.timer_members[own])
            for usual, place in set(zip(roster.timers.law[own].tolist(), places.tolist(), strict=True)):
                law = timing.laws[place]
                if law.mean < math.inf and not has_same_shape(law, roster.laws[usual]):
                    raise self._other_shape(entry, kind)
            means[own] = np.array([law.mean for law in timing.laws])[places]
        return means

    def _other_shape(self, entry: int, kind: int) -> InputError:
        row = int(np.argmax(self.rota.kind_of == kind))
        return InputError(
            f"{self.roster.label(entry)}: time: only its mean may follow the timetable, and its shape in row {row + 1} "
            "differs from that in another; give it a fixed scv, or let all its times scale together"
        )
