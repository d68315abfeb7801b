"""Kinds of model on which a plain simulation wastes most of its work: whole `estimate` calls, to 1%.

    python benchmarks/slow_kinds.py [CASE ...]

Each runs in a fresh process on one thread, so its CPU time includes starting up and compiling. The cases share a cache
that is empty at first, so the first that needs one of eventkit's own loops also pays for that.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple


def polling(stations: int) -> str:
    """Ibe and Trivedi's cyclic server, in the PRISM language. Each station holds one job."""
    lines = ["ctmc", "module server", f"at : [1..{stations}];", "serving : bool;"]
    for at in range(1, stations + 1):
        onward = f"(at'={at % stations + 1})"
        lines.append(f"[pass{at}] at={at} & !serving -> 200 : {onward};")
        lines.append(f"[find{at}] at={at} & !serving -> 200 : (serving'=true);")
        lines.append(f"[serve{at}] at={at} & serving -> 1 : {onward} & (serving'=false);")
    lines.append("endmodule")
    for at in range(1, stations + 1):
        lines += [f"module station{at}", f"job{at} : bool;", f"[] !job{at} -> 1/{stations} : (job{at}'=true);"]
        lines += [f"[pass{at}] !job{at} -> true;", f"[find{at}] job{at} -> true;"]
        lines += [f"[serve{at}] job{at} -> (job{at}'=false);", "endmodule"]
    return "\n".join([*lines, 'rewards "waiting" job1 & !(at=1 & serving) : 1; endrewards'])


def tandem(stations: int, service: str = "{ mean = 1 }") -> str:
    """Single servers in a line, at a load of 0.8."""
    lines = ['model = "network"', "[stations]", *(f"s{at} = {{}}" for at in range(stations))]
    lines += ["[classes.job]", "arrivals.s0 = { rate = 0.8 }"]
    lines += [f"service.s{at} = {service}" for at in range(stations)]
    return "\n".join([*lines, *(f"routing.s{at} = {{ s{at + 1} = 1 }}" for at in range(stations - 1))])


def stocks(*levels: int) -> str:
    """(s, S) stocks that are filled up to these `levels`. Each order takes one of every part."""
    names = [f"part{place}" for place in range(len(levels))]
    lines = ["[queues]", *(f"{name} = {level}" for name, level in zip(names, levels, strict=True))]
    for name, level in zip(names, levels, strict=True):
        lines += ["[[events]]", 'kind = "rule"', f'set.{name} = "{level}"', f'when = "{name} <= 10"', "rate = 0.5"]
    lines += ["[[events]]", 'kind = "join"', f"sources = {names}", "rate = 1"]
    return "\n".join([*lines, "[rewards]", f'stock = "{" + ".join(names)}"'])


class Case(NamedTuple):
    suffix: str
    text: str
    options: dict[str, Any]


_RESPONSE = {"only": ["job.response"]}
CASES = {
    "stocks": Case(".toml", stocks(150, 165, 180, 195, 210, 225), {}),
    "stocks-unbiased": Case(".toml", stocks(150, 165, 180, 195, 210, 225), {"method": "pairs"}),
    "polling-10": Case(".prism", polling(10), {}),
    "polling-20": Case(".prism", polling(20), {}),
    "polling-40": Case(".prism", polling(40), {}),
    "tandem-response": Case(".toml", tandem(100), _RESPONSE),
    "tandem-all": Case(".toml", tandem(100), {}),
    "tandem-erlang": Case(".toml", tandem(100, "{ mean = 1, scv = 0.5 }"), _RESPONSE),
}


def run(name: str) -> None:
    import eventkit

    case = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name + case.suffix)
        path.write_text(case.text)
        found = eventkit.estimate(eventkit.load(path), seed=1, jobs=1, **case.options)
    print(f"{name}: {time.process_time():.1f} s, reached {found.reached}, {found!r}", flush=True)


def main() -> None:
    names = sys.argv[1:] or list(CASES)
    if len(names) == 1:
        run(*names)
        return
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "EVENTKIT_CACHE": cache}
        for name in names:
            subprocess.run([sys.executable, __file__, name], env=environment, check=False)


if __name__ == "__main__":
    main()
