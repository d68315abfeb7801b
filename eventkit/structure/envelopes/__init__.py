"""What an event does to a box, derived from its traces; and the checks of its contract."""
