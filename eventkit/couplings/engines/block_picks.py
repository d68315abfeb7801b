"""The picks of a block of steps, worked out before any is taken, with no branch on the event."""

from collections.abc import Callable

from eventkit.couplings.engines.event_draws_ir import BLOCK
from eventkit.kernel.streams import GOLDEN, mix
from eventkit.model.groups import Group
from eventkit.runtime.ir import Array, Code, Value, Variable
from eventkit.structure.marks_ir import below, with_picks

_LANES = 8
"""Words in one vector."""


def pick_for_block(
    code: Code,
    first: int,
    group: Group,
    drawn: Array,
    count: Value,
    word: Callable[[Value], Value],
    columns: Callable[[Value], Array],
) -> None:
    """Write the picks into the `columns` of each of `count` steps that draws from `group`, which starts at `first`.

    `word` gives the word of a step, or of a vector of them. Mostly the first attempt at each pick stands, so those are
    made with vectors.
    """
    picks = group.picks
    assert picks is not None
    listed = code.scratch(32, BLOCK + _LANES)
    found = Variable(code.constant(0))
    with code.count(0, count) as step:
        listed[found.value] = step
        found.value += (drawn[step] - first).below(len(group.rates)).to(64)

    sizes = [code.constant(size) for size in picks.sizes]
    attempts = [code.scratch(32, BLOCK + _LANES) for _ in sizes]
    with code.count(0, found.value, _LANES) as at:
        words = word(listed.load(at, _LANES).to(64))
        for place, size in enumerate(sizes):
            attempts[place][at] = below(mix(words + (place + 1) * GOLDEN), size)

    with code.count(0, found.value) as at:
        step = listed[at].to(64)
        own = columns(step)
        own_starts = code.table(picks.starts) + (drawn[step].to(64) - first) * len(sizes)
        starts = [own_starts[place].to(64) for place in range(len(sizes))]
        filled = [own[slot].to(64) for slot in range(group.columns.shape[1])]
        clashes = code.constant(0, 1)
        for place, slot in enumerate(picks.slots):
            filled[slot] = code.table(picks.pools)[starts[place] + attempts[place][at].to(64)].to(64)
            own[slot] = filled[slot]
            for rival in picks.rivals(place):
                clashes |= filled[slot].equals(filled[rival])
        with code.when(clashes, likely=False):
            filled = with_picks(code, picks, filled, starts, sizes, word(step))
            for slot in picks.slots:
                own[slot] = filled[slot]
