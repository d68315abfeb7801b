"""Finding plugins, and reading a file's bytes for whichever reader one of them offers."""
