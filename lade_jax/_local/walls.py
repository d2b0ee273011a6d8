"""Free coordinates for the unit box, in which an optimum on a wall is as smooth as any other.

They equal the box's own but for a margin at each wall, where they bend into a parabola whose
vertex is the wall. Beyond that they are mirrored. CMA-ES's `BoundTransform` has the same shape.
"""

import jax.numpy as jnp

from lade_jax._core.records import Array

_MARGIN = 0.02
_SPAN = 1 + 2 * _MARGIN


def fold(free: Array) -> tuple[Array, Array]:
    """The twin of `free` between the two vertices, and −1 on the axes that were mirrored."""
    shifted = free - 2 * _SPAN * jnp.round((free + _MARGIN) / (2 * _SPAN))
    is_mirrored = shifted < -_MARGIN
    return jnp.where(is_mirrored, -2 * _MARGIN - shifted, shifted), jnp.where(is_mirrored, -1, 1)


def to_box(free: Array) -> Array:
    """From free coordinates to the unit box."""
    z = fold(free)[0]
    low, high = (z + _MARGIN) ** 2 / (4 * _MARGIN), 1 - (1 + _MARGIN - z) ** 2 / (4 * _MARGIN)
    return jnp.where(z < _MARGIN, low, jnp.where(z > 1 - _MARGIN, high, z))


def from_box(x: Array) -> Array:
    """From the unit box to free coordinates."""
    inset = jnp.sqrt(4 * _MARGIN * jnp.minimum(x, 1 - x)) - _MARGIN
    return jnp.where(x < _MARGIN, inset, jnp.where(x > 1 - _MARGIN, 1 - inset, x))


def snap(free: Array, reach: float) -> Array:
    """Put the coordinates that are within `reach` of a wall on it."""
    z = fold(free)[0]
    return jnp.where(
        z < reach - _MARGIN, -_MARGIN, jnp.where(z > 1 + _MARGIN - reach, 1 + _MARGIN, z)
    )


def blur_in_box(free: Array, blur: Array) -> Array:
    """How far in the box a point may be that is within `blur` of `free`."""
    z = fold(free)[0]
    inset = jnp.minimum(z + _MARGIN, 1 + _MARGIN - z)
    return blur * jnp.minimum((inset + blur) / (2 * _MARGIN), 1) + 4e-16 * to_box(free)
