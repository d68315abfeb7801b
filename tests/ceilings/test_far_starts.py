"""Starts that were put near the ceilings on purpose set off no alarm."""

import pytest

import eventkit
from eventkit.analysis.estimating.estimator import full_estimator
from eventkit.analysis.estimating.methods import eventkit_estimators
from harness import FALSE_ALARM

LINE = """
model = "network"
{rates}

[stations]
a = {{}}
b = {{ capacity = 3, when_full = "hold" }}
c = {{ servers = "inf" }}

[classes.job]
arrivals.a = {{ rate = "lam" }}
service = {{ a = {{ rate = 2 }}, b = {{ rate = 1 }}, c = {{ rate = 0.5 }} }}
routing = {{ a = {{ b = 1 }}, b = {{ c = 1 }} }}
"""
STEADY = "parameters.lam = 0.3"
TIMETABLE = "timetable = { repeat = 20, start = [0, 10], lam = [0.2, 0.4] }"


@pytest.mark.parametrize(("rates", "method"), [(STEADY, "pairs"), (TIMETABLE, "pairs"), (TIMETABLE, "warmup")])
def test_a_light_line_that_ends_in_a_delay_keeps_its_first_ceilings(rates, method, write, monkeypatch):
    alone = {method: full_estimator(eventkit_estimators()[method]())}
    monkeypatch.setattr("eventkit.analysis.estimating.inquiry.candidates", lambda *_: alone)
    model = eventkit.load(write(LINE.format(rates=rates)))
    found = eventkit.estimate(model, 64, only="c.mean", backend="chain", confidence=1 - FALSE_ALARM, seed=1, jobs=1)
    assert found.method == method and not found.plan.raised
    mean = found.tables["stations"]["c"]["mean"]
    assert 0.4 < mean.low <= 0.3 / 0.5 <= mean.high < 0.8  # by Little's law
