"""A compiler of plain Python functions on a state, for the events that tracing cannot follow.

It inlines every call, works out at once whatever is constant, and emits checked machine code for the rest. Compiled
code reports no error of its own. Wherever Python would raise, and wherever the compiler cannot follow it, the code
*gives up*: its writes are undone, and the caller runs the Python itself.

Read `values.py`, `datatypes.py` and `emitter.py` first. `numbers.py` and `sequences.py` emit the primitives,
`operators.py`, `calls.py`, `expressions.py` and `statements.py` follow the language, and `library/` has Python's
built-ins, written in Python. `histories.py` follows how lengths are worked out, for slots of time.
`function.py` is the way in.
"""
