"""The back end that follows each customer through a network, whatever the laws of its times.

`steps.py` turns a description into steps, and `tables.py` those into the records of `records.py`. One compiled loop, in
`loop/`, reads them. `reference/` defines the same runs in plain Python.
"""
