"""Models with rare steps, and exact answers that owe nothing to eventkit's solvers or to its tracing of events."""

import math

import numpy as np

from eventkit import Family, Model, Queue, Timed
from eventkit.model.expressions.rewards import Reward
from eventkit_queues import Arrival, Breakdown, Service, Transfer


def single(capacity, lam=1):
    """M/M/1 with service at rate 2."""
    queue = Queue("queue", capacity)
    return Model([queue], [Timed(Arrival(queue), lam), Timed(Service(queue), 2)])


def components(*kinds):
    """Kinds `a`, `b` and so on, each (count, failure rate, repair rate), with one repairer for each."""
    queues = [Queue(name, count) for name, (count, _, _) in zip("abcdef", kinds, strict=False)]
    events = []
    for queue, (_, fail, repair) in zip(queues, kinds, strict=True):
        events += [Timed(Breakdown(down=queue), fail), Timed(Service(queue), repair)]
    return Model(queues, events)


def backlog(fail=1e-9):
    """While the first server is down its queue grows. After the repair, that backlog floods the second queue."""
    front, back, down = Queue("front", 12), Queue("back", 10), Queue("down", 1)
    events = [
        Timed(Arrival(front), 0.1),
        Timed(Transfer(front, back), 10, when="down == 0"),
        Timed(Service(back), 1.5),
        Timed(Breakdown(down=down), fail),
        Timed(Service(down), 0.01),
    ]
    return Model([front, back, down], events)


def degraded(fail=1e-7, top=24, bystanders=0):
    """A slow failure halves a server's speed, and the queue must then still climb far. Bystanders are like it."""
    count = 1 + bystanders
    jobs, down = Family("jobs", top, count), Family("down", 1, count)
    events = []
    for place in range(count):
        events += [
            Timed(Arrival(jobs[place]), 1),
            Timed(Service(jobs[place]), 2),
            Timed(Service(jobs[place]), 4, when=f"down[{place}] == 0"),
            Timed(Breakdown(down=down[place]), fail),
            Timed(Service(down[place]), 0.05),
        ]
    return Model([jobs, down], events)


def small_routers(top=14):
    """Bursty traffic through two routers. It is lost at both, in like amounts."""
    burst, first, second = Queue("burst", 1), Queue("first", top), Queue("second", top)
    events = [
        Timed(Arrival(burst), 0.05),
        Timed(Service(burst), 0.2),
        Timed(Arrival(first), 0.2),
        Timed(Arrival(first), 0.35, when="burst == 1"),
        Timed(Transfer(first, second), 1.1),
        Timed(Service(second), 1.05),
    ]
    loss = f"((0.2 + 0.35 * burst) * (first == {top}) + 1.1 * (first > 0) * (second == {top})) / 0.27"
    return Model([burst, first, second], events, rewards={"loss": loss})


def rates_of(model):
    """The states that can be reached, the first of which is the initial one, and the rates between them."""
    states = [tuple(model.initial.tolist())]
    index = {states[0]: 0}
    moves = []
    for source, state in enumerate(states):
        for group in (each.spelt_out for each in model.groups):
            for columns, rate in zip(group.columns, group.rates, strict=True):
                after = np.array(state)
                (share,) = group.shares(after[None, columns])
                after[columns] = group.shape.apply(after[columns].tolist())
                target = tuple(after.tolist())
                if not share:
                    continue
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                if target != state:
                    moves.append((source, index[target], rate * share))
    rates = np.zeros((len(states), len(states)))
    for source, target, rate in moves:
        rates[source, target] += rate
    return np.array(states), rates


def gth(rates):
    """The stationary law, by elimination without subtraction."""
    rates = np.array(rates, float)
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rows = np.flatnonzero(rates[:last, last])
        rates[rows, :last] += np.outer(rates[rows, last], rates[last, :last])
    law = np.ones(len(rates))
    for state in range(1, len(rates)):
        law[state] = law[:state] @ rates[:state, state]
    return law / law.sum()


def chance_before(rates, hit, over):
    """From state 0, the chance of `hit` before `over`. State 0 is left first. No other state may be a dead end."""
    free = np.flatnonzero(~hit & ~over)
    rows = rates[np.concatenate([[0], free])]
    table = np.column_stack([rows[:, hit].sum(axis=1), rows[:, over & ~hit].sum(axis=1), rows[:, free]])
    for last in range(len(free), 0, -1):
        leaving = table[last, : last + 1]
        table[:last, : last + 1] += np.outer(table[:last, last + 1], leaving / leaving.sum())
    return table[0, 0] / table[0, :2].sum()


def chance_within(rates, hit, over, time):
    """From state 0, which must not be `over`, the chance of `hit` by `time` and before `over`. It subtracts little."""
    rates = np.where((hit | over)[:, None], 0, rates)
    fastest = rates.sum(axis=1).max()
    squarings = max(0, math.ceil(math.log2(fastest * time)))
    step = (rates + np.diag(fastest - rates.sum(axis=1))) * time / 2**squarings
    term = np.eye(len(rates))
    law = term.copy()
    for power in range(1, 60):
        term = term @ step / power
        law += term
    for _ in range(squarings):
        law /= law.sum(axis=1, keepdims=True)
        law = law @ law
    return law[0, hit].sum() / law[0].sum()


def exact(model, reward, before=None, time=None):
    """What `rare` estimates with these arguments. `before` must be an expression."""
    states, rates = rates_of(model)

    def values(text):
        return model.rewards.get(text, None) or Reward.parse(text, model.space, model.parameters)

    earned = values(reward)(states)
    if before is None and time is None:
        return gth(rates) @ earned
    over = values(before)(states) != 0 if before else np.zeros(len(states), bool)
    if time is None:
        return chance_before(rates, earned != 0, over)
    if over[0]:  # a copy of the initial state, to which nothing returns
        rates = np.pad(np.vstack([rates[0], rates]), ((0, 0), (1, 0)))
        earned = np.concatenate([[0], earned])
        over = np.concatenate([[False], over])
    return chance_within(rates, earned != 0, over, time)
