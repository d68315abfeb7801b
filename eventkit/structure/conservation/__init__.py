"""The invariants of a model: laws that narrow boxes, closed populations, and totals that bound queues."""
