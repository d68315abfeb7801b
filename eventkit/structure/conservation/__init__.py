"""What a model conserves: laws that narrow boxes, closed populations, and totals that bound queues."""
