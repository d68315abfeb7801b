"""What `sample` verifies before it trusts a plugin."""

import itertools
import warnings

import attrs
import numpy as np
import pytest

import eventkit
import faulty
from eventkit import InputError, ModelWarning, Queue
from eventkit.model.tracing.states import every_state
from eventkit.structure.envelopes.contract import cases
from eventkit.structure.envelopes.contract.checks import Examination, verify_claims, verify_update
from eventkit.structure.envelopes.contract.trials import Effort
from faulty import around, pair
from harness import all_states, assert_lawful, envelopes, follows_law


def wide(capacity, width):
    return tuple(Queue(f"q{i}", capacity) for i in range(width))


def refusal(event, queues, when=None):
    with pytest.raises(InputError, match=r"^event 1 \(") as refused:
        eventkit.sample(around(event, queues, when), 1, seed=1, max_steps=100)
    return str(refused.value)


@pytest.mark.parametrize("when", [None, "a + b > 0"])
@pytest.mark.parametrize("capacity", [4, 10**6])
@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (faulty.FalseMonotone, "takes (a = 0, b = 1) to (a = 0, b = 1) and the greater state (a = 1, b = 1) to"),
        (faulty.Corners, "does not enclose: it takes the box (a = 0..1, b = 1)"),
        (faulty.Loose, "takes (a = 0, b = 3) to the box (a = 0, b = 2..3)"),
        (faulty.Overshoot, "sets a bound of b to"),
        (faulty.Crashing, "on the box (a = 0..2, b = 0): in envelope it raises KeyError"),
    ],
)
def test_a_false_claim_is_refused_with_its_smallest_counter_example(kind, words, capacity, when):
    assert words in refusal(kind(*pair(capacity)), pair(capacity), when)


def test_a_fault_on_one_box_in_a_billion_billion_is_found():
    assert "(a = 3517..7000, b = 0)" in refusal(faulty.NeedleEnvelope(*pair(10**9)), pair(10**9))


@pytest.mark.parametrize(
    ("kind", "width", "when"),
    [(faulty.Needle, 2, None), (faulty.Needle, 40, None), (faulty.Needle, 40, "q0 != 5"), (faulty.Opaque, 2, None)],
)
def test_one_bad_state_in_a_million_is_found(kind, width, when):
    queues = wide(999, width)
    assert "q0 = 517, q1 = 33" in refusal(kind(queues, (517, 33)), queues, when)


def test_a_wide_event_is_searched_at_its_ties():
    queues = wide(20, 16)
    assert "declared monotone" in refusal(faulty.WideTie(queues), queues)


def test_range_is_checked_where_there_are_no_zones():
    assert "from a = 517, b = 0 it sets b to -1" in refusal(faulty.ProductOverflow(*pair(2000)), pair(2000))


def test_a_program_must_agree_with_python():
    assert "than on numbers, at a = 517, b = " in refusal(faulty.TypeTest(*pair(2000)), pair(2000))


@pytest.mark.parametrize("name", faulty.skips())
def test_chance_and_memory_are_refused(name):
    queue = Queue("a", 5)
    assert "with expand" in refusal(faulty.Serve(queue, faulty.skips()[name]), [queue])


def test_a_draw_on_a_rare_branch_is_refused():
    assert "from a = 517, b = 33 it draws from `random`" in refusal(faulty.RareBranch(*pair(9999)), pair(9999))


def test_memory_that_has_not_shown_yet_gives_a_warning():
    queue = Queue("a", 5)
    with pytest.warns(ModelWarning, match=r"changes `self\.skip\.calls`"):
        verify_update(*envelopes(faulty.Serve(queue, faulty.Counting(10**9)), [queue]))


@pytest.mark.parametrize("kind", [faulty.RightEnvelope, faulty.Cached])
@pytest.mark.parametrize("when", [None, "a != b"])
def test_sound_events_pass_in_silence_and_give_exact_samples(kind, when):
    model = around(kind(*pair(3)), pair(3), when)
    with warnings.catch_warnings(action="error"):
        assert follows_law(eventkit.sample(model, 20_000, seed=1).states, model)


def test_a_condition_may_be_what_keeps_a_monotone_event_in_range():
    class Take(faulty.OnPair):
        monotone = True

        def apply(self, x):
            x[self.a] -= 1

    (envelope,) = envelopes(Take(*pair(3)), pair(3), "a > 0")
    verify_update(envelope)
    verify_claims(envelope)


@attrs.frozen
class Mutant:
    """A test and a change of random forms, with an envelope that reads each bound from a random side."""

    a: Queue
    b: Queue
    n: tuple[int, ...]

    def moved(self, a, b, side):
        test = self.n[0] * a + self.n[1] * b <= self.n[2]
        length, queue = ((a, self.a), (b, self.b))[side]
        return eventkit.minimum(eventkit.maximum(length + test * self.n[3 + side], 0), queue.capacity)

    def apply(self, x):
        x[self.a], x[self.b] = (self.moved(x[self.a], x[self.b], side) for side in (0, 1))


class MonotoneMutant(Mutant):
    monotone = True


class EnvelopedMutant(Mutant):
    def envelope(self, lower, upper):
        low, high = (lower, upper) if self.n[5] > 0 else (upper, lower)
        a = self.moved(lower[self.a], low[self.b], 0), self.moved(upper[self.a], high[self.b], 0)
        lower[self.b], upper[self.b] = (self.moved(x[self.a], x[self.b], 1) for x in (lower, upper))
        lower[self.a], upper[self.a] = a


def lawful(envelope):
    if envelope.origin == "own":
        try:
            assert_lawful(envelope)
        except AssertionError:
            return False
        return True
    image = {state: envelope.shape.apply(state) for state in all_states(envelope.shape.capacities)}
    return all(
        np.less_equal(image[x], image[y]).all()
        for x, y in itertools.combinations(image, 2)
        if np.less_equal(x, y).all()
    )


@pytest.mark.parametrize("kind", [MonotoneMutant, EnvelopedMutant])
def test_each_method_agrees_with_brute_force(kind):
    """With no work to spare, even a small support goes to a proof, which must reach the same verdict."""
    random, queues, seen = np.random.default_rng(0), (Queue("a", 8), Queue("b", 7)), set()
    for _ in range(20):
        (envelope,) = envelopes(kind(*queues, tuple(random.integers(-1, 3, 6).tolist())), queues)
        truth = lawful(envelope)
        for effort in (Effort(0, 10**7, 0), Effort(0, 0, 200)):
            verdicts = list(Examination(envelope.shape, effort).claims(envelope))
            assert all(verdict.failure is None for verdict in verdicts) == truth, envelope.shape.event
            seen |= {(verdict.method, truth) for verdict in verdicts}
    assert seen >= {("exhaustive", False), ("proved", False), ("proved", True)}


def test_every_box_comes_with_the_hull_of_its_images():
    capacities = (2, 0, 3)
    states = every_state(capacities)
    images = np.random.default_rng(0).integers(9, size=states.shape)
    boxes, hulls = cases.every_box(capacities, images)
    assert len(np.unique(boxes, axis=0)) == cases.count_boxes(capacities) == 60
    for box, hull in zip(boxes, hulls, strict=True):
        inside = images[((box[:3] <= states) & (states <= box[3:])).all(axis=1)]
        assert hull.tolist() == [*inside.min(axis=0), *inside.max(axis=0)]
