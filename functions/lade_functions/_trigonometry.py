"""Sines and cosines as short polynomials.

XLA's float64 `sin` and `cos` call the C library once per element on a CPU; these vectorise.
Angles are in turns (1 is a full circle), which makes the range reduction exact.
"""

from typing import TypeVar

import jax
import numpy as np

Array = TypeVar("Array", jax.Array, np.ndarray)

# 2 sin(πr) / r in powers of r² for |r| ≤ 1/2: the Taylor series, Chebyshev-economised.
_CHORD_COEFFICIENTS = (
    6.283185307179586,
    -10.335425560099939,
    5.100328079754601,
    -1.198529058637892,
    0.1642917731462471,
    -0.01474086101218645,
    0.0009325996340461763,
    -4.3806998251038425e-05,
    1.5395694551180568e-06,
)


def squared_chord(turns: Array) -> Array:
    """Return 2 − 2 cos(2π turns): never negative, and relatively accurate near its zeros."""
    remainder = turns - turns.round()
    square = remainder * remainder
    series = square * _CHORD_COEFFICIENTS[-1] + _CHORD_COEFFICIENTS[-2]
    for coefficient in _CHORD_COEFFICIENTS[-3::-1]:
        series = series * square + coefficient
    return square * (series * series)


def cosine(turns: Array) -> Array:
    """Return cos(2π turns), never above 1."""
    return 1.0 - 0.5 * squared_chord(turns)
