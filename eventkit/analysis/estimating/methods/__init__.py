"""The table of estimation methods, from which the checks of options and the help follow.

A method's work is in a file of its own. That is imported only when it runs, so that the help need not wait for it.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, Protocol

from eventkit.errors import InputError, listing, unknown

if TYPE_CHECKING:
    from eventkit.analysis.estimating.experiment import Experiment, Options
    from eventkit.structure.measuring.measures import Measures
    from eventkit.support.results import Guarantee


class Method(Protocol):
    """A way to observe a chain's stationary law."""

    @property
    def description(self) -> str:
        """What its observations are, in the plural."""

    @property
    def guarantee(self) -> "Guarantee":
        """What its answers rest on."""

    @property
    def takes(self) -> tuple[str, ...]:
        """Those that it takes of "length", "warmup", "strategy" and "cluster"."""

    def prepare(self, measures: "Measures", options: "Options") -> "Experiment":
        """Run its pilots. Raises `RunError` if it cannot serve this chain."""


class Forward:
    description = "replications from exact samples"
    guarantee: "Guarantee" = "exact"
    takes = ("length", "strategy", "cluster")

    def prepare(self, measures: "Measures", options: "Options") -> "Experiment":
        from eventkit.analysis.estimating.methods.replications import prepare_forward

        return prepare_forward(measures, options)


class Samples:
    description = "exact samples"
    guarantee: "Guarantee" = "exact"
    takes = ("strategy", "cluster")

    def prepare(self, measures: "Measures", options: "Options") -> "Experiment":
        from eventkit.analysis.estimating.methods.samples import prepare_samples

        return prepare_samples(measures, options)


class Pairs:
    description = "replications from pairs of coupled runs"
    guarantee: "Guarantee" = "unbiased"
    takes = ("length", "warmup", "cluster")

    def prepare(self, measures: "Measures", options: "Options") -> "Experiment":
        from eventkit.analysis.estimating.methods.pairs import prepare_pairs

        return prepare_pairs(measures, options)


class BatchMeans:
    description = "batch means"
    guarantee: "Guarantee" = "approximate"
    takes = ("length", "warmup")

    def prepare(self, measures: "Measures", options: "Options") -> "Experiment":
        from eventkit.analysis.estimating.methods.batch_means import prepare_batches

        return prepare_batches(measures, options)


class Regeneration:
    description = "regeneration cycles"
    guarantee: "Guarantee" = "approximate"
    takes = ("cluster",)

    def prepare(self, measures: "Measures", options: "Options") -> "Experiment":
        from eventkit.analysis.estimating.methods.regeneration import prepare_cycles

        return prepare_cycles(measures, options)


class WarmUp:
    description = "replications after a warm-up"
    guarantee: "Guarantee" = "approximate"
    takes = ("length", "warmup", "cluster")

    def prepare(self, measures: "Measures", options: "Options") -> "Experiment":
        from eventkit.analysis.estimating.methods.replications import prepare_warm_up

        return prepare_warm_up(measures, options)


AUTO = "auto"
"""The name that leaves the method to the ladder."""
_AUTO_TAKES = ("length", "strategy", "cluster")

MethodName = Literal["auto", "forward", "samples", "pairs", "batch", "regeneration", "warmup"]
"""`AUTO` and the keys of `METHODS`, for editors and type checkers."""

METHODS: dict[str, Method] = {
    "forward": Forward(),
    "samples": Samples(),
    "pairs": Pairs(),
    "batch": BatchMeans(),
    "regeneration": Regeneration(),
    "warmup": WarmUp(),
}

_SPOKEN = {"length": "a length", "warmup": "a warm-up", "strategy": "a strategy", "cluster": "a cluster"}


def check_method(name: str, given: Iterable[str]) -> None:
    """Raise `InputError` if there is no method `name`, or if it does not take all the options `given`."""
    if name != AUTO and name not in METHODS:
        raise unknown("method", name, [AUTO, *METHODS])
    for option in given:
        if option not in (_AUTO_TAKES if name == AUTO else METHODS[name].takes):
            takers = [other for other, method in METHODS.items() if option in method.takes]
            raise InputError(f"{_SPOKEN[option]} is for the methods {listing(takers)}, not for {name}")


def alternatives(guarantee: "Guarantee") -> str:
    """The names of the methods with this guarantee, as a choice in words."""
    *names, last = [name for name, method in METHODS.items() if method.guarantee == guarantee]
    return f"{', '.join(names)} or {last}" if names else last
