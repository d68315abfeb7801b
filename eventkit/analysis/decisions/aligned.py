"""Models whose runs share their randomness by the names of their events."""

from collections.abc import Sequence
from typing import Any


def aligned(models: Sequence[Any]) -> list[Any]:
    """`models`, each with its own law."""
    return list(models)
