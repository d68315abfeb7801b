"""What follows from a model without running it: its events' programs, measures, invariants and envelopes."""
