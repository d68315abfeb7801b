"""Logs as people save them, and data files as part of a model."""

import csv
import io
import pickle
import random
import re

import numpy as np
import pytest

import eventkit
from eventkit import InputError, ModelWarning
from eventkit.couplings.event_chain import as_chain
from eventkit.extension import Folder, read_law, read_trace
from eventkit.model.logs import cells
from eventkit.sampling.storage.fingerprint import fingerprint
from eventkit_networks import Network


def within(content):
    return Folder(files={"log.csv": content.encode() if isinstance(content, str) else content}).entered()


def durations(content, **keys):
    with within(content):
        return read_law({"law": "empirical", "file": "log.csv", **keys}).values.tolist()


def moments(cells, **keys):
    with within("id;came\n" + "".join(f"7;{cell}\n" for cell in cells)):
        return read_trace({"trace": "log.csv", "column": "came", **keys}).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "id,t\n1,0.5\n2,1234.25",
        "id;T \r\n1;0,5\r\n\r\n2;1.234,25\r\n;\r\n",
        "t\tid\r0,5\t1\r1\u00a0234,25\t2\r".encode("utf-16"),
        '\ufeffsep=|\n"id"|"t"\n"a|""b"|"5e-1"\n"two\nlines"|"1,234.25"\n',
        'Calls, by "t\nunit,t\n\nid,t,who\n,(s),\n1, 0.5,Zoë\n# later\nid,t,who\n#2, 1234.25,5" disk\n',
        "id,t\n1,.5,\n2,+1234.25,\n",
        "Times at the desk\nt\n0,5\n1234,25\n",
        "# id t\n 1   0.5\n 2   1234.25 \n",
        "id,t\n1,0:00:00.5\n2,20:34.25\n",
        "id,t\n1,0 days 00:00:00.500000\n2,PT20M34.25S\n",
        "id;t\n1;500ms\n2;20 min 34,25 s\n",
    ],
)
def test_one_log_in_many_forms(content):
    assert durations(content, column="t") == [0.5, 1234.25]


def test_a_log_of_one_column_needs_no_name():
    assert durations("2\n1.5\n") == durations("seconds\n2\n1,5\n") == durations("2\n1,5", decimal=",") == [1.5, 2]


def test_three_decimals_are_read_where_they_cannot_be_thousands():
    assert durations("id,t\n1,1.250\n2,7\n", column="t") == [1.25, 7]
    assert durations("t\n1.250\n7.000\n") == durations("id;t\n1;1,250\n2;7\n", column="t", decimal=",") == [1.25, 7]
    assert durations("id;t\n1;1,250\n2;0,125\n", column="t") == [0.125, 1.25]
    assert durations("id;t\n1;1.250\n2;7,5\n", column="t") == [7.5, 1250]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("id,t\n", "no rows"),
        ("id,tt\n1,2\n", "unknown column 't'; did you mean 'tt'"),
        ("t,t\n1,2\n", "line 1: several columns"),
        ("id,t\n1,2\n\n2,n/a\n", "line 4: expected a number with a decimal point, like those above it, not 'n/a'"),
        ("id,t\n1,nan\n", "line 2: expected a number, or a duration"),
        ("id,t\n1,1e999\n", "line 2: expected a number"),
        ("t\n1\n#N/A\n", "line 3: .*#N/A"),
        ("id,t\n1,2\n2,\n", "line 3: the cell is empty"),
        ("id,t\n1,2\n2,-3\n", "line 3: '-3' is negative"),
        ("id,t\n1,2\n2,3,5\n", "line 3: expected 2 cells, not 3"),
        ("id,t,note\n1,2,\n2,3,5,\n", "line 3: expected 3 cells, not 4"),
        ("id,t,note\n1,2,a\n3,b\n", "line 3: expected 3 cells, not 2"),
        ('id,t\n1,2\n"2,3\n4,5\n', "line 3: cannot read the row"),
        ("id;t\n1;2,5\n2;3.5\n", "line 3: expected a number with a decimal comma"),
        ("id;t\n1;950\n2;1.250\n", "line 3: '1.250' may have a decimal mark or a thousands separator"),
        ('id,t\n1,"1,250"\n', "line 2: '1,250' may have"),
        ("t\n950\n1.250\n", "line 3: '1.250' may have"),
        ("id,t\n1,5:30\n", "line 2: .*write all three"),
        ("id,t\n1,0:61:00\n", "line 2: "),
        ("id,t\n1,30s\n2,45\n", "line 3: expected a duration"),
        ("id,t\n1,2\n2,3\nTotal:,5\n", "line 4: this looks like a total"),
        ("id,t\n1,2\n2,3\n,5\n", "line 4: this looks like a total"),
        (b"PK\x03\x04\0", "save it as CSV"),
    ],
)
def test_a_bad_log_is_refused_with_its_line(content, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        durations(content, column="t")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("id,t\n1,5\n", {}, "say which column"),
        ("1,5\n2,7\n", {}, "could separate columns"),
        ("5\n", {"unit": "min"}, "plain numbers must be in the model's unit"),
        ("5\n", {"unit": "week"}, "unit: expected 'ms' or"),
    ],
)
def test_keys_that_leave_a_doubt_are_refused(content, keys, message):
    with pytest.raises(InputError, match=message):
        durations(content, **keys)


