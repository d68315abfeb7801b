"""Times whose means follow the timetable. Each function is of the `law` of that number, from now on."""

from typing import Any

from eventkit_networks.customers import paces
from eventkit_networks.customers.loop.access import law_at, real_at, reals_at
from eventkit_networks.customers.loop.parts import borrowed, inlined, part

_time_for = borrowed(paces.time_for)
_work_in = borrowed(paces.work_in)


@part
def _paced_time(run: Any, pace: int, work: int) -> int:
    return int(_time_for(reals_at(run.paces), pace, run.row, run.row_end - run.now, work))


@inlined
def time_for(run: Any, law: int, work: int) -> int:
    pace = law_at(run.laws, law).pace
    return _paced_time(run, pace, work) if pace else work


@part
def work_in(run: Any, law: int, time: int) -> int:
    pace = law_at(run.laws, law).pace
    return _work_in(reals_at(run.paces), pace, run.row, run.row_end - run.now, time) if pace else time


@inlined
def speed_now(run: Any, law: int) -> float:
    pace = law_at(run.laws, law).pace
    return real_at(run.paces, pace + 1 + run.row).value if pace else 1.0
