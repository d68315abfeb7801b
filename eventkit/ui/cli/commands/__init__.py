"""One module a command, each with a function `command`. They import heavy modules only when they run."""
