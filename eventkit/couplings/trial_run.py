"""The trial run that comes before any other, for a model with routines.

Probes are spread over the whole space, and may miss what matters in the states that runs really come to. So each kind's
machine code is checked against its Python on those as well. They also show what a firing costs.
"""

from collections import defaultdict

import numpy as np

from eventkit.couplings.engines.firing import firing, room
from eventkit.model.model import Model
from eventkit.structure.events import Events
from eventkit.structure.routines.calling import raise_failure
from eventkit.structure.routines.routine import Kind, Routine
from eventkit.support import costs
from eventkit.support.arrays import Ints

_FEWEST_STEPS = 2000
_STEPS_A_QUEUE = 20
_MOST_STEPS = 20_000
_LOOKS = 32
_SHAPES_A_LOOK = 2


def checked_events(model: Model) -> Events:
    """The events of `model`. Raises `InputError` for one that fails, and warns of any that Python has to run."""
    events = Events.of(model)
    kinds: dict[Kind, list[Routine]] = defaultdict(list)
    for routine in filter(None, (update.routine for update in events.updates)):
        kinds[routine.kind].append(routine)
    if not kinds:
        return events
    random = np.random.default_rng(0)
    states = _states(events, random)
    agree = True
    for kind, routines in kinds.items():
        lengths: dict[Routine, list[Ints]] = defaultdict(list)
        for state in np.repeat(states, _SHAPES_A_LOOK, axis=0):
            routine = routines[random.integers(len(routines))]
            rows = random.integers(len(routine.group.rates), size=1)
            lengths[routine].append(state[routine.group.sampled(rows, random)[0]])
        agree &= kind.has_seen({routine: np.array(rows) for routine, rows in lengths.items()})
    return events if agree else Events.of(model, events.updates)  # whose tables have the code that is now in use


def _states(events: Events, random: np.random.Generator) -> Ints:
    """The states of a short run, one a row. Half its steps go by the rates, and half to all the entries alike."""
    model = events.model
    slowest = max(each.routine.kind.cost_in_python for each in events.updates if each.routine)
    steps = min(_FEWEST_STEPS + _STEPS_A_QUEUE * len(model.space), _MOST_STEPS, costs.PILOT_TRIALS / (slowest or 1))
    entries = np.concatenate([group.entries for group in model.groups])
    alike = 1 / np.bincount(entries)[entries]
    chances = (model.rates / model.rate + alike / alike.sum()) / 2
    size = _LOOKS, int(steps) // _LOOKS + 1
    drawn = random.choice(len(chances), size, p=chances / chances.sum())
    words = random.integers(2**63, size=size) << 1
    fire = firing(events)
    cells = np.repeat(model.initial.astype(np.int64), 2)
    changed = np.zeros(room(events), np.int32)
    addresses = cells.ctypes.data, changed.ctypes.data
    found = []
    for own_events, own_words in zip(drawn.tolist(), words.tolist(), strict=True):
        found.append(cells[::2].copy())
        for event, word in zip(own_events, own_words, strict=True):
            if fire(addresses[0], event, addresses[1], word) < 0:
                raise_failure()
    return np.array(found)
