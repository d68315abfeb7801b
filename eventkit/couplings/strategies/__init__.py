"""The built-in strategies, which come in by the same entry point as anyone's."""

from eventkit.couplings.strategies.auto import Auto
from eventkit.couplings.strategies.ceilings import Ceilings
from eventkit.couplings.strategies.doubling import Doubling
from eventkit.couplings.strategies.fixed import Fixed
from eventkit.couplings.strategies.gamma import Gamma
from eventkit.couplings.strategies.skipping import Skipping
from eventkit.couplings.strategies.splitting import Splitting
from eventkit.couplings.strategies.tripling import Tripling
from eventkit.kernel.hooks import hookimpl


@hookimpl
def eventkit_strategies() -> dict[str, type]:
    kinds = (Auto, Doubling, Fixed, Tripling, Gamma, Skipping, Splitting, Ceilings)
    return {kind.__name__.lower(): kind for kind in kinds}
