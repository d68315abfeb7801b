"""The kernel: what a chain, an event, a coupling and a strategy are, and why a sample is exact.

It holds no model, no engine and no statistics. Read it in this order; each file needs only those before it.

1. `space`: queues, and the states that they span.
2. `event`: the protocols of events and their envelopes.
3. `streams`: addressed randomness, so that the past can be read again in any order.
4. `coupling`: sets of states moved by that randomness.
5. `stepper`: back ends, steppers and observers, which run any model forward.
6. `counting`: runs that measure themselves, since they keep more than their columns.
7. `timetable`: parameters that follow the clock.
8. `chain`: what every command needs of a Markov chain, and the kinds of coupling that may serve one.
9. `strategy`: the search of the past, and the batch that keeps it honest.
10. `forward`: runs that go forward on a coupling.
11. `pilot`: trial runs, by which a strategy tunes itself.
12. `hooks`: how a plugin offers any of these.
"""
