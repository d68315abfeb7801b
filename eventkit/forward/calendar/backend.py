"""The back end for models of events that have times."""

from functools import partial
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.forward.integrals import Integrals
from eventkit.kernel.coupling import Halt
from eventkit.kernel.stepper import Observer
from eventkit.model.model import Model, timings_of

if TYPE_CHECKING:
    from eventkit.forward.calendar.form import TimedForm
    from eventkit.forward.calendar.machine import Machine
    from eventkit.forward.calendar.stepper import CalendarStepper


@attrs.frozen
class CalendarBackend:
    """Runs a model of events on an event calendar, if any of them has a time."""

    long_run: bool = False
    """Whether the question is about the long run, so that a deadlock is an error."""

    def form(self, model: Any) -> "TimedForm | None":
        if not (isinstance(model, Model) and timings_of(model)):
            return None
        from eventkit.forward.calendar.form import TimedForm

        return TimedForm(model)

    def obstacle(self, model: Any, observer: Observer) -> str | None:
        from eventkit.forward.calendar.form import TimedForm

        if not isinstance(model, TimedForm):
            return "it runs only a model of events in which some event has a time"
        events = model.roster.events
        for place, group, parts in model.roster.groups():
            if group.picks and events.updates[place].routine and model.roster.is_timed[parts].any():
                return f"{group.shape.label}: an event that picks queues can have a time only if it can be traced"
            if group.thinning and group.thinning.unbounded and set(group.rate_slots) & set(group.picked):
                return f"{group.shape.label}: its rate has no bound in a queue that it picks; give that a capacity"
        if observer.needs == "customers" and events.uncompiled is not None:
            return f"following customers needs compiled events, and {events.why_uncompiled}"
        return None

    def build(self, model: "TimedForm", observer: Observer) -> "CalendarStepper":
        stepper = model.kept((self, observer.needs == "customers"), partial(self._stepper, model, observer))
        if isinstance(observer, Integrals) and observer.observables:
            return attrs.evolve(stepper, observables=observer.observables)
        return stepper

    def tuned(self, model: "TimedForm", halt: Halt, aperiodic: bool) -> "CalendarBackend":
        return CalendarBackend(long_run=True)

    def _stepper(self, model: "TimedForm", observer: Observer) -> "CalendarStepper":
        from eventkit.forward.calendar.stepper import CalendarStepper
        from eventkit.forward.calendar.troubles import Troubles

        machine = model.kept(CalendarBackend, partial(_machine, model))
        if observer.needs == "customers":
            machine = machine.with_lines(following=True)
        return CalendarStepper(model, machine, Troubles(model.roster, "error" if self.long_run else "warning"))


def _machine(model: "TimedForm") -> "Machine":
    from eventkit.forward.calendar.gauges import Gauges
    from eventkit.forward.calendar.machine import Machine
    from eventkit.forward.calendar.trial import followed_parts
    from eventkit.forward.calendar.troubles import warn_of_inherited_clocks

    warn_of_inherited_clocks(model.roster)
    return Machine.of(Gauges(model.roster, followed_parts(model.roster, model.trial)))
