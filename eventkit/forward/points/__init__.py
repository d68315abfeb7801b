"""The point engine, for forward runs: one state in each lane of a vector, with no envelope."""
