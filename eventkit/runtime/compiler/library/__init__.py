"""Python's built-in functions and collections, written in the plain Python that the compiler takes.

This code is only ever compiled, never run. It rests on `primitives.py`. What is known while compiling, such as a
`key` that is None, costs nothing.
"""
