"""The refusals of a timetable: by a question about one unchanging chain, and of one that has no long run."""

from eventkit.errors import InputError, located


def require_unchanging(model: object, what: str, instead: str = "") -> None:
    """Raise `InputError` if `model` has a timetable, which `what` cannot follow. Advise what to use `instead`."""
    if getattr(model, "timetable", None) is None:
        return
    advice = f". Use {instead}" if instead else ""
    _refuse(model, f"{what} takes only a model whose parameters do not follow the clock{advice}")


def require_repeat(model: object) -> None:
    """Raise `InputError` if `model` has a timetable that does not repeat."""
    timetable = getattr(model, "timetable", None)
    if timetable is not None and timetable.repeat is None:
        advice = "Give it a `repeat`; or ask `simulate` or `solve` about a finite --time"
        _refuse(model, f"it does not repeat, so the model has no periodic steady state. {advice}")


def _refuse(model: object, cause: str) -> None:
    source = getattr(model, "source", None)
    with located(str(source.path) if source else ""):
        raise InputError(f"timetable: {cause}")
