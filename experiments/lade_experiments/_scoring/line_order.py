"""The order in which the organisers replay a run's lines for the dynamic F1.

They sort by evaluations with GNU C++'s `std::sort`, which can swap equal counts in a file of
more than 16 lines. A point added and removed at one count may then never leave the archive.
Their published figures include that effect (3e-4 for RS-CMSA-ESII), so ours do too.
"""

from collections.abc import Sequence

_SMALL = 16


def replay_order(counts: Sequence[int]) -> list[int]:
    """Median-of-three quicksort down to small ranges, then a stable sort."""
    order = list(range(len(counts)))
    ranges = [(0, len(order))] if len(set(counts)) < len(counts) else []
    while ranges:
        first, end = ranges.pop()
        if end - first > _SMALL:
            cut = _partition(order, counts, first, end)
            ranges += [(first, cut), (cut, end)]
    return sorted(order, key=counts.__getitem__)


def _partition(order: list[int], counts: Sequence[int], first: int, end: int) -> int:
    places = first + 1, (first + end) // 2, end - 1
    a, b, c = (counts[order[place]] for place in places)
    median = (1 if b < c else 2 if a < c else 0) if a < b else (0 if a < c else 2 if b < c else 1)
    order[first], order[places[median]] = order[places[median]], order[first]
    pivot, left, right = counts[order[first]], first + 1, end - 1
    while True:
        while counts[order[left]] < pivot:
            left += 1
        while pivot < counts[order[right]]:
            right -= 1
        if left >= right:
            return left
        order[left], order[right] = order[right], order[left]
        left, right = left + 1, right - 1
