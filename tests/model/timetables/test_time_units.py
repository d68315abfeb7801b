"""Times that state their unit."""

import pickle

import pytest

import eventkit
from eventkit import InputError, Model, Queue, Timed
from eventkit.model.model import timings_of
from eventkit.model.time_units import read_time
from eventkit_networks import Network
from eventkit_queues import Arrival, Service

MINUTES = {
    "20s": 1 / 3, "1.5h": 90, "2 min": 2, "1h 30m": 90, "2 Days": 2880, "1 week": 10080, "600ms": 0.01,
    "08:30": 510, "8:30": 510, "08:30:30": 510.5, "48:00": 2880, "12:15 AM": 15, "12 pm": 720, "8:00 p.m.": 1200,
    "7.5": 7.5, "1e2s": 100 / 60, "day 2 8:30": 1950, 7: 7,
}  # fmt: skip


def test_times_are_read_in_the_unit_of_the_model():
    assert {text: read_time(text, "min") for text in MINUTES} == MINUTES
    assert [read_time("24:00", unit) for unit in ("ms", "s", "h", "day")] == [86_400_000, 86_400, 24, 1]
    assert read_time("Mon 08:00", "h", first_day=6) == 32


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("20s", None, "time_unit"),
        ("8:75", "h", "expected a time"),
        ("13:00 PM", "h", "from 1 to 12"),
        ("1,5h", "h", "expected a time"),
        ("nan", "h", "expected a time"),
        (True, "h", "expected a time"),
        ("Tue 10:00", "h", "names a day"),
    ],
)
def test_what_is_no_time_is_refused(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        read_time(text, unit)


def one_server(time, **options):
    queue = Queue("line", 5)
    return Model([queue], [Timed(Arrival(queue), "1 / gap"), Timed(Service(queue), time=time)], **options)


def test_a_model_of_events_takes_times_in_laws_and_parameters():
    model = one_server({"law": "uniform", "low": "30s", "high": "0:02"}, parameters={"gap": "90s"}, time_unit="min")
    changed = pickle.loads(pickle.dumps(model.with_parameters({"gap": "1h"})))
    assert (model.parameters["gap"], changed.parameters["gap"], changed.time_unit) == (1.5, 60, "min")
    assert timings_of(changed)[1].laws[0].mean == 1.25


@pytest.mark.parametrize(
    ("time", "unit", "cause"),
    [
        ({"mean": "20s"}, None, "time: mean: '20s' needs the unit"),
        ({"rate": "20s"}, "s", "rate: .* it is a time, and this takes none"),
        ({"mean": "2 * 20s"}, "s", "'20s' is a time, which must stand alone"),
        ({"mean": 1}, "hours", "unknown time_unit 'hours'"),
    ],
)
def test_a_time_out_of_place_is_refused(time, unit, cause):
    with pytest.raises(InputError, match=cause):
        one_server(time, parameters={"gap": 1}, time_unit=unit)


def test_a_network_takes_times_in_batches_and_logs(write):
    log = write("talk\n0:01:30\n0:02:30\n", "calls.csv")
    service = {"law": "empirical", "file": str(log), "column": "talk"}
    classes = {"call": {"arrivals": {"desk": {"mean": "gaps[1]"}}, "service": {"desk": service}}}
    stations = {"desk": {"batch": {"most": 2, "wait": "15s"}}}
    network = Network(stations, classes, parameters={"gaps": [1, 2]}, time_unit="min")
    described = network.with_parameters({"gaps": "[1h, 2h]"}).description
    assert described.stations["desk"].batch.wait == 0.25
    assert described.classes[0].service["desk"].mean == 2
    assert described.classes[0].arrivals["desk"].mean == 120
    service["unit"] = "s"
    with pytest.raises(InputError, match="the time_unit is 'min', not 's'"):
        Network(stations, classes, parameters={"gaps": [1, 2]}, time_unit="min")


def test_a_file_takes_a_time_that_is_set(write):
    text = """
        time_unit = "h"
        parameters.gap = 1
        queues.a = 1
        events = [{ kind = "arrival", target = "a", rate = "1 / gap" }]
    """
    assert eventkit.load(write(text), {"gap": "15min"}).rate == 4
