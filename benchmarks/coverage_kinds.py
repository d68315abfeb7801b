"""The questions of the coverage study on routes as controls, on shared draws, and on a guarantee that is given up."""

import itertools
import tempfile
from functools import partial
from pathlib import Path

import slow_kinds

import eventkit
from eventkit_networks import Network

SHARING = {"discipline": "ps"}
"""Stations that share their servers have the means of a Jackson network, whatever the laws of their times."""
LOGNORMAL = {"law": "lognormal", "mean": 1, "scv": 1}


def loaded(text, suffix):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model" + suffix)
        path.write_text(text)
        return eventkit.load(path)


def routes():
    job = {"arrivals": {"a": {"rate": 0.5}}, "service": dict.fromkeys("ab", LOGNORMAL)}
    feedback = Network(dict.fromkeys("ab", SHARING), {"job": job | {"routing": {"a": {"b": 0.4}, "b": {"a": 0.5}}}})
    values = {
        ("stations", "b", "throughput"): 0.25,
        ("stations", "b", "utilisation"): 0.25,
        ("stations", "a", "mean"): 5 / 3,
        ("classes", "job", "response"): 4,
    }
    yield "feedback, to 3%", partial(eventkit.estimate, feedback, precision=0.03), values

    job = {"arrivals": {"a": {"rate": 0.5}}, "service": {"a": LOGNORMAL, "b": LOGNORMAL | {"mean": 200}}}
    seldom = Network(dict.fromkeys("ab", SHARING), {"job": job | {"routing": {"a": {"b": 0.002}}}})
    values = {("stations", "b", "throughput"): 0.001, ("classes", "job", "response"): 2.5}
    yield "a rare route", partial(eventkit.estimate, seldom, precision=0.05), values

    job = {"population": {"a": 4}, "service": dict.fromkeys("abc", LOGNORMAL)}
    job["routing"] = {"a": {"b": 0.5, "c": 0.5}, "b": {"a": 1}, "c": {"a": 1}}
    closed = Network(dict.fromkeys("abc", SHARING), {"job": job})
    weights = [sum((away + 1) / 2**away for away in range(size + 1)) for size in (3, 4)]
    values = {("stations", "b", "throughput"): weights[0] / weights[1] / 2}
    yield "closed, with a choice", partial(eventkit.estimate, closed, precision=0.01), values

    names = [f"s{at}" for at in range(20)]
    job = {"arrivals": {"s0": {"rate": 0.3}}, "service": dict.fromkeys(names, LOGNORMAL)}
    job["routing"] = {name: {onward: 1} for name, onward in itertools.pairwise(names)}
    line = Network(dict.fromkeys(names, SHARING), {"job": job})
    values = {("stations", "s19", "response"): 1 / 0.7, ("classes", "job", "response"): 20 / 0.7}
    ask = partial(eventkit.estimate, line, precision=0.03, only=["s19.response", "job.response"])
    yield "20 in a line", ask, values


def chains():
    """`solve` takes no steps, so its answers owe nothing to the draws."""
    for label, model, reward, precision in (
        ("polling, 8 stations", loaded(slow_kinds.polling(8), ".prism"), "waiting", 0.05),
        ("two stocks", loaded(slow_kinds.stocks(400, 400), ".toml"), "stock", 0.01),
    ):
        values = {("estimates", reward): eventkit.solve(model, only=[reward]).estimates[reward].value}
        yield label, partial(eventkit.estimate, model, precision=precision), values


def questions():
    """The label, the question and the exact answers of each."""
    yield from routes()
    yield from chains()
