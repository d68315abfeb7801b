"""Runs that go forward: the built-in back end, its steppers, and the observers. It comes in by the usual hook."""

from eventkit.kernel.hooks import hookimpl


@hookimpl
def eventkit_backends() -> dict[str, type]:
    from eventkit.forward.backend import ChainBackend
    from eventkit.forward.calendar.backend import CalendarBackend

    return {"chain": ChainBackend, "calendar": CalendarBackend}
