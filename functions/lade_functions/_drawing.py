"""What the generators of problems share. They use `RandomState`, whose stream never changes."""

from numbers import Integral

import numpy as np


def rotations(random: np.random.RandomState, count: int, dim: int) -> np.ndarray:
    """Uniformly distributed orthogonal matrices, (count, dim, dim)."""
    q, r = np.linalg.qr(random.standard_normal((count, dim, dim)))
    return q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]


def check_ranges(**ranges: tuple[int, int, int]) -> None:
    """Each argument is given as its value, its least and its most."""
    for name, (value, low, high) in ranges.items():
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= value <= high:
            raise ValueError(f"{name} must be an integer from {low} to {high}, got {value!r}.")
