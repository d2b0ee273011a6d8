"""The test of a point against every peak region, the costliest part of an exploration step.

On a grid of 16-bit integers it reads a quarter of the memory, and wrapping subtraction makes
one comparison do for both sides of an interval.
"""

import functools
import operator

import jax.numpy as jnp

from lade_jax._state import Array, Taboo, write

_CELLS = 65_534
_NOWHERE = 65_535  # no point falls in this cell


def empty(dim: int, capacity: int) -> Taboo:
    """No regions."""
    span = jnp.zeros((dim, capacity), jnp.uint16)
    return Taboo(first=span + jnp.uint16(_NOWHERE), span=span)


def place(taboo: Taboo, index: Array, centre: Array, half_widths: Array) -> Taboo:
    """Set the region of one peak."""
    first, last = _cell(centre - half_widths), _cell(centre + half_widths)
    return write(taboo, index, first=first, span=last - first)


def covers(taboo: Taboo, x: Array) -> Array:
    """Whether `x` lies in any region."""
    axes = zip(_cell(x), taboo.first, taboo.span, strict=True)
    inside = functools.reduce(operator.and_, (cell - first <= span for cell, first, span in axes))
    # XLA vectorises a maximum of bytes, but not `any`.
    return inside.astype(jnp.uint8).max() > 0


def _cell(x: Array) -> Array:
    return (jnp.clip(x, 0, 1) * _CELLS).astype(jnp.int32).astype(jnp.uint16)
