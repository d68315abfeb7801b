"""`python -m eventkit`."""

from eventkit.ui.cli import main

main()
