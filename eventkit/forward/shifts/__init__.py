"""Runs of a chain under a timetable. Each of its steppers takes one of the others from row to row.

- `stepping.py` counts steps, through whole periods. It is for the periodic steady state.
- `pieces.py` lists the steps of a period whose rows are short, so that one call takes many rows.
- `box_legs.py` makes such a call on an engine of boxes.
- `jumping.py` keeps each run's own time, on the loop of jumps.
- `recording.py` gives the record of a window, for both.
"""
