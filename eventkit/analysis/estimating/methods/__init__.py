"""The built-in estimators, which come in by the same hook as anyone's."""

from eventkit.kernel.hooks import hookimpl


@hookimpl
def eventkit_estimators() -> dict[str, type]:
    from eventkit.analysis.estimating.methods import batch_means, pairs, regeneration, replications, samples

    return {
        "forward": replications.FromSamples,
        "samples": samples.SingleSamples,
        "pairs": pairs.Pairs,
        "batch": batch_means.BatchMeans,
        "regeneration": regeneration.Regeneration,
        "warmup": replications.AfterWarmUp,
    }
