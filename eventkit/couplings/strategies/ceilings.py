"""Ceilings, named as a strategy. Any strategy runs under them on a model that has unbounded queues."""

import attrs

from eventkit.couplings.strategies.auto import Auto
from eventkit.kernel.pilot import Pilot
from eventkit.kernel.strategy import Plan, Strategy


@attrs.frozen
class Ceilings:
    """Cut each queue of capacity inf at a ceiling that it all but never reaches, and run `schedule`, or else auto."""

    schedule: Strategy | None = None

    def prepare(self, pilot: Pilot) -> Plan:
        """The chain is cut before any strategy sees it, if it has anything to cut."""
        plan = pilot.plan(self.schedule or Auto())
        return attrs.evolve(plan, spelling=Ceilings(plan.spelling))
