"""The back end for models of events that have times: an event calendar, beside two streams of exponential events.

`form.py` is the model as commands see it, and `counters.py` what its runs count. `enabling.py` says when an event needs
a clock, `roster.py` which of its parts share one, and `ticks.py` how time is counted. `reference.py` defines a run in
plain Python. `loop.py` is the same in numba, on `lists.py` and `lines.py`, and calls the kernels of the `_ir.py` files
for all that depends on the model. `runs.py` drives it, and `stepper.py` and `backend.py` offer that.
"""
