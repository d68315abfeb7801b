"""Ceilings for what has no capacity. Commands come in by `cutting.py`."""
