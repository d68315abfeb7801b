"""The runs of multilevel splitting: the observer of excursions, and its steppers."""
