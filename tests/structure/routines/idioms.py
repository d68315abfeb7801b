"""Events in many of Python's idioms. Each takes a tuple of queues, and is right for any lengths."""

import bisect
import collections
import dataclasses
import enum
import functools
import heapq
import itertools
import math
import operator
import statistics
from typing import NamedTuple

import attrs
import numpy as np

import eventkit

IDIOMS = {}
WEIGHTS = np.array([1.0, 0.5, 2.0, 0.25] * 25)
ROUTES = np.array([[0, 1, 2], [2, 0, 1], [1, 2, 0]])
COSTS = {"low": 1, "high": 3}
NEXT = {0: 2, 1: 0, 2: 1}


def idiom(apply):
    fields = {"queues": attrs.field(), "limit": attrs.field(default=2)}
    IDIOMS[apply.__name__] = attrs.make_class(apply.__name__, fields, bases=(Helpers,), frozen=True)
    IDIOMS[apply.__name__].apply = apply
    return apply


def add(x, queue, count=1):
    x[queue] = max(0, min(x[queue] + count, queue.capacity))


class Helpers:
    def load(self, x):
        return sum(x[queue] for queue in self.queues)

    @property
    def last(self):
        return self.queues[-1]

    @staticmethod
    def twice(number):
        return 2 * number


class Pair(NamedTuple):
    length: int
    queue: object


@dataclasses.dataclass
class Offer:
    queue: object
    price: float = 1.5


class Mode(enum.Enum):
    SLOW = 1
    FAST = 2


@idiom
def loop_and_break(self, x):
    for queue in self.queues:
        if x[queue] < queue.capacity:
            x[queue] += 1
            break
    else:
        x[self.queues[0]] = 0


@idiom
def loop_and_continue(self, x):
    for queue in self.queues:
        if x[queue] % 2:
            continue
        x[queue] //= 2


@idiom
def while_loop(self, x):
    place = 0
    while place < len(self.queues) - 1 and x[self.queues[place]] > self.limit:
        place += 1
    add(x, self.queues[place])


@idiom
def while_on_lengths(self, x):
    a, b = self.queues[:2]
    while x[a] > x[b] + 1:
        x[a] -= 1
        x[b] += 1


@idiom
def index_from_the_state(self, x):
    add(x, self.queues[x[self.queues[0]] % len(self.queues)], -1)


@idiom
def negative_index(self, x):
    add(x, self.queues[-1 - x[self.last] % 3])


