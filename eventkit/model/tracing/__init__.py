"""From Python or an expression to straight-line programs and zones."""
