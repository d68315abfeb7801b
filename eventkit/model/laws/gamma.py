"""The gamma law."""

import math

import attrs

from eventkit.model.laws.fitted import Fitted
from eventkit.model.laws.keys import one_of, positive, scv_from, within_reach
from eventkit.model.laws.law import Law, PhaseType
from eventkit.support.arrays import Floats


@attrs.frozen
class GammaLaw(Law):
    """A gamma law, whose shape is 1 over its `scv`."""

    mean: float
    scv: float

    def quantile(self, below: Floats) -> Floats:
        from scipy.special import gammaincinv

        times: Floats = self.mean * self.scv * gammaincinv(1 / self.scv, below)
        return times

    def upper_quantile(self, above: Floats) -> Floats:
        from scipy.special import gammainccinv

        times: Floats = self.mean * self.scv * gammainccinv(1 / self.scv, above)
        return times

    @property
    def phase_type(self) -> PhaseType | None:
        """Erlang's phases, if the shape is whole."""
        shape = 1 / self.scv
        return Fitted(self.mean, 1 / round(shape)).phase_type if math.isclose(shape, round(shape)) else None

    @property
    def standard(self) -> tuple[Law, float]:
        return GammaLaw(1.0, self.scv), self.mean


def gamma(mean: float, sd: float | None = None, scv: float | None = None, shape: float | None = None) -> Law:
    """A gamma law, by its `mean`, and its `sd`, `scv` or `shape`."""
    one_of(sd=sd, scv=scv, shape=shape)
    if shape is None:
        return GammaLaw(mean, scv_from(mean, sd, scv))
    return GammaLaw(positive("mean", mean), within_reach(1 / positive("shape", shape)))
