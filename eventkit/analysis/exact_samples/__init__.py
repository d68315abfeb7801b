"""The question of `sample`: many exact samples, under ceilings if need be, in memory or on disk."""
