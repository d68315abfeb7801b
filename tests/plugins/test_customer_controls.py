"""The sums that a network offers as control variates have the means that it says."""

import itertools
from contextlib import suppress

import numpy as np
import pytest

import eventkit
from eventkit import RunError
from eventkit.extension import Budget
from eventkit.kernel import streams
from eventkit.kernel.coupling import Exhausted, never_halt
from eventkit_networks import Network
from eventkit_networks.customers.backend import CustomerBackend
from eventkit_networks.customers.counters import measures_of
from eventkit_networks.customers.stepper import CustomerStepper
from harness import FALSE_ALARM
from random_networks import random_networks

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}
LOGNORMAL = {"law": "lognormal", "mean": 1, "scv": 1}
ERRORS = 6
ONE = np.arange(1)


def routing_errors(network):
    """For each control of routes, its standard errors in one run, beyond those who are still on their way."""
    form = network.unencoded
    controls = [each for each in measures_of(form.description, form.columns).controls if each.kind == "routing"]
    if not controls:
        return []
    stepper = CustomerStepper(form.description, form.columns, form.initial, False)
    runs = stepper.start(streams.keys(0, 0, 1), form.initial[None], Budget.of(1, never_halt(), 10**6))
    (gains,), _ = runs.count(ONE, np.array([40_000 / stepper.rate]), np.zeros((1, 0)))
    present = runs.states(ONE).sum() + form.initial.sum()
    excesses = [abs(sum(weight * gains[counter] for weight, counter in each.terms)) for each in controls]
    variances = [
        sum(-weight * (1 + weight) * gains[counter] for weight, counter in each.terms if weight < 0)
        for each in controls
    ]
    return np.maximum(np.array(excesses) - present, 0) / np.sqrt(np.array(variances) + 1)


@pytest.mark.parametrize("timetabled", [False, True])
def test_as_many_take_each_route_as_its_chance_says(timetabled):
    networks = random_networks(5, timetabled=timetabled)
    served = (each for each in networks if not CustomerBackend().obstacle(each.unencoded, None))
    errors = []
    for network in itertools.islice(served, 50):
        with suppress(RunError, Exhausted):  # it may deadlock
            errors.extend(routing_errors(network))
    assert len(errors) > 10
    assert max(errors) < ERRORS


def test_flows_that_the_traffic_equations_give_have_hardly_any_noise():
    """Under processor sharing, the means are those of a Jackson network whatever the laws."""
    job = {"arrivals": {"a": {"rate": 0.5}}, "service": dict.fromkeys("ab", LOGNORMAL)}
    job["routing"] = {"a": {"b": 0.4}, "b": {"a": 0.5}}
    network = Network({name: {"discipline": "ps"} for name in "ab"}, {"job": job})
    found = eventkit.estimate(network, 64, **SURE)
    assert "routing of job to b" in found.plan.controls
    for name, load in {"a": 0.625, "b": 0.25}.items():
        table = found.stations[name]
        known = {"throughput": load, "utilisation": load, "mean": load / (1 - load), "response": 1 / (1 - load)}
        assert all(table[key].low <= value <= table[key].high for key, value in known.items()), table
    flow = found.stations["b"]["throughput"]
    poisson_error = np.sqrt(0.25 / (found.n * found.plan.length))
    assert (flow.high - flow.low) / 2 < ERRORS * poisson_error / 4


def test_in_a_long_network_the_station_that_is_asked_about_keeps_its_own_control():
    names = [f"s{at}" for at in range(20)]
    job = {"arrivals": {"s0": {"rate": 0.3}}, "service": dict.fromkeys(names, LOGNORMAL)}
    job["routing"] = {name: {onward: 1} for name, onward in itertools.pairwise(names)}
    network = Network({name: {"discipline": "ps"} for name in names}, {"job": job})
    found = eventkit.estimate(network, 32, only=["s19.response", "job.response"], **SURE)
    assert {"work of job at s19", "work of the other stations"} <= set(found.plan.controls)
    for estimate, value in ((found.stations["s19"], 1 / 0.7), (found.classes["job"], 20 / 0.7)):
        assert estimate["response"].low <= value <= estimate["response"].high
