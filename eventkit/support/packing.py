"""Values packed for the journey to a worker, or back."""

import pickle
from typing import Any

from eventkit.errors import InputError


def packed(value: Any) -> bytes:
    """Pickle `value`, with the code of any classes that a worker could not import."""
    try:
        from eventkit.support.code_packing import dumps
    except ImportError:
        from pickle import dumps  # type: ignore[assignment]
    try:
        return dumps(value)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(f"the model cannot be sent to the workers: {error}") from None
