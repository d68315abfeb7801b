"""A kind of coupling, named as a strategy."""

import attrs

from eventkit.couplings.strategies.tuned import scheduled
from eventkit.kernel.chain import CouplingKind, full_kind
from eventkit.kernel.pilot import Pilot, refuse
from eventkit.kernel.strategy import Plan, Strategy


@attrs.frozen
class OnCoupling:
    """Run `schedule`, or else tuned doubling, on the coupling that `kind` builds."""

    kind: CouplingKind
    schedule: Strategy | None = None

    def prepare(self, pilot: Pilot) -> Plan:
        refuse(full_kind(self.kind).obstacle(pilot.chain))
        plan = scheduled(pilot.on(self.kind), self.schedule)
        return attrs.evolve(plan, spelling=OnCoupling(self.kind, plan.spelling))
