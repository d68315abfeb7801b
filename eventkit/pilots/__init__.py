"""Trial runs that take no seed, and tell how long a model remembers its start."""
