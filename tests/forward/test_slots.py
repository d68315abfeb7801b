"""Slotted time, against the powers of matrices that are written out by hand."""

import attrs
import numpy as np
import pytest
from scipy import linalg

import eventkit
from eventkit import InputError, Model, ModelWarning, Queue, Timed
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM, Z, p_value

pytestmark = pytest.mark.filterwarnings("ignore:in discrete time")

TOP = 4
LINE = Queue("a", TOP)
LENGTHS = np.arange(TOP + 1)
SURE = 1 - FALSE_ALARM


def line(up, down, up_when=None, down_when=None, top=TOP):
    queue = Queue("a", top)
    events = [Timed(Arrival(queue), up, when=up_when), Timed(Service(queue), down, when=down_when)]
    return Model([queue], events, rewards={"r": "a"}, discrete=True)


def matrix(up, down):
    """The probabilities of one slot, given those of a rise and of a fall from each length."""
    up, down = np.broadcast_arrays(up, down, LENGTHS)[:2]
    moves = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    return moves + np.diag(1 - moves.sum(axis=1))


CASES = {
    "one": (lambda: line(0.4, 0.6), matrix(0.4, 0.6)),
    "less": (lambda: line(0.2, 0.3), matrix(0.2, 0.3)),
    "more": (lambda: line(2, 3), matrix(0.4, 0.6)),
    "of the state": (lambda: line("0.9 - a / 5", "a / 5"), matrix(0.9 - LENGTHS / 5, LENGTHS / 5)),
    "exclusive": (lambda: line(0.9, 0.8, "a < 2", "a >= 2"), matrix(0.9 * (LENGTHS < 2), 0.8 * (LENGTHS >= 2))),
}


def holds(estimate, value):
    return estimate.low <= value <= estimate.high


@pytest.mark.parametrize("case", CASES)
def test_runs_have_the_law_of_the_powers(case):
    build, slot = CASES[case]
    runs = eventkit.runs(build(), 20_000, seed=1)
    for total, more in [(2, 2), (5, 3)]:
        runs.advance(more)
        assert p_value(runs.states, LENGTHS[:, None], np.linalg.matrix_power(slot, total)[0]) > FALSE_ALARM
    continuous = linalg.expm(5 * (slot - np.eye(TOP + 1)))[0]
    assert p_value(runs.states, LENGTHS[:, None], continuous) < FALSE_ALARM


@pytest.mark.parametrize("case", ["less", "of the state"])
def test_totals_hitting_and_mixing_are_in_slots(case):
    build, slot = CASES[case]
    model = build()
    laws = np.array([np.linalg.matrix_power(slot, slots)[0] for slots in range(60)])
    found = eventkit.simulate(model, 20_000, time=6, seed=1, confidence=SURE)
    assert holds(found.estimates["r"], laws[6] @ LENGTHS)
    assert holds(found.accumulated["r"], laws[:6].sum(axis=0) @ LENGTHS)

    stopped = np.vstack([slot[:-1], np.eye(TOP + 1)[-1]])
    assert holds(
        eventkit.rare(model, "a == 4", time=5, seed=1, precision=0.1, confidence=SURE).estimates["a == 4"],
        np.linalg.matrix_power(stopped, 5)[0, -1],
    )
    mean_time = np.linalg.solve(np.eye(TOP) - slot[:-1, :-1], np.ones(TOP))[0]
    assert holds(eventkit.simulate(model, 5000, until="a == 4", seed=1, confidence=SURE).hitting_time, mean_time)

    distances = np.abs(laws - np.linalg.matrix_power(slot, 10**4)[0]).sum(axis=1) / 2
    assert eventkit.mixing(model, seed=1).initial.within[0.25] == np.argmax(distances <= 0.25)


