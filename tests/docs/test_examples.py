"""The models in `examples/` run, and give what their comments say."""

import functools
import math
import runpy

import numpy as np
import pytest

import eventkit
from field_values import FIELD
from harness import FALSE_ALARM, ROOT, Z, all_states, follows_law, p_value

pytestmark = pytest.mark.filterwarnings("error::eventkit.ModelWarning")

SOLVABLE = {
    "tandem": {},
    "call-centre": {},
    "kitting": {},
    "production-line": {},
    "load-sharing": {"n": 2},
    "load-sharing-hierarchical": {"clusters": 1, "size": 1},
}


def load(name, **parameters):
    return eventkit.load(ROOT / "examples" / f"{name}.toml", parameters)


def agrees(values, mean):
    return abs(values.mean() - mean) <= Z * values.std() / math.sqrt(len(values))


@functools.cache
def rewards(name):
    """Each reward of an example as it stands, on 1,000 samples."""
    model = load(name)
    states = eventkit.sample(model, 1000, seed=1, jobs=1).states
    return {name: reward(states) for name, reward in model.rewards.items()}


@pytest.mark.parametrize("name", SOLVABLE)
def test_samples_follow_the_solved_law(name):
    model = load(name, **SOLVABLE[name])
    assert model.rewards
    assert follows_law(eventkit.sample(model, 20_000, seed=1, jobs=1).states, model)


def test_jobs_leave_the_jsq_network_as_fast_as_they_come():
    assert agrees(rewards("jsq")["throughput"], 3.5)


def test_sharing_shortens_the_queues_and_keeps_the_work():
    flat, levels = rewards("load-sharing"), rewards("load-sharing-hierarchical")
    assert agrees(flat["idle"], 0.3)
    assert flat["tasks_per_node"].mean() < 0.7 * 0.7 / 0.3
    assert agrees(levels["nodes_busy"] + levels["spares_busy"] / 8, 0.9)


def test_every_call_is_answered_abandoned_or_turned_away():
    value = {name: estimate.value for name, estimate in eventkit.solve(load("call-centre")).estimates.items()}
    assert value["answered_per_minute"] / 12 + value["abandoned"] + value["busy_tone"] == pytest.approx(1)


def test_a_call_centre_with_500_agents_overflows_by_erlangs_formula():
    model, blocking = load("call-centre", calls=120, specialists=300, generalists=200, lines=50), 1
    for servers in range(1, 301):
        blocking = 480 * blocking / (servers + 480 * blocking)
    result = eventkit.sample(model, 2000, seed=1, jobs=1)
    assert result.engine != "reference"
    assert agrees(model.rewards["overflowed"](result.states), blocking)


def test_the_production_line_delivers_what_it_accepts():
    value = {name: estimate.value for name, estimate in eventkit.solve(load("production-line")).estimates.items()}
    assert value["throughput"] == pytest.approx(0.8 * (1 - value["lost"]))
    assert value["machines_down"] * 0.2 == pytest.approx(3 * value["throughput"] * 0.02)


def test_the_g_network_has_its_product_form():
    states, loads = np.array(all_states([50, 50])), np.array([0.6, 0.5])
    law, model = ((1 - loads) * loads**states).prod(axis=1), load("g-network")
    assert eventkit.solve(model).probabilities == pytest.approx(law, abs=1e-10)
    samples = eventkit.sample(load("g-network", capacity=200), 30_000, seed=1, jobs=1).states
    assert p_value(samples, states, law) > FALSE_ALARM


def test_the_closed_network_has_its_published_means(cli):
    mean = cli("solve", ROOT / "examples" / "closed.toml", "--json").json["mean"]
    assert list(mean.values()) == pytest.approx([0.873, 0.541, 1.585], abs=5e-4)


def test_forward_runs_of_the_closed_network_reach_its_law(cli):
    found = cli("simulate", ROOT / "examples" / "closed.toml", "-n", 4000, "--time", 200, "--seed", 1, "--json").json
    exact = eventkit.solve(load("closed")).estimates["all_at_the_last"].value
    assert abs(found["estimates"]["all_at_the_last"]["value"] - exact) <= Z * math.sqrt(exact * (1 - exact) / 4000)


@pytest.mark.parametrize("name", FIELD)
def test_a_field_model_gives_its_value(name):
    model = load(f"field/{name}")
    first = next(iter(model.rewards))
    found = eventkit.estimate(model, precision=0.1, method="batch", only=[first], seed=1, jobs=1).estimates[first]
    assert abs(found.value - FIELD[name]) <= Z / 1.96 * (found.high - found.low) / 2


def test_the_back_ends_of_a_desk_give_pollaczek_and_khinchines_means():
    own = runpy.run_path(str(ROOT / "examples" / "own_backend.py"))
    plain = eventkit.estimate(own["Desk"](), 200, length=200, backend=own["Work"](), seed=1, jobs=1)
    paired = eventkit.estimate(own["CountedDesk"](), 100, backend=own["Departures"](), seed=1, jobs=1)
    assert (plain.guarantee, paired.guarantee) == ("approximate", "unbiased")
    for found, exact in ((plain.queues["line"]["mean"], 0.75), (paired.queues["line"]["time"], 1.5)):
        assert abs(found.value - exact) <= Z / 1.96 * (found.high - found.low) / 2


def test_the_urn_keeps_the_laws_of_a_coupling_and_is_half_full():
    urn = runpy.run_path(str(ROOT / "examples" / "own_chain.py"))["Urn"]
    eventkit.check_coupling("boxes", urn(4), n=2000, seed=1).assert_ok()
    assert agrees(eventkit.sample(urn(20), 1000, seed=1, jobs=1).states[:, 0], 10)
