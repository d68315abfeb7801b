import pytest
from scipy import stats

from eventkit.statistics.intervals import student


@pytest.mark.parametrize("confidence", [0.01, 0.5, 0.95, 0.999, 1 - 1e-7])
def test_students_quantile_is_that_of_scipy(confidence):
    freedoms = range(1, 90)
    found = [student(confidence, freedom) for freedom in freedoms]
    assert found == pytest.approx(stats.t.isf((1 - confidence) / 2, freedoms), rel=1e-7)
