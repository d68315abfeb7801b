"""A result says so where an event may let one customer in as another leaves, and does not define `replaced`."""

import attrs
import pytest

import eventkit
from eventkit import Model, Queue, Timed, minimum
from eventkit_queues import Arrival, Push, Route, Rule, Service, Steal

a, b, c = (Queue(name, 6) for name in "abc")
DOUBT = "as another leaves"


@attrs.frozen
class Slot:
    queue: Queue
    comes: int
    goes: int

    def apply(self, x):
        x[self.queue] = min(max(x[self.queue] - self.goes, 0) + self.comes, self.queue.capacity)


@attrs.frozen
class DeclaredSlot(Slot):
    def replaced(self, x):
        return {self.queue: self.comes * self.goes * (x[self.queue] > 0)}


@attrs.frozen
class SlotByCases(Slot):
    def apply(self, x):
        length = x[self.queue]
        if self.comes and (length == 0 or not self.goes):
            x[self.queue] = min(length + 1, self.queue.capacity)
        elif self.goes and not self.comes:
            x[self.queue] = max(length - 1, 0)


def slotted(kind, discrete=False):
    """Geo/Geo/1, whose throughput is 0.3 and whose mean time is 3.5."""
    queue = Queue("q", 60)
    events = [Timed(kind(queue, comes, goes), 0.15 if comes else 0.35) for comes in (0, 1) for goes in (0, 1)]
    return Model([queue], events, discrete=discrete)


def test_a_slotted_queue_is_doubted_until_it_declares_its_replacements():
    model = slotted(Slot)
    solution = eventkit.solve(model)
    (note,) = solution.notes
    assert DOUBT in note and "event 4 (slot)" in note and solution.to_dict()["notes"] == [note]
    assert note in eventkit.check(model, seed=1).warnings
    assert note in eventkit.estimate(model, 64, only="q.time", seed=1, jobs=1).notes
    assert eventkit.solve(model, only="q.mean").notes == ()
    declared = eventkit.solve(slotted(DeclaredSlot))
    assert declared.notes == ()
    assert [declared.queues["q"][key].value for key in ("throughput", "time")] == pytest.approx([0.3, 3.5])


def test_in_discrete_time_they_are_counted_from_the_arithmetic():
    counted = eventkit.solve(slotted(Slot, discrete=True))
    assert counted.notes == ()
    assert [counted.queues["q"][key].value for key in ("throughput", "time")] == pytest.approx([0.3, 3.5])
    assert DOUBT in eventkit.solve(slotted(SlotByCases, discrete=True)).notes[0]


def event(function):
    @attrs.frozen
    class Custom:
        queues: tuple[Queue, ...]

        def apply(self, x):
            function(x, *self.queues)

    return Custom((a, b, c))


def early_arrival(x, a, b, c):
    x[a] = max(min(x[a] + 1, a.capacity) - 1, 0)


def pipeline(x, a, b, c):
    moved = minimum(x[a], 1, b.capacity - x[b])
    x[b] += moved - minimum(x[b], 1)
    x[a] -= moved


def conveyor(x, a, b, c):
    x[b], x[a] = x[a], 0


def feedback(x, a, b, c):
    if x[a] > 0:
        x[a] -= 1
        x[a if x[a] <= x[b] else b] += 1


def nothing(x, a, b, c):
    pass


def balance(x, a, b, c):
    if x[a] - x[b] >= 2 and x[b] < b.capacity:
        x[a] -= 1
        x[b] += 1


def either_way(x, a, b, c):
    step = (x[a] > x[b] + 1) * 1 - (x[b] > x[a] + 1)
    x[a] -= step
    x[b] += step


def put_back(x, a, b, c):
    if x[a] > 0:
        x[a] -= 1
        x[b] += 1
        if x[b] > b.capacity:
            x[b] -= 1
            x[a] += 1


def flush(x, a, b, c):
    x[b], x[a] = min(x[a] + x[b], b.capacity), 0


def refill(x, a, b, c):
    x[a] = a.capacity


@pytest.mark.parametrize(
    ("events", "is_doubted"),
    [
        *(([event(each)], True) for each in (early_arrival, pipeline, conveyor, feedback, nothing)),
        *(([event(each)], False) for each in (balance, either_way, put_back, flush, refill)),
        ([SlotByCases(a, 1, 0), SlotByCases(a, 0, 1), SlotByCases(a, 1, 1)], True),
        ([SlotByCases(a, 1, 0), SlotByCases(a, 0, 1)], False),
        ([Rule(set={a: "max(a - 1, 0) + 1"})], True),
        ([Rule({a: 0, b: 1})], True),
        ([Rule({a: -1, b: 1}), Rule(set={a: "6", c: "c + 1"})], False),
        ([Route(targets=[a], probabilities=[0.5]), Push(a, [b], 0), Steal([a], b), Arrival(a, size=9)], False),
    ],
)
def test_only_events_that_may_hide_a_replacement_are_doubted(events, is_doubted):
    plain = [Arrival(a), Service(a), Service(b), Service(c)]
    notes = eventkit.solve(Model([a, b, c], [Timed(each, 1) for each in (*plain, *events)])).notes
    assert [DOUBT in note for note in notes] == [True] * is_doubted


def test_the_command_prints_the_note(cli, write):
    model = write("""
    queues = { q = 5 }
    events = [
      { kind = "arrival", target = "q", rate = 1 },
      { kind = "service", source = "q", rate = 2 },
      { kind = "rule", set = { q = "max(q - 1, 0) + 1" }, rate = 1 },
    ]
    """)
    assert "event 3 (rule)" in cli("solve", model, "--json").json["notes"][0]
    for command in ("solve", "check"):
        assert DOUBT in " ".join(cli(command, model).out.split())


def test_an_event_that_is_checked_alone_is_doubted_too():
    assert DOUBT in eventkit.check(Slot(a, 1, 1), seed=1).warnings[0]
    assert eventkit.check(event(balance), seed=1).warnings == ()
