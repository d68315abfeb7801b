"""Limits, well above real use, past which a file is refused."""

CHARACTERS = 2**21
"""The length of a file, which bounds the time to parse it."""

DEPTH = 150
"""The nesting of an expression with its formulas written out, which is walked by recursion."""

OPERANDS = 10_000
"""Operands in one expression with its formulas written out. Each formula could double their number."""

ALL_OPERANDS = 2_000_000
"""The most operands in all modules, copies included; and again in all events."""

VARIABLES = 2_000
"""Every command is checked in a space of them all."""

EVENTS = 10_000
"""Events once the modules are composed, and also commands. Each is traced."""

STARTS = 2**18
"""The states that are listed to find those that meet `init ... endinit`."""

BOUND = 2**31
"""The size of a variable's bounds. PRISM's own integers have 32 bits."""

INTEGER = 2**53
"""The size of any integer, so that a float holds it."""
