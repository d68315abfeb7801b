"""Large counts are rounded in messages and reports, however many digits they have."""

import json

import attrs
import pytest

import eventkit
from eventkit.errors import how_many, whole
from eventkit.ui.display.pages.checks import ReportPage
from harness import ROOT

WRITTEN = {
    "0": 0,
    "999,999,999,999": 10**12 - 1,
    "about 1e12": 10**12,
    "about 1e37": 10**37 - 1,
    "about 3e37": 34 * 10**36,
    "about 1e38": 96 * 10**36,
    "about -2e400": -2 * 10**400,
    "about 7e50000": 7 * 10**50_000,
}


@pytest.mark.parametrize("text", WRITTEN)
def test_a_count_is_in_full_or_has_one_digit(text):
    assert how_many(WRITTEN[text]) == text


def test_a_number_out_of_bounds_is_rounded():
    with pytest.raises(eventkit.InputError, match=r"at most 10, not about 1e5000$"):
        whole("the number of events", 10**5000, 0, 10)


def test_a_report_rounds_its_states_and_stays_json():
    report = eventkit.check(eventkit.load(ROOT / "examples" / "tandem.toml"), seed=1)
    huge = attrs.evolve(report, states=2 * 10**5000)
    assert ReportPage(huge).title().endswith("about 2e5000 reachable states")
    assert json.loads(json.dumps(huge.to_dict()))["states"] is None
    assert attrs.evolve(report, states=10**37).to_dict()["states"] == 10**37
