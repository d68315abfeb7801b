"""Events that run as they are written, since tracing cannot follow them.

A *routine* is the machine code of an event's own Python. Events of one *kind* share it, and each has a *record* of its
fields. `calling.py` says how a routine is called, and `jobs.py` what it may be asked, with the code in `job_code.py`.
Where it gives up, `fallback.py` runs the Python itself, which either does the job or raises the error.
"""
