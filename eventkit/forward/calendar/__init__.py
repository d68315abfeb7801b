"""The back end for models of events that have times: an event calendar, beside the streams of exponential events.

Read it in this order:

* What a model means. `enabling.py` says when an event needs a clock, and `roster.py` which parts share one. `gauges.py`
  says what a run keeps up to date, `ticks.py` how it counts time, and `counters.py` what it measures.
  `rows.py` says what each row of a timetable changes, and `sources.py` where each random word comes from.
* `reference.py` defines a run in plain Python.
* The same in machine code. `loop.py`, with `timers.py`, `lines.py`, `owners.py` and `lists.py`, serves every model. It
  calls the kernels of the `_ir.py` files for all that depends on one, which `batches.py` describes. `records.py` lays
  out what they share, and `machine.py` and `memory.py` fill that in.
* What commands see. `runs.py` drives the loop, `shifts.py` does so row by row, and
  `troubles.py` words its errors. `trial.py` steers the choices of
  `backend.py`, which gives the model's `form.py` and its `stepper.py`.
"""
