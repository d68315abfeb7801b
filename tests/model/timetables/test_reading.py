"""Timetables as they are written in a model, and as spreadsheets save them."""

import numpy as np
import pytest

from eventkit import InputError
from eventkit.extension import Folder, read_timetable
from eventkit.support import limits

DAY = {"start": [0, "08:00", "4 pm"], "repeat": "24:00", "lam": [2, 9, 5]}


def from_sheet(content, unit="h", **keys):
    content = content if isinstance(content, bytes) else content.encode()
    with Folder(files={"day.csv": content}).entered():
        return read_timetable({"file": "day.csv", **keys}, {}, {}, unit)[0]


def listed(timetable):
    return {"start": timetable.starts.tolist()} | {name: each.tolist() for name, each in timetable.columns.items()}


def test_entries_are_times_or_expressions_of_fixed_parameters():
    table = {"start": [0, "opens"], "repeat": "3 * opens", "lam": [1, "2 * base"], "talk": ["90s", 3], "c": "staff"}
    parameters = {"opens": "08:00", "base": 1, "load": "lam * talk", "staff": [1, 2]}
    timetable, own = read_timetable(table, parameters, {"base": "4"}, "min")
    assert listed(timetable) == {"start": [0, 480], "lam": [1, 8], "talk": [1.5, 3], "c": [1, 2]}
    assert (timetable.repeat, own["opens"], own["load"]) == (1440, 480, "lam * talk")


@pytest.mark.parametrize("change", ["1,2,3", "[1, 2, 3]", "[1h, 2h, 3h]", [1, 2, 3], np.arange(1, 4)])
def test_a_column_is_set_to_a_list_or_one_number(change):
    timetable, _ = read_timetable(DAY, {}, {"lam": change}, "h")
    assert listed(timetable) == {"start": [0, 8, 16], "lam": [1, 2, 3]}
    assert listed(read_timetable(timetable, {}, {"lam": "7"}, "h")[0]) == {"start": [0, 8, 16], "lam": [7, 7, 7]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"start": [0, 16, 8]}, "start: row 3: 8 is not after the start above it"),
        ({"start": ["08:00", 9, 10]}, "start: row 1: '08:00' is the first start, which must be 0"),
        ({"start": []}, "start: expected a list of 1 to 16,000 times"),
        ({"start": range(limits.TIMETABLE_ROWS + 1)}, "start: expected a list of 1 to 16,000 times"),
        ({"lam": [1, 2]}, "column 'lam': expected a value for each of the 3 starts, or one number, not 2"),
        ({"lam": [1, "", 2]}, "column 'lam': row 2: the value is missing"),
        ({"lam": [1, 2, np.nan]}, "column 'lam': row 3: the value is missing"),
        ({"c": [1, "load", 2]}, "column 'c': row 2: 'load' follows the timetable"),
        ({"load": 1}, "'load' is both a column and a parameter"),
        ({"repeat": 16}, "repeat: the period must be finite and end after the last start, which is at 16 h"),
        ({"repeat": True}, "repeat: expected the length of the period"),
        ({"file": "day.csv"}, "the file has the starts"),
    ],
)
def test_a_wrong_timetable_is_refused_by_row_and_column(keys, cause):
    with pytest.raises(InputError, match=f"^timetable: {cause}"):
        read_timetable(DAY | keys, {"load": "lam / 2"}, {}, "h")


def test_a_change_must_name_a_parameter_or_a_column():
    with pytest.raises(InputError, match="unknown parameter 'lamb'; did you mean 'lam'"):
        read_timetable(DAY, {}, {"lamb": 1}, "h")


