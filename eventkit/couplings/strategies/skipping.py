"""Skipping passive events: the name in the literature for running on clocks."""

import attrs

from eventkit.couplings.clocks import Clocks
from eventkit.couplings.strategies.tuned import scheduled
from eventkit.kernel.pilot import Pilot, refuse
from eventkit.kernel.strategy import Plan, Strategy


@attrs.frozen
class Skipping:
    """Let events sleep while they cannot act, for rates that are far apart. Horizons are in the model's time."""

    sleep: bool = True
    schedule: Strategy | None = None

    def prepare(self, pilot: Pilot) -> Plan:
        refuse(pilot.obstacle)
        plan = scheduled(pilot.using(Clocks(self.sleep).build(pilot.chain)), self.schedule)
        return attrs.evolve(plan, spelling=Skipping(self.sleep, plan.spelling))
