"""A customer's own randomness. A word is addressed by its key, by the name of its step, and by a number."""

from typing import Any

import numpy as np

from eventkit.extension import draw_time_in_python, jit, mix
from eventkit_networks.customers.loop.access import law_at, reals_at, whole_at
from eventkit_networks.customers.loop.parts import borrowed, inlined
from eventkit_networks.customers.records import LONGEST, NEXT_DRAW

_draw_time = borrowed(draw_time_in_python)
mixed = borrowed(mix)


@inlined
def word_of(entity: Any, step: Any, number: int) -> Any:
    return mixed(entity.key + step.salt + np.uint64(number) * np.uint64(NEXT_DRAW))


@inlined
def _variable(run: Any, law: Any, word: Any) -> int:
    return int(min(_draw_time(reals_at(run.curves), law.number, word) * law.scale + 0.5, float(LONGEST)))


@inlined
def draw(run: Any, entity: Any, step: Any, law: int, number: int) -> int:
    """The time that an entity's draw of this `number` gives, at a step."""
    record = law_at(run.laws, law)
    return record.constant if record.constant >= 0 else _variable(run, record, word_of(entity, step, number))


@inlined
def draw_next(run: Any, entity: Any, step: Any, law: int) -> int:
    """The time that an entity's next draw gives, of those that a visit may need any number of."""
    entity.draws += 1
    return draw(run, entity, step, law, entity.draws - 1)


@inlined
def choose(run: Any, entity: Any, step: Any, number: int) -> int:
    """One of a step's outcomes. Its table has the least word of each, halved, and then the outcomes."""
    chance = np.int64(word_of(entity, step, number) >> np.uint64(1))
    place = step.table + step.stride * run.row
    left = step.count
    while left > 1:
        half = left >> 1
        place += half * (whole_at(run.numbers, place + half).value <= chance)
        left -= half
    return whole_at(run.numbers, place + step.count).value


@jit
def draw_all(curves: int, laws: Any, words: Any, times: Any) -> None:
    """Fill `times` from the `words` and the `laws` in the same places, by the table at the address `curves`."""
    for place in range(len(times)):
        times[place] = _draw_time(reals_at(curves), laws[place], words[place])
