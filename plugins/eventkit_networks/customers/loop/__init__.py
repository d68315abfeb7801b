"""The compiled loop. `main.py` takes one thing at a time from a run, and each other file deals with one feature.

Its functions are given records, which numba passes as bare addresses, so no call counts references.
"""
