"""The test of a point against every peak region, the costliest part of an exploration step.

On a grid of 16-bit integers it reads a quarter of the memory, and wrapping subtraction makes
one comparison do for both sides of an interval. The regions lie in portions, so that those in
use are contiguous and stay in the cache.
"""

import functools
import math
import operator

import jax
import jax.numpy as jnp

from lade_jax._batching.records import Array
from lade_jax._batching.vmap_rules import batch_max
from lade_jax._core.branching import holds
from lade_jax._paper.state import Taboo

_PORTIONS = 8
_ROW = 32  # a portion is a whole number of these
_CELLS = 65_534
_NOWHERE = 65_535  # no point falls in this cell


def empty(dim: int, capacity: int) -> Taboo:
    """No regions."""
    first = jnp.full(
        (_PORTIONS, dim, math.ceil(capacity / (_PORTIONS * _ROW)) * _ROW), _NOWHERE, jnp.uint16
    )
    return Taboo(first=first, span=jnp.zeros_like(first), extent=jnp.int32(0))


def place(taboo: Taboo, index: Array, centre: Array, half_widths: Array) -> Taboo:
    """Set the region of one peak. An index of −1 changes nothing."""
    first, last = _cell(centre - half_widths), _cell(centre + half_widths)
    is_entry = (
        jnp.arange(taboo.first[:, 0].size, dtype=jnp.int32).reshape(_PORTIONS, 1, -1) == index
    )
    return Taboo(
        first=jnp.where(is_entry, first[:, None], taboo.first),
        span=jnp.where(is_entry, (last - first)[:, None], taboo.span),
        extent=jnp.maximum(taboo.extent, index + 1),
    )


def covers_each(taboo: Taboo, points: Array) -> Array:
    """Whether each of `points` (n, D) lies in any region."""
    return jax.lax.platform_dependent(
        taboo,
        _cell(points),
        cpu=jax.vmap(_covers, (None, 0)),
        default=jax.vmap(_covers_at_once, (None, 0)),
    )


def covers(taboo: Taboo, x: Array, is_asked: Array, is_rare: bool) -> Array:
    """Whether it `is_asked`, and `x` lies in any region.

    If asking `is_rare`, a CPU tests only the runs that ask. Axis by axis, an accelerator fuses the
    test into the tick.
    """
    return is_asked & jax.lax.platform_dependent(
        taboo,
        _cell(x),
        cpu=functools.partial(holds, is_asked, _covers) if is_rare else _covers_unpadded,
        default=lambda taboo, cells: _inside(_PORTIONS, taboo, cells).any(),
    )


def _covers_unpadded(taboo: Taboo, cells: Array) -> Array:
    """Skip the padding that all runs of the batch share."""
    tests = [functools.partial(_covers, portions=last + 1) for last in range(_PORTIONS)]
    needed = (batch_max(taboo.extent) - 1) // taboo.first.shape[-1]
    return jax.lax.switch(needed, tests, taboo, cells)


def _covers_at_once(taboo: Taboo, cells: Array) -> Array:
    """For many points, an accelerator would cut out each axis with a kernel of its own."""
    return (cells[:, None] - taboo.first <= taboo.span).all(axis=1).any()


def _inside(portions: int, taboo: Taboo, cells: Array) -> Array:
    axes = (
        cell - taboo.first[:portions, axis] <= taboo.span[:portions, axis]
        for axis, cell in enumerate(cells)
    )
    return functools.reduce(operator.and_, axes)


def _covers(taboo: Taboo, cells: Array, portions: int = _PORTIONS) -> Array:
    inside = _inside(portions, taboo, cells)
    # XLA hands a long reduction to a library, and then cannot merge the tick into one kernel.
    rows = inside.reshape(portions * math.gcd(inside.shape[1] // _ROW, 4), -1)
    return jnp.bitwise_or.reduce(functools.reduce(operator.or_, rows).astype(jnp.uint8)) > 0


def _cell(x: Array) -> Array:
    return (jnp.clip(x, 0, 1) * _CELLS).astype(jnp.int32).astype(jnp.uint16)
