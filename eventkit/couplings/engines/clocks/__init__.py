"""The clock engine: each event has its own Poisson process on the past, and sleeps while it can do nothing.

An event's occurrences are fixed by (sample, event, cell of time), whether or not anyone looks at them. So an
event that would leave the box unchanged can be ignored until a queue that it reads changes, and the box at every
time is just what it would have been: samples are identical with and without sleeping.
"""
