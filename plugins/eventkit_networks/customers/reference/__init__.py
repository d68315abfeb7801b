"""The definition of a run, in plain Python. The compiled loop must give the same visits and totals from the same key.

It keeps plain lists and searches them, so it is thousands of times slower.
"""
