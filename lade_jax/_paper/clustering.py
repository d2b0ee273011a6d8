"""Mean-shift clustering with a Gaussian kernel.

Climbing from every peak costs the square of their number, so modes are remembered. A new peak
climbs alone, and all climb again once a quarter of the set has changed.
"""

import functools

import jax
import jax.numpy as jnp

from lade_jax._batching.records import Array, read, update, write
from lade_jax._core import peaks as table
from lade_jax._paper.state import Modes

_ITERATIONS = 8


def refresh(modes: Modes, points: Array, members: Array, bandwidth: Array, is_due: Array) -> Modes:
    """Give a mode to each of the `members` among `points` (D, P), if that `is_due`."""
    is_stale = is_due & (4 * jnp.sum(members != modes.basis) > jnp.sum(modes.basis))
    modes = update(
        modes,
        known=jnp.where(is_due, modes.known & members & ~is_stale, modes.known),
        basis=jnp.where(is_stale, members, modes.basis),
    )
    points = points.astype(jnp.float32)
    decay = (-0.5 / bandwidth**2).astype(jnp.float32)

    def shift(_: Array, x: Array) -> Array:
        weights = jnp.where(members, jnp.exp(decay * table.squared_distances(points, x)), 0)
        return jnp.sum(points * weights, axis=1) / jnp.sum(weights)

    def climb(modes: Modes) -> Modes:
        index = table.first(members & ~modes.known)
        loop = functools.partial(jax.lax.fori_loop, 0, _ITERATIONS, shift)
        unrolled = functools.partial(loop, unroll=True)
        mode = jax.lax.platform_dependent(read(points, index), cpu=loop, default=unrolled)
        return write(modes, index, position=mode, known=True)

    return jax.lax.while_loop(lambda modes: is_due & jnp.any(members & ~modes.known), climb, modes)


def cluster_of(modes: Modes, index: Array, bandwidth: Array) -> Array:
    """The members whose mode is within half a bandwidth of the mode of member `index`."""
    squares = table.squared_distances(modes.position, read(modes.position, index))
    return modes.known & (squares <= (bandwidth / 2) ** 2)
