"""What people see: the command line, and the tables and plots of results."""
