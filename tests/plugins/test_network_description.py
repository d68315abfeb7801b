"""A network's description is what its author stated, whether or not a chain can hold it."""

import pickle
import re

import pytest

import eventkit
from eventkit import InputError
from eventkit.extension import Fitted
from eventkit_networks import Network

FAILING = {"servers": 2, "failures": {"up": {"mean": 9, "scv": 2}, "down": {"mean": 1}}}


def tables(station=None, service=None, **more):
    job = {"arrivals": {"desk": {"rate": "lam"}}, "service": {"desk": service or {"mean": 1}}, **more}
    return {"desk": station or {}}, {"job": job}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (tables(service={"mean": 1, "scv": 0}), "classes.job: service.desk: an scv of 0 is too small"),
        (tables(service={"constant": 1}), "classes.job: service.desk: this time .* is not made of exponential phases"),
        (
            tables(service={"mean": 1, "scv": 1, "phases": 200}),
            "classes.job: service.desk: phases: it must be at most 150",
        ),
        (tables(patience={"desk": {"rate": 1, "scv": 0}}), "classes.job: patience.desk: an scv of 0 is too small"),
        (tables(FAILING), "stations.desk: failures: up: with several servers its scv must be 1"),
        (
            tables({"discipline": "random"}, patience={"desk": {"mean": 1, "scv": 2}}),
            "classes.job: patience.desk: its scv must be 1 at a random station",
        ),
    ],
)
def test_only_the_encoding_has_limits(given, message):
    network = Network(*given, parameters={"lam": 5})
    assert re.match(message, network.chain_obstacle)
    assert network.names == ("desk",)
    with pytest.raises(InputError, match=f"{message}.*This needs a Markov chain"):
        eventkit.solve(network)


def test_a_network_keeps_its_description_unchanged():
    network = Network(*tables(service={"mean": 2, "scv": 0.1, "phases": 12}), parameters={"lam": 5})
    (job,) = pickle.loads(pickle.dumps(network.description)).classes
    assert job.service == {"desk": Fitted(2, 0.1, 12)}
    assert network.with_parameters({"lam": 4}).description.classes[0].arrivals == {"desk": Fitted(0.25)}
    for table in (network.description.stations, job.service, job.routing["desk"]):
        with pytest.raises(TypeError):
            table["desk"] = None
    with pytest.raises(AttributeError):
        job.name = "other"
