"""The refusal of a timetable by a question that is about one unchanging chain."""

from eventkit.errors import InputError, located


def require_unchanging(model: object, what: str, instead: str = "") -> None:
    """Raise `InputError` if `model` has a timetable, which `what` cannot follow. Advise what to use `instead`."""
    if getattr(model, "timetable", None) is None:
        return
    source = getattr(model, "source", None)
    advice = f". Use {instead}" if instead else ""
    with located(str(source.path) if source else ""):
        raise InputError(f"timetable: {what} takes only a model whose parameters do not follow the clock{advice}")
