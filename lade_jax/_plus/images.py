"""Images of the known optima under the symmetries that models often have.

Terms of a sum can be swapped, and signs reversed. One evaluation shows whether an image is
another optimum, however narrow its basin.
"""

import functools

import jax.numpy as jnp
import numpy as np

from lade_jax._core import random
from lade_jax._core.records import Array

_MOST_PERMUTATIONS = 256
_MOST_PER_TERM = 4


def draw(stream: Array, x: Array, bounds: Array) -> tuple[Array, Array]:
    """The stream, and an image of each of the points `x` (n, D), all in the unit box."""
    dim = x.shape[1]
    lower, width = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
    stream, (order, keeps_order, signs, axis) = random.uniform(stream, (4, len(x), 1))
    stream, coins = random.uniform(stream, x.shape)
    has_signs = (bounds[:, 0] < 0) & (bounds[:, 1] > 0)
    orders, axes = jnp.asarray(permutations(dim)), np.arange(dim)
    is_permuted = (keeps_order < 0.6) | ~has_signs.any()
    chosen = jnp.where(is_permuted, orders[(order[:, 0] * len(orders)).astype(jnp.int32)], axes)
    # The sign is reversed on one axis, on all or on some; with a permutation, mostly on none.
    signs *= jnp.where(is_permuted, 3, 1)
    on_some = (signs < 0.6) | ((signs < 1) & (coins < 0.5))
    is_reversed = has_signs & jnp.where(
        signs < 0.3, (axis * dim).astype(jnp.int32) == axes, on_some
    )
    images = jnp.take_along_axis(lower + x * width, chosen, axis=1) * jnp.where(is_reversed, -1, 1)
    images = (images - lower) / jnp.where(width > 0, width, 1)
    return stream, jnp.where((images >= 0) & (images <= 1), images, x)


@functools.cache
def permutations(dim: int) -> np.ndarray:
    """Swaps and turns of terms whose variables lie side by side, or kind by kind; (n, D).

    One variable at either end, such as an offset, may belong to no term.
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
    orders = np.array(sorted(found), np.int32)
    return orders[:: -(-len(orders) // _MOST_PERMUTATIONS)]


def _moves(count: int) -> list[np.ndarray]:
    terms = np.arange(count)
    swaps = [np.r_[terms[:i], i + 1, i, terms[i + 2 :]] for i in range(count - 1)]
    return [*swaps, np.roll(terms, 1), terms[::-1]]
