"""Splitting a box into its states (Bušić, Gaujal and Vincent, 2008): sets, on top of whichever coupling is in use."""

import attrs

from eventkit.couplings.engines.sets import SetCoupling
from eventkit.couplings.sets import DEFAULT_STATES, affordable
from eventkit.couplings.strategies.tuned import scheduled
from eventkit.kernel.pilot import Pilot, refuse
from eventkit.kernel.strategy import Plan, Strategy


@attrs.frozen
class Splitting:
    """Run the envelope until its box holds at most `states`, then follow each of them. For loose envelopes."""

    states: int = attrs.field(default=DEFAULT_STATES, validator=affordable)
    schedule: Strategy | None = None

    def prepare(self, pilot: Pilot) -> Plan:
        refuse(pilot.obstacle)
        if not isinstance(pilot.coupling, SetCoupling):
            pilot = pilot.using(SetCoupling(pilot.coupling, pilot.chain.space, self.states))
        plan = scheduled(pilot, self.schedule)
        return attrs.evolve(plan, spelling=Splitting(self.states, plan.spelling))
