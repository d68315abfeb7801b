"""Exact samples that are summarised as they come, so that any number of them fits in memory."""

from collections.abc import Callable, Iterator

import attrs

from eventkit.analysis.exact_samples.run import Run
from eventkit.analysis.exact_samples.samples import Drawn
from eventkit.sampling.storage.formats import Part
from eventkit.statistics.summary import Summary
from eventkit.support.arrays import Floats


@attrs.frozen(eq=False, slots=False)
class Summarised(Drawn):
    """The remains of samples that were not kept: their `summary`, and their total `steps`."""

    summary: Summary
    steps: int

    def _means(self) -> Floats:
        return self.summary.means

    def _frequencies(self) -> Floats:
        return self.summary.frequencies

    @property
    def mean_steps(self) -> float:
        return self.steps / len(self)


def summarise(run: Run, progress: Callable[[int], None] | None = None) -> Summarised:
    """Draw the samples of `run`, and summarise them. `progress` hears how many are done."""

    def summary_of(parts: Iterator[Part]) -> Summary:
        summary = Summary(run.sampler.chain.space)
        for states, _ in parts:
            summary.add(states)
        return summary

    summary = run.gather(summary_of, progress)
    return Summarised.of(run, summary=summary, steps=run.steps)
