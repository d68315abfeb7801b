"""`solve --time`: the law at a time, and the measures over each interval up to then."""

from eventkit.analysis.estimating.by_interval.keys import Keys
from eventkit.analysis.exact.law import weighted_sum
from eventkit.analysis.exact.ledger import Chosen, Ledger
from eventkit.analysis.exact.region import StateRegion, under_ceilings, values_of
from eventkit.analysis.exact.rows import RowChains
from eventkit.analysis.exact.schedule import RowSchedule
from eventkit.analysis.exact.transient_solution import TransientSolution
from eventkit.analysis.intervals import Intervals
from eventkit.errors import InputError
from eventkit.model.expressions.varying import in_row
from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Floats


def solve_over_time(rows: RowChains, edges: Floats, by_interval: bool, keys: Keys) -> TransientSolution:
    """The solution up to the last of the `edges`, which part the time into intervals."""
    chosen = Chosen(rows, keys, edges)
    only = keys.names
    time = float(edges[-1])
    if not time and (by_interval or not set(only) <= set(chosen.rewards)):
        raise InputError("nothing can be measured over a time of 0")
    last = rows.timetable.row_at(time)
    rewards = {name: in_row(rows.whole.rewards[name], last) for name in chosen.rewards}

    def solved(region: StateRegion) -> TransientSolution:
        ledger = Ledger(chosen, region.states)
        end = RowSchedule(region).through(region.start, edges, ledger)
        cut = region.cut(end.within(region.outside))
        whole = ledger.whole(cut) if time else None
        averages = whole.estimates if whole else dict.fromkeys(rewards, Estimate.exact(0))
        states = rows.levelled(region.states, last)
        values = {name: values_of(name, reward, states, end.errors > 0) for name, reward in rewards.items()}
        return TransientSolution(
            rows.whole,
            region.chain.space.shifted(states),
            end.probabilities,
            {name: cut.mean(end, reward, values[name]) for name, reward in rewards.items()},
            cut.widened(end),
            only,
            time=time,
            accumulated={name: weighted_sum([each], [time]) for name, each in averages.items()},
            over_time=whole,
            intervals=Intervals(ledger.intervals(cut) if by_interval else ()),
            spans=chosen.spans,
            **cut.guarantee,
        )

    return under_ceilings(rows, solved)
