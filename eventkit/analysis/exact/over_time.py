"""`solve --time`: the law at a time, and the measures over each interval up to then."""

from collections.abc import Sequence

from eventkit.analysis.exact.law import weighted_sum
from eventkit.analysis.exact.ledger import Chosen, Ledger
from eventkit.analysis.exact.region import StateRegion, under_ceilings, values_of
from eventkit.analysis.exact.rows import RowChains
from eventkit.analysis.exact.schedule import RowSchedule
from eventkit.analysis.exact.transient_solution import TransientSolution
from eventkit.analysis.intervals import Intervals
from eventkit.errors import InputError
from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Floats


def solve_over_time(rows: RowChains, edges: Floats, by_interval: bool, only: Sequence[str]) -> TransientSolution:
    """The solution up to the last of the `edges`, which part the time into intervals."""
    chosen = Chosen(rows, only)
    chosen.require_timely()
    time = float(edges[-1])
    if not time and (by_interval or not set(only) <= set(chosen.rewards)):
        raise InputError("nothing can be measured over a time of 0")
    rewards = {name: rows[rows.row_at(time)].rewards[name] for name in chosen.rewards}

    def solved(region: StateRegion) -> TransientSolution:
        ledger = Ledger(chosen, region.states, edges)
        end = RowSchedule(region).through(region.start, edges, ledger)
        cut = region.cut(end.within(region.outside))
        whole = ledger.whole(cut) if time else None
        averages = whole.estimates if whole else dict.fromkeys(rewards, Estimate.exact(0))
        values = {name: values_of(name, reward, region.states, end.errors > 0) for name, reward in rewards.items()}
        return TransientSolution(
            rows.whole,
            region.chain.space.shifted(region.states),
            end.probabilities,
            {name: cut.mean(end, reward, values[name]) for name, reward in rewards.items()},
            cut.widened(end),
            only,
            time=time,
            accumulated={name: weighted_sum([each], [time]) for name, each in averages.items()},
            over_time=whole,
            intervals=Intervals(ledger.intervals(cut) if by_interval else ()),
            **cut.guarantee,
        )

    return under_ceilings(rows, solved)
