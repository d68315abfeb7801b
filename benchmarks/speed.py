"""eventkit against the C baseline, on one thread: `python benchmarks/speed.py [MODEL ...]`.

With EVENTKIT_CPU=x86-64-v3 (AVX2) or x86-64, both are compiled for that level. `digest` is a checksum of the
first samples, and must not change with it.
"""

import os
import sys
import time
import zlib
from functools import partial

import attrs
import baseline
import numpy as np
from measure import header, race, row, timed

import eventkit
from eventkit.couplings.engines import lanes
from eventkit.couplings.engines.event_draws_ir import BLOCK, BlockDraws
from eventkit.kernel import streams
from eventkit.runtime.ir import Code, Variable
from eventkit.runtime.machine import processor
from eventkit.sampling.sampler import Sampler
from eventkit_queues import Transfer
from models import MODELS


def drawing(sampler: Sampler) -> str:
    """Nanoseconds a step to draw the events as the engine does, and apply none."""
    events, steps = sampler.chain.traced.on_boxes(), 2**24
    if sampler.plan.coupling.name == "lanes":

        class Idle(lanes.Lanes):
            def step(self, drawn, sides):
                sides[0][0].value ^= drawn.to(self.bits)

        keys, bounds = streams.keys(1, 0, 64), np.zeros((64, len(events.model.space), 2), np.int64)
        run = partial(Idle(events, None).kernel(), keys, bounds, np.arange(64), 64, np.zeros(64, bool), steps // 64, 0)
    elif sampler.plan.coupling.name == "dispatch":
        code = Code(2)
        draws, total = BlockDraws(code, events.chooser, code.constant(0)), Variable(code.constant(0, 32))
        with code.count(0, steps, BLOCK) as first:
            total.value += draws.fill(*code.arguments, first, first + BLOCK)[total.value & BLOCK - 1]
        run = partial(code.finish(total.value), *streams.keys(1, 0, 1).view(np.int64)[0])
    else:
        return ""

    def once() -> float:
        began = time.process_time()
        run()
        return time.process_time() - began

    return f"{min(once() for _ in range(9)) / steps * 1e9:.2f}"


def against_baseline(name: str) -> None:
    path, began = baseline.model_file(name), time.process_time()
    model, loaded = eventkit.load(path), time.process_time()
    sampler, prepared = Sampler.prepare(model, seed=1), time.process_time()
    theirs, ours = race(
        partial(baseline.run, name), partial(timed, sampler), seconds=2 if len(model.rates) > 1e4 else 0.4
    )
    first = eventkit.sample(model, 2 if len(model.rates) > 1e4 else 500, seed=1).states
    row(
        name, sampler.plan.coupling.name, f"{loaded - began:.2f}", f"{prepared - loaded:.2f}",
        f"{1 / ours['each']:,.{ours['each'] > 0.01:d}f}", f"{1 / theirs['each']:,.{theirs['each'] > 0.01:d}f}",
        f"**{theirs['each'] / ours['each']:.1f}**", f"{ours['steps'] / ours['samples']:,.0f}",
        f"{ours['cpu_seconds'] / ours['steps'] * 1e9:.2f}", drawing(sampler),
        f"{ours['mean_population']:.4g} / {theirs['mean_population']:.4g}", f"{zlib.crc32(first.tobytes()):08x}",
    )  # fmt: skip


@attrs.frozen
class Hop:
    """What the built-in `transfer` does, as a user might write it."""

    source: eventkit.Queue
    target: eventkit.Queue

    def apply(self, x: eventkit.State) -> None:
        moving = min(x[self.source], 1)
        x[self.source] -= moving
        x[self.target] = min(x[self.target] + moving, self.target.capacity)


@attrs.frozen
class Balance:
    source: eventkit.Queue
    target: eventkit.Queue

    def apply(self, x: eventkit.State) -> None:
        if x[self.source] - x[self.target] >= 2 and x[self.target] < self.target.capacity:
            x[self.source] -= 1
            x[self.target] += 1


def custom_events() -> None:
    model, kinds = eventkit.load(baseline.model_file("mesh100")), (Transfer, Hop, Balance)

    def using(kind: type) -> Sampler:
        events = [
            eventkit.Timed(kind(each.event.source, each.event.target), each.rate) if each.kind is Transfer else each
            for each in model.events
        ]
        return Sampler.prepare(eventkit.Model(model.space.parts, events), seed=1)

    header("mesh100 with its transfers as", "ns a step")
    for kind, report in zip(kinds, race(*(partial(timed, using(kind)) for kind in kinds)), strict=True):
        row(kind.__name__, f"{report['cpu_seconds'] / report['steps'] * 1e9:.2f}")


if __name__ == "__main__":
    os.environ["EVENTKIT_CACHE"] = "off"  # so that compiling is timed
    print(f"{processor().name}, {8 * processor().vector_bytes}-bit vectors, eventkit {eventkit.__version__}")
    header("model", "engine", "load s", "compile and pilot s", "samples a CPU second", "baseline", "ratio",
           "steps a sample", "ns a step", "ns to draw", "mean population, ours / baseline", "digest")  # fmt: skip
    for name in sys.argv[1:] or MODELS:
        against_baseline(name)
    if not sys.argv[1:]:
        custom_events()
