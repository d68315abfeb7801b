"""What makes or runs machine code for a model's events, and its reference in plain Python."""
