"""A network's description is what its author stated, whether or not a chain can hold it."""

import pickle

import pytest

from eventkit import InputError
from eventkit_networks import Network
from eventkit_networks.description.reading import read_description
from eventkit_networks.description.times import Time

FAILING = {"servers": 2, "failures": {"up": {"mean": 9, "scv": 2}, "down": {"mean": 1}}}


def tables(station=None, service=None, **more):
    job = {"arrivals": {"desk": {"rate": "lam"}}, "service": {"desk": service or {"mean": 1}}, **more}
    return {"desk": station or {}}, {"job": job}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (tables(service={"mean": 1, "scv": 0}), "classes.job: service.desk: an scv of 0 is too small"),
        (tables(service={"mean": 1, "scv": 1e7}), "classes.job: service.desk: scv must be positive and at most"),
        (tables(service={"mean": 1, "phases": 200}), "classes.job: service.desk: phases: it must be at most 150"),
        (tables(patience={"desk": {"rate": 0, "scv": 0}}), "classes.job: patience.desk: an scv of 0 is too small"),
        (tables(FAILING), "stations.desk: failures: up: with several servers its scv must be 1"),
        (
            tables({"discipline": "random"}, patience={"desk": {"mean": 1, "scv": 2}}),
            "classes.job: patience.desk: its scv must be 1 at a random station",
        ),
    ],
)
def test_only_the_encoding_has_limits(given, message):
    assert read_description(*given, {"lam": 5}).classes[0].arrivals["desk"].mean == 0.2
    with pytest.raises(InputError, match=message):
        Network(*given, parameters={"lam": 5})


def test_a_network_keeps_its_description_unchanged():
    network = Network(*tables(service={"mean": 2, "scv": 0.1, "phases": 12}), parameters={"lam": 5})
    (job,) = pickle.loads(pickle.dumps(network.description)).classes
    assert job.service == {"desk": Time(2, 0.1, 12)}
    assert network.with_parameters({"lam": 4}).description.classes[0].arrivals == {"desk": Time(0.25)}
    for table in (network.description.stations, job.service, job.routing["desk"]):
        with pytest.raises(TypeError):
            table["desk"] = None
    with pytest.raises(AttributeError):
        job.name = "other"
