"""The command line as a function, `main(arguments)`."""

from eventkit.ui.cli import main

__all__ = ["main"]
