"""Ways to write one slot of a queue. Each takes `served` and `came`, and gives the new length of `x[q]` in place."""

import numpy as np

import eventkit

LATE, EARLY, UNCLEAR = {}, {}, {}
TANDEM, PUT_BACK = {}, {}
"""These take two queues. One customer leaves the second if it is `served`, and then one moves to it if `moved`."""


def form(forms):
    return lambda function: forms.setdefault(function.__name__, function)


@form(LATE)
def two_statements(x, q, served, came):
    x[q] = max(x[q] - served, 0)
    x[q] = min(x[q] + came, q.capacity)


@form(LATE)
def one_statement(x, q, served, came):
    x[q] = min(max(x[q] - served, 0) + came, q.capacity)


@form(LATE)
def turned_about(x, q, served, came):
    x[q] = min(q.capacity, came + max(0, x[q] - served))


@form(LATE)
def net_change(x, q, served, came):
    served = min(x[q], served)
    x[q] += came - served
    x[q] = min(x[q], q.capacity)


@form(LATE)
def local_variable(x, q, served, came):
    n = x[q]
    for _ in range(served):
        if n:
            n -= 1
    n += came
    if n > q.capacity:
        n = q.capacity
    x[q] = n


@form(LATE)
def clipped_by_hand(x, q, served, came):
    n = x[q] - served
    n = n if n > 0 else 0
    x[q] = eventkit.where(n + came > q.capacity, q.capacity, n + came)


@form(LATE)
def stepping_back(x, q, served, came):
    x[q] -= served
    while x[q] < 0:
        x[q] += 1
    x[q] += came
    while x[q] > q.capacity:
        x[q] -= 1


@form(LATE)
def as_many_as_fit(x, q, served, came):
    x[q] -= min(served, x[q])
    x[q] += min(came, q.capacity - x[q])


@form(LATE)
def in_a_list(x, q, served, came):
    lengths = [x[each] for each in [q]]
    lengths[0] = max(lengths[0] - served, 0)
    x[q] = int(min(lengths[0] + came, q.capacity))


@form(LATE)
def in_an_array(x, q, served, came):
    lengths = np.array([x[q], x[q]])
    x[q] = np.minimum(np.maximum(lengths - served, 0) + came, q.capacity)[0]


@form(EARLY)
def lindley(x, q, served, came):
    x[q] = min(max(x[q] + came - served, 0), q.capacity)


@form(EARLY)
def served_first(x, q, served, came):
    x[q] = min(max(x[q] - served + came, 0), q.capacity)


@form(EARLY)
def clipped_step(x, q, served, came):
    step = came - served
    x[q] = int(np.clip(x[q] + step, 0, q.capacity))


@form(EARLY)
def step_then_clip(x, q, served, came):
    x[q] += came - served
    if x[q] < 0:
        x[q] = 0
    elif x[q] > q.capacity:
        x[q] = q.capacity


@form(UNCLEAR)
def by_cases(x, q, served, came):
    if came > served and x[q] < q.capacity:
        x[q] += 1
    elif served > came and x[q]:
        x[q] -= 1


@form(UNCLEAR)
def overwritten(x, q, served, came):
    x[q] = min(came if served else x[q] + came, q.capacity)


@form(UNCLEAR)
def through_a_sum(x, q, served, came):
    x[q] = min(max(sum([x[q], came, -served]), 0), q.capacity)


@form(UNCLEAR)
def a_formula_for_the_step(x, q, served, came):
    x[q] = min(max(x[q] + (2 * came - 1), 0), q.capacity)


@form(UNCLEAR)
def lost_ones_subtracted(x, q, served, came):
    x[q] = max(x[q] - served, 0)
    lost = max(x[q] + came - q.capacity, 0)
    x[q] += came - lost


@form(UNCLEAR)
def unused_service_added(x, q, served, came):
    unused = max(served - came - x[q], 0)
    x[q] = min(x[q] + came - served + unused, q.capacity)


@form(UNCLEAR)
def in_python(x, q, served, came):
    x[q] = min(max(x[q] - served, 0) + int(f"{came}"), q.capacity)


@form(TANDEM)
def if_there_is_room(x, a, b, served, moved):
    if served and x[b]:
        x[b] -= 1
    if moved and x[a] and x[b] < b.capacity:
        x[a] -= 1
        x[b] += 1


@form(TANDEM)
def by_amounts(x, a, b, served, moved):
    served = min(x[b], served)
    moved = min(x[a], moved, b.capacity - x[b] + served)
    x[a], x[b] = x[a] - moved, x[b] - served + moved


@form(PUT_BACK)
def after_an_overflow(x, a, b, served, moved):
    if moved and x[a]:
        x[a] -= 1
        x[b] += 1
    if x[b] > b.capacity:
        x[b] -= 1
        x[a] += 1


@form(PUT_BACK)
def on_finding_it_full(x, a, b, served, moved):
    if moved and x[a]:
        x[a] -= 1
        x[a if x[b] == b.capacity else b] += 1


@form(PUT_BACK)
def those_not_accepted(x, a, b, served, moved):
    sent = min(x[a], moved)
    accepted = min(sent, b.capacity - x[b])
    x[a] -= sent
    x[b] += accepted
    x[a] += sent - accepted
