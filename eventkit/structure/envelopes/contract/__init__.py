"""Trying an event against the laws that it must keep."""
