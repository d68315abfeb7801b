"""Where work runs: machine code, threads and clusters. Nothing here knows of models."""
