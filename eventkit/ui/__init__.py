"""The user interface: the command line, and the tables and plots of results."""
