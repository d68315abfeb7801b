"""The measures that results report, as functions of the state."""
