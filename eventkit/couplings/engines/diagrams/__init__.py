"""Exact sets of states as multi-valued decision diagrams (Balsamo, Marin and Stojic, 2015).

A diagram has a level for each queue, and a path for each state. In the order in which they are used:

- `order` gives the queues their levels;
- `functions` runs an event's traced program on all states at once, and `relations` turns that into an automaton;
- `moves` holds the relations of a model, and says which one a step applies;
- `store_ir` and `operations_ir` are the machine code, and a `forest` drives it;
- `reachable` finds the states that the chain can reach, and where it ends up;
- `coupling` builds all that once, and its `paths` move a set until few states are left, and then each of those;
- `allowance` bounds the work of all these.
"""
