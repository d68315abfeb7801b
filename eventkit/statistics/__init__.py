"""Estimates, their intervals, and running to a precision."""
