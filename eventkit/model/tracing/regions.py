"""Regions: the integer points of a box that meet some linear constraints."""

import operator
from collections.abc import Sequence

import attrs

from eventkit.model.tracing.builder import Form

_ROUNDS = 8
"""The most passes that tighten the bounds, which could otherwise creep by one at a time."""
_ELIMINATION_SIZE = 60
"""The most constraints to eliminate a slot from, since each elimination can square their number."""
_QUICK_SPLITS = 40
"""Splits in a search by default, since a proof makes many searches and can do without any one."""
_SPLITS_PER_SLOT = 4
"""Further splits for each slot, as a point may need every slot to be fixed."""
_PATIENT_SPLITS = 2500
"""Splits in the search for a witness, which is the only guard that an event with zones stays in range."""


@attrs.frozen
class Region:
    """The points from `low` to `high` where each of `constraints`, a form in the slots, is at most zero.

    Emptiness is detected soundly but not completely: None always means empty, while a region may yet be empty.
    """

    low: tuple[int, ...]
    high: tuple[int, ...]
    constraints: tuple[Form, ...] = ()

    @classmethod
    def whole(cls, capacities: Sequence[int]) -> "Region":
        """All the states."""
        return cls((0,) * len(capacities), tuple(capacities))

    def where(self, *forms: Form) -> "Region | None":
        """The part where each form is at most zero."""
        return _narrowed(list(self.low), list(self.high), (*self.constraints, *forms), len(forms))

    def beside(self, other: "Region", slot: int) -> "Region | None":
        """The points that land in `other` when `slot` grows by one."""
        other_low = list(other.low)
        other_high = list(other.high)
        other_low[slot] -= 1
        other_high[slot] -= 1
        low = list(map(max, self.low, other_low))
        high = list(map(min, self.high, other_high))
        if any(map(operator.gt, low, high)):
            return None
        moved = [shifted(form, slot) for form in other.constraints]
        return _narrowed(low, high, (*self.constraints, *moved), len(moved))

    def least(self, form: Form) -> int:
        """A lower bound on `form`: its least value from `low` to `high`."""
        return _least(form, self.low, self.high)

    def search(self, splits: int = _QUICK_SPLITS) -> tuple[tuple[int, ...] | None, bool]:
        """A point near the low corner, or None; and whether that is sure. It gives up after about `splits` splits."""
        left = [self]
        for _ in range(splits + _SPLITS_PER_SLOT * len(self.low)):
            if not left:
                break
            region = left.pop()
            broken = region._broken_at_low_corner()
            if broken is None:
                return region.low, True
            left.extend(region._split(broken))
        return None, not left

    def witness(self) -> tuple[int, ...] | None:
        """A point near the low corner, if a patient search finds one."""
        point, _ = self.search(_PATIENT_SPLITS)
        return point

    def _broken_at_low_corner(self) -> Form | None:
        """The first constraint that the low corner breaks, if any."""
        for form in self.constraints:
            if form.at(self.low) > 0:
                return form
        return None

    def _split(self, form: Form) -> list["Region"]:
        """The region cut along the widest slot of `form`: the upper half, the lower half, and last its least value."""
        widths = {slot: self.high[slot] - self.low[slot] for slot, _ in form.terms}
        slot = max(widths, key=widths.__getitem__)
        low = self.low[slot]
        high = self.high[slot]
        middle = (low + high) // 2
        parts = [
            self.where(Form(((slot, -1),), bottom), Form(((slot, 1),), -top))
            for bottom, top in ((middle + 1, high), (low + 1, middle), (low, low))
        ]
        return [part for part in parts if part is not None]


def shifted(form: Form, slot: int) -> Form:
    """`form` at the point whose `slot` is one greater."""
    return Form(form.terms, form.constant + dict(form.terms).get(slot, 0))


def _narrowed(low: list[int], high: list[int], forms: tuple[Form, ...], new: int) -> Region | None:
    """The region of a box where `forms` are at most zero, or None if it is empty. The last `new` forms are untested."""
    for _ in range(_ROUNDS):
        before = (*low, *high)
        for form in reversed(forms):
            slack = -_least(form, low, high)
            if slack < 0:
                return None
            for slot, coefficient in form.terms:
                if coefficient > 0:
                    high[slot] = min(high[slot], low[slot] + slack // coefficient)
                else:
                    low[slot] = max(low[slot], high[slot] - slack // -coefficient)
        if before == (*low, *high):
            break
    # What the bounds now imply is dropped; that includes every constraint on a single slot.
    kept = [form for form in dict.fromkeys(forms) if _greatest(form, low, high) > 0]
    added = forms[len(forms) - new :]
    if any(len(form.terms) > 1 for form in added) and _contradictory(kept):
        return None
    return Region(tuple(low), tuple(high), tuple(kept))


def _least(form: Form, low: Sequence[int], high: Sequence[int]) -> int:
    """The least value of `form` on a box."""
    total = form.constant
    for slot, coefficient in form.terms:
        total += coefficient * (low[slot] if coefficient > 0 else high[slot])
    return total


def _greatest(form: Form, low: list[int], high: list[int]) -> int:
    """The greatest value of `form` on a box, which lies at the opposite corner."""
    return _least(form, high, low)


def _contradictory(forms: list[Form]) -> bool:
    """Whether Fourier-Motzkin elimination refutes the constraints, as it does a < b <= c <= a."""
    while forms and len(forms) <= _ELIMINATION_SIZE:
        if any(not form.terms and form.constant > 0 for form in forms):
            return True
        forms = [form for form in forms if form.terms]
        if forms:
            slot, _ = forms[0].terms[0]
            forms = _eliminated(forms, slot)
    return False


def _eliminated(forms: list[Form], slot: int) -> list[Form]:
    """The constraints without `slot` that `forms` imply."""
    weighted = [(dict(form.terms).get(slot, 0), form) for form in forms]
    without = [form for weight, form in weighted if weight == 0]
    rising = [(weight, form) for weight, form in weighted if weight > 0]
    falling = [(weight, form) for weight, form in weighted if weight < 0]
    sums = {up.times(-b).plus(down, a).reduced() for a, up in rising for b, down in falling}
    return without + sorted(sums)
