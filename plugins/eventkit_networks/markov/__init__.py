"""A described network as a Markov chain: its times fitted by phases, and its state kept in queues."""
