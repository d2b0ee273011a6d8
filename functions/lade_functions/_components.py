"""The basic functions of a composition. Each is 0 at the origin and never negative.

The coordinates run along the first axis, which is summed away. NumPy arrays work as well as
JAX's, so a composition's constants are computed in float64 whatever JAX's mode.
"""

import math

import numpy as np

from lade_functions._pointwise import apart, ordered_product, ordered_sum
from lade_functions._trigonometry import Array, cosine, squared_chord

_WEIERSTRASS_TERMS = 21
# The triple-angle rule multiplies rounding errors by up to 9 a term, so start it afresh midway.
_WEIERSTRASS_RESTART = 11


def sphere(z: Array) -> Array:
    """Σ z²."""
    return ordered_sum(z * z)


def rastrigin(z: Array) -> Array:
    """Σ (z² − 10 cos 2πz + 10)."""
    return ordered_sum(z * z + 5 * squared_chord(z))


def griewank(z: Array) -> Array:
    """Σ z²/4000 − ∏ cos(zᵢ/√i) + 1."""
    frequencies = 1 / (math.tau * np.sqrt(np.arange(1, len(z) + 1)))
    return sphere(z) / 4000 + (1 - ordered_product(cosine(z * frequencies[:, None, None])))


def weierstrass(z: Array) -> Array:
    """Σᵢ Σₖ 0.5ᵏ (1 − cos(2π 3ᵏ zᵢ)), for k from 0 to 20."""
    chords: list[Array] = []
    for k in range(_WEIERSTRASS_TERMS):
        if k % _WEIERSTRASS_RESTART == 0:
            chords.append(squared_chord(3.0**k * z))
        else:
            chords.append(chords[-1] * (3 - chords[-1]) ** 2)
    return ordered_sum(apart(ordered_sum(0.5 ** (k + 1) * c for k, c in enumerate(chords))))


def griewank_rosenbrock(z: Array) -> Array:
    """EF8F2: Griewank's function of Rosenbrock's, over cyclic pairs of z + 1."""
    following = z.__array_namespace__().roll(z, -1, axis=0)
    # (z + 1)² − (following + 1), expanded so that a tiny z is not lost against the 1.
    rosenbrock = 100 * (z * (z + 2) - following) ** 2 + z * z
    return ordered_sum(rosenbrock**2 / 4000 + 0.5 * squared_chord(rosenbrock / math.tau))