def test_flows_and_times_of_customers_are_in_slots():
    """With room for one, a stay is geometric."""
    model = line(0.2, 0.3, top=1)
    solved = eventkit.solve(model).queues["a"]
    assert (solved["throughput"].value, solved["time"].value) == pytest.approx((0.4 * 0.3, 1 / 0.3))
    found = eventkit.estimate(model, percentiles=[50, 90], within=[1, 3], precision=0.05, seed=1, confidence=SURE)
    times = found.queues["a"]
    assert (times["time_p50"].value, times["time_p90"].value) == (2, 7)
    assert holds(times["time_within"], 0.3) and holds(times["time_within_2"], 1 - 0.7**3)
    early = eventkit.simulate(model, 20_000, time=2, every=1, within=[1], seed=1, confidence=SURE)
    assert holds(early.queues["a"]["time_within"], 0.3) and holds(early.queues["a"]["throughput"], 0.2 * 0.3 / 2)
    assert all(holds(each.queues["a"]["time"], 1 / 0.3) for each in early.intervals)


@attrs.frozen
class Turn:
    phase: Queue

    def apply(self, x):
        x[self.phase] = 1 - x[self.phase]


@attrs.frozen
class Frame:
    """Packets arrive in one phase, and all leave in the other."""

    phase: Queue
    packets: Queue

    def apply(self, x, draw):
        x[self.packets] = 0 if x[self.phase] else draw.binomial(4, 0.5)
        x[self.phase] = 1 - x[self.phase]


@pytest.mark.parametrize("options", [{}, {"method": "batch", "length": 1000, "warmup": 100}])
def test_a_period_does_not_bias_the_long_run(options):
    phase = Queue("phase", 1)
    for event, reward, value in [(Turn(phase), "phase", 0.5), (Frame(phase, LINE), "a", 1)]:
        model = Model([phase, LINE], [Timed(event, 1)], rewards={"r": reward}, discrete=True)
        found = eventkit.estimate(model, only=["r"], precision=0.05, seed=1, max_steps=10**5, **options).estimates["r"]
        assert abs(found.value - value) <= Z * (found.high - found.low) / 4


@attrs.frozen
class Walk:
    queue: Queue

    def apply(self, x, draw):
        x[self.queue] += 1 if x[self.queue] == 0 or (x[self.queue] < TOP and draw.bernoulli(0.5)) else -1


def test_pairs_meet_though_every_slot_changes_the_parity():
    model = Model([LINE], [Timed(Walk(LINE), 1)], rewards={"r": "a == 0"}, discrete=True)
    found = eventkit.estimate(model, only=["r"], method="pairs", precision=0.05, seed=1, confidence=SURE)
    assert holds(found.estimates["r"], 1 / 8)


@pytest.mark.parametrize(
    "weights, message",
    [
        ((0.2, 0.3), "add up to 0.5, not 1, so with the remaining probability nothing happens"),
        ((2, 3), "add up to 5, not 1, so each is divided by 5"),
        ((0.1, "a / 10"), "add up to less than 1"),
        ((0.5, "a / 5"), r"add up to 1.1 in the state \(a = 3\)"),
    ],
)
def test_weights_that_are_not_probabilities_are_warned_of(weights, message):
    with pytest.warns(ModelWarning, match=message):
        line(*weights)


@pytest.mark.filterwarnings("error")
def test_probabilities_are_not():
    line(0.33333, 0.66666)
    line("1 - a / 4", "a / 4")


def test_too_much_weight_stops_a_run_in_slots_but_not_the_long_run():
    model = line(0.5, "a / 5")
    with pytest.raises(InputError, match="add up to more than 1"):
        eventkit.runs(model, 10, seed=1).advance(1000)
    with pytest.raises(InputError, match=r"from \(a = 3\) add up to 1.1"):
        eventkit.mixing(model)
    weights = 2.5**LENGTHS / [1, 1, 2, 6, 24]
    assert eventkit.solve(model).estimates["r"].value == pytest.approx(weights @ LENGTHS / weights.sum())


def test_in_a_file(write, cli):
    text = 'discrete = true\n[queues]\na = 9\n[rewards]\nr = "a"\n[[events]]\nkind = "arrival"\ntarget = "a"\n'
    path = write(text + "rate = 1")
    assert eventkit.simulate(eventkit.load(path), 10, time=7, seed=1).estimates["r"].value == 7
    assert "in discrete time, the time must be a whole number" in cli("simulate", path, "--time", "2.5").err
    with pytest.raises(InputError, match="in discrete time it needs a rate"):
        eventkit.load(write(text + "time = { constant = 1 }"))
