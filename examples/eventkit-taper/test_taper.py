from pathlib import Path

import numpy as np

import eventkit

MODEL = Path(__file__).parent / "model.toml"


def test_it_finds_the_mean_of_a_truncated_geometric_law():
    lengths = np.arange(21)
    exact = np.average(lengths, weights=0.8**lengths)
    found = eventkit.estimate(eventkit.load(MODEL), method="taper", precision=0.02, confidence=1 - 1e-9, seed=1)
    mean = found.queues["line"]["mean"]
    assert found.reached and found.method == "taper"
    assert mean.low <= exact <= mean.high
