"""The loads of a model whose events have times. The traffic equations need only the means, if clocks do not race."""

from eventkit.ceilings.product_form import traffic_loads
from eventkit.ceilings.refusals import unstable
from eventkit.kernel.chain import FullChain

_ROUNDING = 1e-9


def loads_of(chain: FullChain) -> dict[str, float]:
    """`traffic_loads`, for a chain or for the form of a model whose events have times."""
    if not hasattr(chain, "at_mean_rates"):
        return traffic_loads(chain)
    if chain.timetable:  # its servers need not be those of any one row
        return {}
    if not chain.space.unbounded.all() or chain.at_mean_rates is None or chain.has_races:  # type: ignore[attr-defined]
        return {}
    return traffic_loads(chain.at_mean_rates)


def require_light_loads(chain: FullChain) -> None:
    """Raise `Unstable` if such a form has a queue with a load above 1; or of 1, unless chance has no part in it."""
    loads = loads_of(chain) if hasattr(chain, "at_mean_rates") else {}
    name, load = max(loads.items(), key=lambda item: item[1], default=("", 0))
    if load > 1 + _ROUNDING or (load > 1 - _ROUNDING and chain.counters and chain.counters(()).is_random):
        raise unstable(name, f"its load is {load:.4g}, and must be below 1")
