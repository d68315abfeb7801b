"""Skewed runs reach every state that the model can, and no other."""

import numpy as np
import pytest

import eventkit
import marked
from eventkit import Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.skewed_runs import SkewedRuns
from eventkit.kernel.coupling import never_halt
from eventkit_queues import Transfer


def closed_and_thinned():
    a, b, c = (Queue(name, 4) for name in "abc")
    events = [Timed(Transfer(a, b), "a * (b < 2)"), Timed(Transfer(b, c), 1e-6), Timed(Transfer(c, a), "0.3 * c**2")]
    return Model([a, b, c], events, initial={"a": 4})


@pytest.mark.parametrize("build", [closed_and_thinned, lambda: marked.supermarket((2, 2, 2)).model])
def test_the_ends_are_the_reachable_states(build):
    model = build()
    run = SkewedRuns(as_chain(model).traced, 1000, 31)
    random = np.random.default_rng(1)
    ends = {
        tuple(run(model.initial, random.lognormal(size=len(model.rates)), seed, never_halt())) for seed in range(1000)
    }
    assert ends == set(map(tuple, eventkit.solve(model).states.tolist()))
