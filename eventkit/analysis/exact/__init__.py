"""Chains small enough to list: their states, their stationary law and how fast they mix.

- The long run: `steady.py` raises ceilings, `recurrent.py` weighs the closed classes, and `stationary.py` solves each.
- A finite time: `passage.py` chooses among `uniformisation.py`, `squaring.py` and `settled.py`, and `ledger.py` adds up
  the measures.
- A hit: `hitting.py` and `race.py`. With no limit on the time, `absorption.py` makes a long run of it.
- A timetable: `rows.py` puts every row on one list of states, and `schedule.py` goes through them. `periodic.py` and
  `timed_race.py` take many periods by `cycle.py`.
"""
