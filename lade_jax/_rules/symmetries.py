"""The orders of the variables under which a model often keeps its value."""

import functools

import numpy as np

_MOST_PERMUTATIONS = 256
_MOST_PER_TERM = 4


@functools.cache
def permutations(dim: int) -> np.ndarray:
    """Swaps and turns of terms whose variables lie side by side, or kind by kind; (n, D).

    One variable at either end, such as an offset, may belong to no term; and two terms side by
    side may stand anywhere, as peaks do after the parameters of a background.
    """
    found = {tuple(reversed(range(dim)))}
    spans = [(0, dim)] + [(0, dim - 1), (1, dim - 1)] * (dim % 2)
    for first, size in spans:
        axes = np.arange(first, first + size)
        for per_term in (n for n in range(1, min(size // 2, _MOST_PER_TERM) + 1) if size % n == 0):
            for terms in (axes.reshape(-1, per_term), axes.reshape(per_term, -1).T):
                for moved in _moves(len(terms)):
                    order = np.arange(dim)
                    order[terms] = terms[moved]
                    found.add(tuple(order))
    for per_term in range(2, _MOST_PER_TERM + 1):
        for first in range(dim - 2 * per_term + 1):
            order, pair = np.arange(dim), slice(first, first + 2 * per_term)
            order[pair] = np.roll(order[pair], per_term)
            found.add(tuple(order))
    orders = np.array(sorted(found), np.int32)
    return orders[:: -(-len(orders) // _MOST_PERMUTATIONS)]


def _moves(count: int) -> list[np.ndarray]:
    terms = np.arange(count)
    swaps = [np.r_[terms[:i], i + 1, i, terms[i + 2 :]] for i in range(count - 1)]
    return [*swaps, np.roll(terms, 1), terms[::-1]]
