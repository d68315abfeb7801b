"""The laws that come with eventkit."""

from collections.abc import Callable

from eventkit.model.laws.constant import constant
from eventkit.model.laws.empirical import empirical
from eventkit.model.laws.gamma import gamma
from eventkit.model.laws.law import Law
from eventkit.model.laws.lognormal import lognormal
from eventkit.model.laws.normal import normal
from eventkit.model.laws.pareto import pareto
from eventkit.model.laws.phases import phases
from eventkit.model.laws.triangular import triangular
from eventkit.model.laws.uniform import uniform
from eventkit.model.laws.weibull import weibull

_MAKERS: list[Callable[..., Law]] = [
    constant, empirical, gamma, lognormal, normal, pareto, phases, triangular, uniform, weibull,
]  # fmt: skip
LAWS = {maker.__name__: maker for maker in _MAKERS}
