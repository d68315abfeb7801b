"""The engines, which make or run machine code for a model's events, and its reference in plain Python."""
