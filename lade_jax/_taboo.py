"""The test of a point against every peak region, the costliest part of an exploration step.

On a grid of 16-bit integers it reads a quarter of the memory, and wrapping subtraction makes
one comparison do for both sides of an interval.
"""

import functools
import operator

import jax
import jax.numpy as jnp

from lade_jax._batching import batch_max
from lade_jax._state import Array, Taboo, update, write

_PORTIONS = 4
_CELLS = 65_534
_NOWHERE = 65_535  # no point falls in this cell


def empty(dim: int, capacity: int) -> Taboo:
    """No regions."""
    span = jnp.zeros((dim, capacity), jnp.uint16)
    return Taboo(first=span + jnp.uint16(_NOWHERE), span=span, extent=jnp.int32(0))


def place(taboo: Taboo, index: Array, centre: Array, half_widths: Array) -> Taboo:
    """Set the region of one peak."""
    first, last = _cell(centre - half_widths), _cell(centre + half_widths)
    taboo = write(taboo, index, first=first, span=last - first)
    return update(taboo, extent=jnp.maximum(taboo.extent, index + 1))


def covers_each(taboo: Taboo, points: Array) -> Array:
    """Whether each of `points` (n, D) lies in any region."""
    return jax.vmap(functools.partial(_covers, taboo.first.shape[1], taboo))(_cell(points))


def covers(taboo: Taboo, x: Array) -> Array:
    """Whether `x` lies in any region. The padding that all runs of the batch share is skipped."""
    capacity = taboo.first.shape[1]
    portion = -(-capacity // _PORTIONS)
    tests = [functools.partial(_covers, size) for size in range(portion, capacity, portion)]
    needed = (batch_max(taboo.extent) - 1) // portion
    return jax.lax.switch(needed, [*tests, functools.partial(_covers, capacity)], taboo, _cell(x))


def _covers(size: int, taboo: Taboo, cells: Array) -> Array:
    axes = zip(cells, taboo.first[:, :size], taboo.span[:, :size], strict=True)
    inside = functools.reduce(operator.and_, (cell - first <= span for cell, first, span in axes))
    # XLA vectorises a maximum of bytes, but not `any`.
    return inside.astype(jnp.uint8).max() > 0


def _cell(x: Array) -> Array:
    return (jnp.clip(x, 0, 1) * _CELLS).astype(jnp.int32).astype(jnp.uint16)
