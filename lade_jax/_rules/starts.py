"""Starts that need no knowledge of the function."""

from typing import Any

import numpy as np

from lade_jax._local.space import Space

FIRST_STEP = 0.25  # of the window from which a start was drawn
BLIND_TO_A_ZOOM = 4
_DEEPEST_ZOOM = 1e-3  # of the unit
_PRIMES = [n for n in range(2, 542) if all(n % d for d in range(2, int(n**0.5) + 1))]


def even_points(offsets: Any, places: np.ndarray) -> Any:
    """Multiples of the roots of primes fill the unit box evenly (Richtmyer's sequence)."""
    return (offsets + np.outer(places, np.sqrt(_PRIMES[: offsets.shape[-1]]))) % 1


def towards_origin(space: Space, x: Any, depths: Any) -> Any:
    """Points moved in by some decades, for a box that is far too wide. `depths` are from 0 to 1."""
    least = np.where(space.wraps, 1, _DEEPEST_ZOOM * space.unit / space.width)
    return space.origin + (x - space.origin) * least**depths


def first_steps(space: Space, x: Any) -> Any:
    """Their lengths, for starts that come from no sample."""
    return x.__array_namespace__().minimum(FIRST_STEP * space.width, 4 * space.typical(x))
