"""The commands, each a module with a function `command`. They import heavy modules only when they run."""