@pytest.mark.parametrize(
    "stamps",
    [
        ("2024-02-28 23:59:00", "2024-03-01T12:00:30"),
        ("2024-02-28T23:59:00.25Z", "2024-03-01T07:30:30.250-04:30"),
        ("28.02.2024 23:59", "1.3.24 12:00:30"),
        ("28/02/2024 23:59", "01/03/2024 12:00:30"),
        ("2/28/2024 11:59 PM", "3/1/2024 12:00:30 pm"),
        ("Wed, 28 Feb 2024 23:59:00 GMT", "[01/Mar/2024:13:00:30 +0100]"),
        ("February 28, 2024 23:59", "2024/03/01 12:00:30,000"),
        ("1709164740", "1709294430"),
    ],
)
def test_timestamps_count_from_the_first(stamps):
    assert moments(stamps) == [0, 36 * 3600 + 90]


def test_other_traces():
    assert moments(["3", "3", "4,5"]) == [3, 3, 4.5]
    assert moments(["08:30", "9:00:30"], unit="min") == [0, 30.5]
    assert moments(["2024-01-01 12:00:00.1 AM", "2024-01-01 00:00:00.3"]) == [0, 0.2]
    assert moments(["01/02/2024 08:00", "01/02/2024 09:00"], unit="h") == [0, 1]
    assert moments(["01/02/2024", "01/03/2024"], unit="day", dates="day-first") == [0, 29]
    with pytest.warns(ModelWarning, match="line 3: .* sorted"):
        assert moments(["2024-01-02", "2024-01-01"]) == [0, 86400]
    with pytest.warns(ModelWarning, match="spreadsheet's dates"):
        moments(["45355.4", "45355.5"])


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (("01/02/2024", "01/03/2024"), "line 2: '01/02/2024' could have either order"),
        (("13/02/2024", "02/14/2024"), "line 3: expected a date"),
        (("2023-02-28", "2023-02-29"), "line 3: "),
        (("2024-01-01 08:00Z", "2024-01-01 09:00"), "line 3: expected a date and time with a time zone"),
        (("2024-01-01 08:00 CET",), "line 2: "),
        (("2024-01-01 24:10",), "line 2: "),
        (("5", "2"), "line 3: '2' is earlier than the row above"),
        (("23:50", "00:10"), "line 3: '00:10' is earlier"),
    ],
)
def test_a_bad_trace_is_refused_with_its_line(stamps, message):
    with pytest.raises(InputError, match=message):
        moments(stamps)


@pytest.mark.parametrize("seed", range(12))
def test_random_logs_in_small_blocks_give_what_was_written_and_the_line_of_a_fault(seed, monkeypatch):
    monkeypatch.setattr(cells, "BLOCK_BYTES", 200)
    chance = random.Random(seed)
    delimiter, place = chance.choice(",;\t"), chance.randrange(3)
    notes = ["a", "", "b c", "é"] * 10 + ['say "x"', f"p{delimiter}q", "two\nlines"]
    times = [round(chance.lognormvariate(0, 6), chance.choice([1, 2, 30])) for _ in range(300)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=seed % 2, lineterminator="\n")
    for cell in ["t", *map(repr, times)]:
        row = [chance.choice(notes), "x"]
        writer.writerow([*row[:place], cell, *row[place:]])
        text.write("\n" * (chance.random() < 0.02))
    content = text.getvalue().replace("two\nlines", "two", 1)
    assert durations(content, column="t") == sorted(times)
    spoilt = chance.choice(list(re.finditer(r"\d\.\d{8}", content))).start()
    row_start = max(row.start() for row in re.finditer(r"\n(?!lines)", content[:spoilt]))
    with pytest.raises(InputError, match=f"line {content.count(chr(10), 0, row_start) + 2}: "):
        durations(content[:spoilt] + "1?" + content[spoilt:], column="t")


def test_random_timestamps_are_read_as_numpy_reads_them():
    stamps = np.sort(np.random.default_rng(1).integers(-(2 * 10**12), 4 * 10**12, 2000)).astype("datetime64[ms]")
    np.testing.assert_allclose(moments(stamps), (stamps - stamps[0]).astype(int) / 1000, rtol=1e-15)


MODEL = """
    model = "network"
    parameters = { lam = 0.1 }
    stations.desk = {}
    [classes.job]
    arrivals.desk = { rate = "lam" }
    service.desk = { law = "empirical", file = "logs/desk.csv", column = "t" }
"""


def test_a_log_is_beside_its_model_and_travels_with_it(write, tmp_path):
    (tmp_path / "logs").mkdir()
    log = write("t\n1\n4\n", "logs/desk.csv")
    model = eventkit.load(write(MODEL))
    log.unlink()
    copy = pickle.loads(pickle.dumps(model)).with_parameters({"lam": 0.2})
    assert copy.description.classes[0].service["desk"].mean == 2.5
    with pytest.raises(InputError, match=r"model.toml: .*service.desk: logs/desk.csv: cannot read it"):
        eventkit.load(tmp_path / "model.toml")


def test_a_data_file_is_part_of_the_fingerprint(write):
    path = write("queues = { q = 1 }\nevents = [{ kind = 'arrival', target = 'q', rate = 1 }]")
    prints = []
    for content in ("1", "1", "2"):
        write(content, "log.csv")
        model = eventkit.load(path)
        model.source.folder.content("log.csv")
        prints.append(fingerprint(as_chain(model)))
    assert prints[0] == prints[1] != prints[2]


def test_a_network_built_in_python_keeps_its_log(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = write("1\n4\n", "desk.csv")
    job = {"arrivals": {"desk": {"rate": "lam"}}, "service": {"desk": {"law": "empirical", "file": "desk.csv"}}}
    model = Network({"desk": {}}, {"job": job}, parameters={"lam": 0.1})
    log.unlink()
    copy = pickle.loads(pickle.dumps(model)).with_parameters({"lam": 0.2})
    assert copy.description.classes[0].service["desk"].mean == 2.5
