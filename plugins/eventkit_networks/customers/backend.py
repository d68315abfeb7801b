"""The back end `customers`. It is asked about every model, so it imports the rest only for a network."""

from typing import TYPE_CHECKING, Any

import attrs

from eventkit.extension import Ints, Observer

if TYPE_CHECKING:
    from eventkit_networks.customers.stepper import CustomerStepper


@attrs.frozen
class CustomerBackend:
    """Follow each customer of a network, whatever the laws of its times."""

    def form(self, model: Any) -> Any:
        return getattr(model, "unencoded", None)

    def obstacle(self, model: Any, observer: Observer) -> str | None:
        from eventkit_networks.customers.servers import why_unserved
        from eventkit_networks.description import Description

        description = getattr(model, "description", None)
        if not isinstance(description, Description):
            return "it runs only networks of stations and classes"
        if not hasattr(model, "columns"):
            return "it does not run a network's chain"
        return next(filter(None, (why_unserved(description, each) for each in description.stations.values())), None)

    def build(self, model: Any, observer: Observer) -> "CustomerStepper":
        from eventkit_networks.customers.stepper import stepper_of

        stepper = stepper_of(model, observer.needs == "customers", getattr(observer, "subjects", None))
        observables = getattr(observer, "observables", None)
        return stepper if observables is None else attrs.evolve(stepper, observables=observables)

    def overdispersed(self, model: Any, halt: Any) -> Ints:
        from eventkit_networks.customers.floods import floods
        from eventkit_networks.customers.stepper import tables_of

        return floods(tables_of(model.description, model.columns))

    def slowest_time(self, model: Any, halt: Any) -> float | None:
        """The longest mean of a service or a repair."""
        description = model.description
        classes = description.classes
        times = [law.mean / float(each.pace("service", at)) for each in classes for at, law in each.service.items()]
        failures = [each.failures for each in description.stations.values() if each.failures]
        return max([*times, *(each.down.mean for each in failures)], default=0) or None
