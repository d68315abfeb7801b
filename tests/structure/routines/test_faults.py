"""An event that fails gives an error with its name, line and state. What cannot be compiled runs in Python."""

import decimal
import inspect
import itertools
import math
import random
import threading

import attrs
import pytest

import eventkit
from eventkit import Family, InputError, Model, ModelWarning, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.observers import Snapshots
from eventkit.forward.runs import Runs, stepper_for
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halted, never_halt
from eventkit.runtime.compiler import calls
from eventkit.structure.routines import calling
from eventkit.support import limits
from eventkit_queues import Arrival, Service

RARE = 7
"""The length at which the events below go wrong, if the second queue has one less. No probe has those two."""


@attrs.frozen
class Faulty:
    queues: tuple

    def is_due(self, x):
        return x[self.queues[0]] == RARE and x[self.queues[x[self.queues[0]] % 2]] == RARE - 1


class Overfills(Faulty):
    def apply(self, x):
        if self.is_due(x):
            x[self.queues[2]] += 2000  # here


class Halves(Faulty):
    def apply(self, x):
        if self.is_due(x):
            x[self.queues[0]] /= 2  # here


class Overreaches(Faulty):
    def apply(self, x):
        x[self.queues[3 * self.is_due(x)]] += 0  # here


class Divides(Faulty):
    def apply(self, x):
        x[self.queues[2]] //= 1 - self.is_due(x)  # here


class Raises(Faulty):
    def apply(self, x):
        if self.is_due(x):
            raise RuntimeError(f"{x[self.queues[0]]} is too many")  # here


class Spins(Faulty):
    def apply(self, x):
        turns = self.is_due(x)
        while turns: turns ^= 2  # here  # fmt: skip  # noqa: E701


class Hoards(Faulty):
    def apply(self, x):
        items = [0] * self.is_due(x)
        for item in items: items[0] = item or items.append(0) or 0  # here  # fmt: skip  # noqa: E701


class BadChance(Faulty):
    def apply(self, x, draw):
        draw.bernoulli(0.5 + self.is_due(x))  # here


class BadRate(Faulty):
    def rate_factor(self, x):
        return 1 / (1 - self.is_due(x))  # here

    def apply(self, x):
        pass


def model_of(kind, capacity=1000):
    node = Family("node", capacity, 3)
    flows = [Timed(Arrival(each), 0.9) for each in node[:2]] + [Timed(Service(each), 1) for each in node[:2]]
    return Model([node], [*flows, Timed(kind(node[:]), 1, name="mine")], rewards={"r": "node[0] > 40"})


def line_of(kind):
    lines, first = inspect.getsourcelines(kind)
    return first + next(at for at, line in enumerate(lines) if "# here" in line)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(limits, "FIRING_SECONDS", 0.05)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        (Overfills, r"sets node\[2\] to 2000"),
        (Halves, r"sets node\[0\] to 3\.5"),
        (Overreaches, "raises IndexError"),
        (Divides, "raises ZeroDivisionError"),
        (Raises, "raises RuntimeError: 7 is too many"),
        (BadChance, "a probability must be from 0 to 1, not 1.5"),
        (BadRate, "raises ZeroDivisionError"),
    ],
)
def test_a_fault_names_the_event_the_line_and_the_state(kind, cause):
    message = rf"event 5 \(\w+ 'mine'\): .*node\[0\] = 7, node\[1\] = 6.*{cause}.*test_faults.py, line {line_of(kind)}"
    with pytest.raises(InputError, match=message):
        eventkit.estimate(model_of(kind), seed=1)


@pytest.mark.parametrize("kind", [Spins, Hoards])
def test_a_loop_that_never_ends_is_an_error(kind, impatient):
    with pytest.raises(InputError, match=rf"node\[0\] = 7, node\[1\] = 6.* never ends.* line {line_of(kind)}"):
        eventkit.estimate(model_of(kind), seed=1)


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: eventkit.simulate(model, time=1e5, n=4, seed=1),
        lambda model: eventkit.rare(model, "r", level="node[0]", seed=1),
        lambda model: eventkit.estimate(model, precision=0.001, seed=1, jobs=2),
        eventkit.solve,
    ],
    ids=["simulate", "rare", "estimate", "solve"],
)
def test_every_command_reports_a_fault_that_the_trial_run_missed(ask, monkeypatch):
    monkeypatch.setitem(globals(), "RARE", 23)
    with pytest.raises(InputError, match=r"node\[0\] = 23, node\[1\] = 22.*raises RuntimeError"):
        ask(model_of(Raises, 90))
    calling.raise_failure()  # none is left over for a later call