@idiom
def list_with_append(self, x):
    busy = []
    for queue in self.queues:
        if x[queue]:
            busy.append(queue)
    if busy:
        x[busy[len(busy) // 2]] -= 1


@idiom
def list_methods(self, x):
    items = [x[queue] for queue in self.queues]
    items.insert(1, items.pop())
    items.reverse()
    if 0 in items:
        items.remove(0)
        items.append(min(items.count(1), 3))
    items[0], items[1] = items[1], items[0]
    for queue, item in zip(self.queues, items, strict=True):
        x[queue] = item


@idiom
def slices(self, x):
    items = [x[queue] for queue in self.queues]
    cut = items[0] % len(items)
    items = items[cut:] + items[:cut]
    items[:2] = items[::-1][:2]
    del items[0]
    for queue, item in zip(self.queues[1:], items):  # noqa: B905
        x[queue] = item


@idiom
def nested_comprehension(self, x):
    gaps = [x[a] - x[b] for a in self.queues[:3] for b in self.queues if a != b if x[a] > x[b]]
    x[self.last] = max(gaps, default=0)


@idiom
def list_of_lists(self, x):
    rows = [[x[queue] % 3 for queue in self.queues[at : at + 2]] for at in range(0, len(self.queues), 2)]
    rows[0][0] += 1
    x[self.last] = max(sum(row) for row in rows)


@idiom
def min_with_key(self, x):
    add(x, min(self.queues, key=lambda queue: x[queue]))


@idiom
def max_with_tuple_key(self, x):
    place = max(range(len(self.queues)), key=lambda at: (x[self.queues[at]] // 2, at))
    add(x, self.queues[place], -1)


@idiom
def key_is_a_method(self, x):
    add(x, max(self.queues, key=x.__getitem__), -1)


@idiom
def sorted_lengths(self, x):
    for queue, length in zip(self.queues, sorted(x[queue] for queue in self.queues), strict=True):
        x[queue] = length


@idiom
def sorted_with_key(self, x):
    for queue in sorted(self.queues, key=lambda each: x[each] % 5, reverse=True)[:2]:
        add(x, queue, -1)


@idiom
def sort_in_place(self, x):
    pairs = [(x[queue], place) for place, queue in enumerate(self.queues)]
    pairs.sort(key=operator.itemgetter(0))
    (_, first), *_, (_, last) = pairs
    x[self.queues[first]], x[self.queues[last]] = x[self.queues[last]], x[self.queues[first]]


@idiom
def any_and_all(self, x):
    if all(x[queue] for queue in self.queues) or not any(x[queue] > 2 for queue in self.queues):
        add(x, self.last, -1)


@idiom
def next_with_default(self, x):
    queue = next((each for each in reversed(self.queues) if x[each] == 0), None)
    if queue is not None:
        x[queue] = 1


@idiom
def best_so_far(self, x):
    best, least = None, math.inf
    for weight, queue in zip(WEIGHTS, self.queues, strict=False):
        if x[queue] < queue.capacity and x[queue] * weight < least:
            best, least = queue, x[queue] * weight
    if best:
        x[best] += 1


@idiom
def map_and_filter(self, x):
    odd = list(filter(lambda length: length & 1, map(x.get, self.queues)))
    x[self.last] = len(odd) % 4


@idiom
def methods_and_properties(self, x):
    x[self.last] = min(self.twice(self.load(x)) % 7, self.last.capacity)


@idiom
def inner_function(self, x):
    moved = 0

    def move(source, target):
        nonlocal moved
        if x[source] and x[target] < target.capacity:
            x[source] -= 1
            x[target] += 1
            moved += 1

    for a, b in itertools.pairwise(self.queues):
        if moved < 3:
            move(a, b)


def occupied(x, queues):
    for queue in queues:
        if x[queue]:
            yield queue


@idiom
def generator_function(self, x):
    for queue in itertools.islice(occupied(x, self.queues), 2):
        x[queue] -= 1


@functools.cache
def digits(number):
    return 1 if number < 10 else 1 + digits(number // 10)


@idiom
def recursion(self, x):
    x[self.last] = min(digits(x[self.queues[0]]), 3)


@idiom
def math_functions(self, x):
    a, b, c = (x[queue] for queue in self.queues[:3])
    size = math.sqrt(a) + math.log(1 + b) * math.exp(-c / 100) + math.log2(2 + c) + math.isqrt(b) + math.gcd(a, c)
    x[self.last] = min(math.floor(size), math.ceil(a / 3), math.comb(b % 9, 2), self.last.capacity)


@idiom
def rounding_and_powers(self, x):
    a, b = x[self.queues[0]], x[self.queues[1]]
    quotient, rest = divmod(b - a, 3)
    x[self.last] = int(abs(round(a / 2) + quotient * rest + a**2 - 2 ** (b % 5) + (a - b) // -2.5) ** 0.5) % 4


@idiom
def bits(self, x):
    mask = 0
    for place, queue in enumerate(self.queues[:40]):
        mask |= (x[queue] > 0) << place
    x[self.last] = ((~mask ^ mask >> 1) & 3) % (1 + mask.bit_count() + mask.bit_length())


@idiom
def constant_arrangements(self, x):
    weight = lambda order: sum(at * x[self.queues[to]] for at, to in enumerate(order))  # noqa: E731
    best = max(itertools.permutations(range(3)), key=weight)
    add(x, self.queues[best[0]])
    for a, b in itertools.product(range(2), repeat=2):
        add(x, self.queues[a + b], a - b)


@idiom
def pairs_of_queues(self, x):
    a, b = max(itertools.combinations(self.queues[:6], 2), key=lambda pair: abs(x[pair[0]] - x[pair[1]]))
    x[a] = x[b] = (x[a] + x[b]) // 2


@idiom
def running_totals(self, x):
    totals = list(itertools.accumulate(x[queue] for queue in self.queues))
    add(x, self.queues[bisect.bisect_left(totals, totals[-1] / 2)], -1)
    x[self.last] = functools.reduce(operator.xor, itertools.chain(totals, [1]), 0) % 3


@idiom
def dictionaries(self, x):
    lengths = {queue: x[queue] for queue in self.queues}
    lengths[self.last] += lengths.get(self.queues[0], 0)
    longest = max(lengths, key=lengths.get)
    x[longest] = NEXT[sum(value for _, value in lengths.items()) % 3]


@idiom
def sets(self, x):
    seen = {x[queue] for queue in self.queues}
    seen.add(1)
    x[self.last] = len(seen - {0, 2}) % 3 + (x[self.last] in {1, 3, 5}) if 0 in seen else min(seen)


@idiom
def counter_and_deque(self, x):
    ((commonest, _),) = collections.Counter(x[queue] for queue in self.queues).most_common(1)
    line = collections.deque(x[queue] for queue in self.queues)
    line.rotate(1)
    line.popleft()
    line.appendleft(commonest)
    x.update(dict(zip(self.queues, line, strict=True)))


@idiom
def heap_and_statistics(self, x):
    lengths = [x[queue] for queue in self.queues]
    for queue in heapq.nsmallest(2, self.queues, key=lambda each: x[each]):
        x[queue] = int(min(statistics.median(lengths), statistics.fmean(lengths)))


@idiom
def numpy_arrays(self, x):
    lengths = np.array([x[queue] for queue in self.queues])
    add(x, self.queues[int(np.argmin(lengths * WEIGHTS[: len(lengths)]))])
    x[self.last] = ROUTES[lengths.sum() % 3, (lengths > 1).sum() % 3] if lengths[lengths > 0].size else np.max(lengths)


@idiom
def exceptions(self, x):
    lengths = [x[queue] for queue in self.queues]
    try:
        place = lengths.index(0) + 6 // lengths[1]
    except ValueError:
        place = 1
    except ZeroDivisionError:
        place = 2
    assert place >= 0
    add(x, self.queues[place % len(lengths)])


@idiom
def matching(self, x):
    match x[self.queues[0]] % 4, x[self.queues[1]] > 0:
        case 0 | 1, True:
            count = 1
        case rest, _ if rest > 2:
            count = -rest
        case _:
            count = 2
    add(x, self.last, count)


@idiom
def walrus_and_chains(self, x):
    if 0 < (total := self.load(x)) % 7 <= 3 != x[self.last]:
        x[self.last] = total % 3 or 2


@idiom
def text_and_enums(self, x):
    level = "high" if x[self.queues[0]] > self.limit else "low"
    mode = Mode.FAST if x[self.queues[1]] % 2 else Mode.SLOW
    add(x, self.last, COSTS[level] * (-1 if mode is Mode.FAST or level == "low" else 1))


@idiom
def small_classes(self, x):
    pairs = [Pair(x[queue], queue) for queue in self.queues]
    offers = [Offer(pair.queue, pair.length / 2) if pair.length else Offer(pair.queue) for pair in pairs]
    add(x, min(offers, key=lambda offer: offer.price).queue)


@idiom
def branchless_helpers(self, x):
    least = min(x[queue] for queue in self.queues)
    for queue in self.queues:
        x[queue] -= eventkit.where(x[queue] > least + 1, eventkit.minimum(least, 2), 0)


@idiom
def a_table_of_counts(self, x):
    counts = [0] * 4
    for queue in self.queues:
        counts[min(x[queue], 3)] += 1
    x[self.last] = counts.index(max(counts))


@idiom
def draws(self, x, draw):
    queue = draw.choice(self.queues)
    add(x, queue, draw.poisson(0.7) - draw.binomial(x[queue], 0.3))
    add(x, self.queues[draw.integer(3)], draw.bernoulli(0.4) - (draw.uniform() < 0.2))


@idiom
def a_list_that_closes_up(self, x):
    jobs = [x[queue] for queue in self.queues if x[queue] % 2]
    del jobs[:1]
    for queue, job in itertools.zip_longest(self.queues, jobs, fillvalue=0):
        x[queue] = job


@idiom
def more_of_itertools(self, x):
    lengths = [x[queue] for queue in self.queues]
    runs = [(busy, len(list(run))) for busy, run in itertools.groupby(lengths, key=lambda length: length > 500)]
    x[self.queues[0]] = max(runs)[1] + len(runs)
    x[self.queues[1]] = len(list(itertools.dropwhile(lambda length: length < 300, lengths)))
    odd = list(itertools.filterfalse(lambda length: length % 2 == 0, lengths))[:5]
    x[self.queues[2]] = sum(itertools.starmap(operator.mul, itertools.combinations_with_replacement(odd, 2))) % 997
    ways = itertools.chain(itertools.combinations(odd, 3), itertools.permutations(odd, 3))
    x[self.queues[3]] = sum(turn * (a + 2 * b + 3 * c) for turn, (a, b, c) in enumerate(ways)) % 997


@idiom
def a_heap(self, x):
    heap = [(x[queue], place) for place, queue in enumerate(self.queues)]
    heapq.heapify(heap)
    least, place = heapq.heappop(heap)
    heapq.heappush(heap, (least // 2 + 300, place))
    heapq.heapreplace(heap, heapq.heappushpop(heap, (400, 0)))
    for queue, (length, _) in zip(self.queues, heap, strict=True):
        x[queue] = length


@idiom
def dicts_with_defaults(self, x):
    by_level, counts, seen = collections.defaultdict(list), collections.defaultdict(int), collections.Counter()
    for queue in self.queues:
        by_level[x[queue] // 250].append(queue)
        counts[x[queue] % 3] += 1
        seen.update([x[queue] % 2, 1])
    fullest = by_level[max(by_level)][0]
    x[fullest] = len(by_level[1]) + len(by_level) + max(counts, key=counts.get) + seen.total()


@idiom
def caches_of_the_library(self, x):
    cache = collections.OrderedDict.fromkeys(x[queue] for queue in self.queues)
    cache.move_to_end(x[self.queues[0]])
    cache.move_to_end(x[self.queues[2]], last=False)
    recent = collections.deque(cache, maxlen=3)
    recent.extendleft([7, 8])
    recent.append(cache.popitem(last=False)[0])
    for queue, item in zip(self.queues, recent, strict=False):
        x[queue] = item


@idiom
def the_algebra_of_sets(self, x):
    levels, ordered = {x[queue] % 4 for queue in self.queues}, []
    for queue in self.queues:
        bisect.insort(ordered, x[queue])
    x[self.queues[0]] = (
        len(levels ^ {1, 5}) + 8 * levels.isdisjoint({2}) + 16 * (levels >= {0, 3}) + 32 * (levels <= {0, 1})
    )
    x[self.queues[1]] = ordered[2]


@idiom
def more_of_numpy(self, x, draw):
    lengths = np.array([x[queue] for queue in self.queues])
    weights = lengths + np.ones(len(lengths))
    place = np.searchsorted(np.cumsum(weights), draw.uniform() * weights.sum(), side="right")
    x[self.queues[place]] = np.bincount(lengths % 3, minlength=3)[2] + np.diff(np.sort(lengths)).max() // 2
    x[self.queues[0]] = np.roll(lengths, 2)[0] // np.full(2, 2).prod()
