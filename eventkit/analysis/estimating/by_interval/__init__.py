"""Measures by interval of time: through the period of a timetable, and for `simulate` over a finite time."""
