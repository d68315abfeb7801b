"""Logs of times, as people save them."""
