"""The structure of a model, found without a run: its events' programs, measures, invariants and envelopes."""
