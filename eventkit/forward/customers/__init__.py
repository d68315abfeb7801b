"""Following customers through a model of events: the observer of their times, and its stepper."""
