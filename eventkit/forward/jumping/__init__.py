"""The compiled loops that keep the model's time: on its events, and on the rows of a matrix."""