def test_an_event_need_not_work_in_states_that_no_run_reaches():
    @attrs.frozen
    class MoveToFront:
        places: tuple
        item: int

        def apply(self, x):
            order = [x[place] for place in self.places]
            order.insert(0, order.pop(order.index(self.item)))
            x.update(zip(self.places, order, strict=True))

    place = Family("place", 2, 3)
    events = [Timed(MoveToFront(place[:], item), rate) for item, rate in enumerate([5, 3, 2])]
    model = Model([place], events, initial={"place": [0, 1, 2]}, rewards={"front": "place[0] == 0"})
    with pytest.warns(ModelWarning, match="raises ValueError.*A run that comes to such a state will stop"):
        assert eventkit.solve(model).estimates["front"].value == pytest.approx(0.5)


class Exotic(Faulty):
    def apply(self, x):
        x[self.queues[2]] = int(decimal.Decimal(x[self.queues[0]]).sqrt())  # here


class Huge(Faulty):
    def apply(self, x):
        x[self.queues[2]] = int((3**90 * x[self.queues[0]] ** 2 // 3**90) ** 0.25)  # here


class Grows(Faulty):
    def apply(self, x):
        big = (x[self.queues[0]] + 9) ** 30
        x[self.queues[2]] = int((big // (x[self.queues[0]] + 9) ** 29 - 9) ** 0.5)


@pytest.mark.parametrize(
    ("kind", "why"), [(Exotic, "a call of Decimal.* line {}"), (Huge, "cannot follow.* line {}"), (Grows, "64 bits")]
)
def test_what_cannot_be_compiled_runs_in_python_with_a_warning(kind, why):
    model = model_of(kind)
    with pytest.warns(ModelWarning, match=f"{why.format(0 if kind is Grows else line_of(kind))}.*Python runs it"):
        runs = eventkit.runs(model, 20, seed=1)
    ends = runs.advance(40)
    assert 0 < ends[:, 2].max() <= 5


def test_code_that_differs_from_python_in_the_states_of_a_run_is_not_used(monkeypatch):
    class Marks(Faulty):
        def apply(self, x):
            x[self.queues[2]] = math.isqrt(x[self.queues[x[self.queues[0]] % 2]] * (x[self.queues[2]] == RARE)) or RARE

    miscompiled = lambda number: 0  # noqa: E731
    monkeypatch.setitem(calls._LIBRARY, math.isqrt, miscompiled)
    with pytest.warns(ModelWarning, match=r"differs from its Python from node\[0\] = .*so Python runs it"):
        ends = eventkit.runs(model_of(Marks), 40, seed=1).advance(20)
    assert (ends[:, 2] != RARE).any()


def test_chance_from_elsewhere_is_refused():
    class Gambles(Faulty):
        def apply(self, x):
            x[random.choice(self.queues)] = 1

    with pytest.raises(InputError, match=r"different results.*apply\(self, x, draw\)"):
        eventkit.estimate(model_of(Gambles), seed=1)


def test_text_that_was_edited_after_it_ran_is_not_compiled(tmp_path):
    path = tmp_path / "edited.py"
    text = "def apply(self, x):\n    x[self.queues[x[self.queues[0]] % 2 + 1]] = x[self.queues[0]] > 900\n"
    namespace = {}
    exec(compile(text, path, "exec"), namespace)
    path.write_text(text.replace(">", "<"))
    with pytest.warns(ModelWarning, match="has been changed since it was run"):
        ends = eventkit.runs(model_of(type("Edited", (Faulty,), {"apply": namespace["apply"]})), 8, seed=1).advance(20)
    assert not ends[:, 2].any()


def test_a_long_run_stops_when_it_is_told_to():
    class Slow(Faulty):
        def apply(self, x):
            x[self.queues[2]] = sum(a * b for a, b in itertools.pairwise(range(x[self.queues[0]] + 3000))) % 2

    chain = as_chain(model_of(Slow))
    halt = never_halt()
    runs = Runs(stepper_for(chain, Snapshots()), Snapshots(), streams.keys(1, 0, 1), chain.initial, halt)
    threading.Timer(0.05, halt.fill, [1]).start()
    with pytest.raises(Halted):
        runs.advance(1e12)
