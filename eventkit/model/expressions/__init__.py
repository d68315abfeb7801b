"""Expressions of the state: reading them safely, and their values and ranges."""
