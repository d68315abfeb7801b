"""A network as its author describes it: immutable data that knows nothing of phases, stability or any encoding."""
