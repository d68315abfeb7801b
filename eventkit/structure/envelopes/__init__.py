"""An event's effect on a box, derived from its traces; and the checks of its contract."""
