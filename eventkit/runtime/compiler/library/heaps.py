"""The functions of `heapq` that change a list. They leave its items in the same order as Python's own do."""

import heapq
from typing import Any


def _rise(heap: Any, top: Any, place: Any) -> None:
    """Move the item at `place` up, but no further than `top`."""
    item = heap[place]
    while place > top and item < heap[(place - 1) // 2]:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = item


def _sink(heap: Any, top: Any) -> None:
    """Move the item at `top` down to a leaf, and then up to where it belongs."""
    item = heap[top]
    place = top
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap) and not heap[child] < heap[child + 1]:
            child += 1
        heap[place] = heap[child]
        place = child
    heap[place] = item
    _rise(heap, top, place)


def heapify(heap: Any) -> None:
    for place in reversed(range(len(heap) // 2)):
        _sink(heap, place)


def push(heap: Any, item: Any) -> None:
    heap.append(item)
    _rise(heap, 0, len(heap) - 1)


def replace(heap: Any, item: Any) -> Any:
    least = heap[0]
    heap[0] = item
    _sink(heap, 0)
    return least


def pop(heap: Any) -> Any:
    last = heap.pop()
    return replace(heap, last) if heap else last


FUNCTIONS: dict[Any, Any] = {
    heapq.heapify: heapify,
    heapq.heappop: pop,
    heapq.heappush: push,
    heapq.heappushpop: lambda heap, item: replace(heap, item) if heap and heap[0] < item else item,
    heapq.heapreplace: replace,
}