@pytest.mark.parametrize(
    "content",
    [
        "start,calls_offered\n0,1.5\n8.5,1200\n",
        'Start,End,Shift,Calls Offered,Notes\n0:00,8:30,night,1.5,\n8:30,0:00,day,"1,200",2 on leave\n',
        "Forecast for May\n\nStart time;Calls offered\r\n;an hour\r\n00:00:00;1,5\r\n08:30:00;1.200\r\n;\r\n",
        "Time\tCalls (offered)\n12:00 AM\t1.5\n8:30 AM\t1200\n".encode("utf-16"),
        "timestamp,calls offered\n2025-01-06T00:00:00+01:00,1.5\n2025-01-06T08:30:00+01:00,1200\n",
        "Date,Start,Calls offered\n01/02/2025,00:00,1.5\n01/02/2025,08:30,1200\n",
    ],
)
def test_a_day_is_read_as_spreadsheets_save_it(content):
    timetable = from_sheet(content)
    assert listed(timetable) == {"start": [0, 8.5], "calls_offered": [1.5, 1200]}
    assert timetable.first_day is None


@pytest.mark.parametrize(
    "content",
    [
        "start,n\nSun 00:00,1\nSun 08:00,2\nMon 08:00,3\n",
        "day,start,n\nSunday,0:00,1\nSunday,8:00,2\nMonday,8:00,3\n",
        "start,n\n2025-01-05 00:00,1\n2025-01-05 08:00,2\n2025-01-06 08:00,3\n",
        "start,n\n1/19/2025 12:00 AM,1\n1/19/2025 8:00 AM,2\n1/20/2025 8:00 AM,3\n",
        "date;start;n\n05.01.2025;00:00;1\n05.01.2025;08:00;2\n06.01.2025;08:00;3\n",
    ],
)
def test_a_week_counts_from_its_first_day(content):
    timetable = from_sheet(content, repeat="7 days")
    assert listed(timetable) == {"start": [0, 8, 32], "n": [1, 2, 3]}
    assert (timetable.first_day, timetable.repeat) == (6, 168)


def test_a_sheet_has_durations_and_percentages_and_columns_beside_it():
    timetable = from_sheet("start,talk,away\n0:00,0:01:30,25%\n48:00,0:03:00,50%\n", "min", agents=[3, 4])
    assert listed(timetable) == {"start": [0, 2880], "talk": [1.5, 3], "away": [0.25, 0.5], "agents": [3, 4]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("start,Calls\n0:00,1\n8:00,\n", "column 'Calls': line 3: the cell is empty"),
        ("start,calls\n0:00,1\n8:00,#N/A\n", "column 'calls': line 3: expected a number.*not '#N/A'"),
        ("start,calls\n0:00,1\n9:00,1\n8:00,1\n", "column 'start': line 4: '8:00' is not after"),
        ("start,calls\n2025-01-06 08:00,1\n", "column 'start': line 2: '2025-01-06 08:00' is the first start"),
        ("start,calls\n0:00,1\n8,1\n", "column 'start': line 3: expected a time such as 08:30"),
        ("start,calls\n0:00,1\n8:00,2\nTotal,3\n", "column 'start': line 4: .* not 'Total'"),
        ("start,talk\n0:00,4:00\n", "column 'talk': line 2: .* write all three"),
        ("start;calls\n0:00;1,200\n", "column 'calls': line 2: '1,200' may have a decimal mark"),
        ("start,calls\n01/06/2025 00:00,1\n01/07/2025 00:00,1\n", "column 'start': line 2: .* either order"),
        ("start,Calls,calls \n0:00,1,2\n", "several columns are called 'calls'"),
        ("begins,calls\n0:00,1\n", "unknown column 'start'"),
        ("start,calls\n", "it must have from 1 to 16,000 rows"),
    ],
)
def test_a_wrong_sheet_is_refused_by_line_and_column(content, cause):
    with pytest.raises(InputError, match=f"^timetable: day.csv: {cause}"):
        from_sheet(content)


def test_keys_settle_what_a_sheet_leaves_open():
    timetable = from_sheet("start;n\n01/06/2025 00:00;1,200\n01/07/2025 00:00;1\n", decimal=",", dates="month-first")
    assert listed(timetable) == {"start": [0, 24], "n": [1.2, 1]}
