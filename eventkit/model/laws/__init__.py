"""The laws of times: one file for each, how a model states them, and the table that they are drawn from."""
