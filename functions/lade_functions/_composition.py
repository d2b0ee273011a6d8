"""Composition functions: shifted, stretched and rotated components, blended by distance."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_functions._components import griewank, griewank_rosenbrock, rastrigin, sphere, weierstrass
from lade_functions._pointwise import apart, ordered_sum
from lade_functions._problem import Objective, as_objective

MAX_DIM = 100
_HEIGHT = 2000.0
_CORNER = 5.0


@dataclass(frozen=True)
class Recipe:
    """What a composition is made of, in any dimension.

    Attributes:
        kinds: The basic functions; each makes two consecutive components.
        stretches: λ of each component.
        widths: σ of each component.
    """

    kinds: tuple[Callable[[Any], Any], ...]
    stretches: tuple[float, ...]
    widths: tuple[float, ...]


RECIPES = {
    1: Recipe((griewank, weierstrass, sphere), (1, 1, 8, 8, 1 / 5, 1 / 5), (1,) * 6),
    2: Recipe(
        (rastrigin, weierstrass, griewank, sphere),
        (1, 1, 10, 10, 1 / 10, 1 / 10, 1 / 7, 1 / 7),
        (1,) * 8,
    ),
    3: Recipe(
        (griewank_rosenbrock, weierstrass, griewank),
        (1 / 4, 1 / 10, 2, 1, 2, 5),
        (1, 1, 2, 2, 2, 2),
    ),
    4: Recipe(
        (rastrigin, griewank_rosenbrock, weierstrass, griewank),
        (4, 1, 4, 1, 1 / 10, 1 / 5, 1 / 10, 1 / 40),
        (1, 1, 1, 1, 1, 2, 2, 2),
    ),
}


def composition(
    recipe: Recipe, shifts: np.ndarray, rotations: np.ndarray | None = None
) -> Objective:
    """Build the jitted function −Σᵢ wᵢ · 2000 · gᵢ(zᵢ)/gᵢᵐᵃˣ, with zᵢ = ((x − oᵢ)/λᵢ) Mᵢ.

    Args:
        recipe: The components gᵢ, with their λᵢ and σᵢ.
        shifts: The global optima oᵢ, (components, D), with D from 2 to `MAX_DIM`. On a line,
            gᵢᵐᵃˣ of a Weierstrass component is 0.
        rotations: The matrices Mᵢ, (components, D, D), or None for the identity.
    """
    shifts = np.array(shifts, dtype=np.float64)
    rotations = None if rotations is None else np.array(rotations, dtype=np.float64)
    _check(len(recipe.stretches), shifts, rotations)
    dim = shifts.shape[1]

    # From here on the axes are (coordinate, component, point).
    centres = shifts.T[:, :, None]
    scales = 1 / np.array(recipe.stretches, dtype=np.float64)[:, None]
    matrices = None if rotations is None else rotations.transpose(1, 2, 0)[..., None] * scales
    decays = 1 / (2 * dim * np.array(recipe.widths, dtype=np.float64)[:, None] ** 2)

    def components(offsets: Any) -> list[Any]:
        if matrices is None:
            z = offsets * scales
        else:
            z = ordered_sum(offset * row for offset, row in zip(offsets, matrices, strict=True))
        pairs = [apart(kind(apart(z[:, 2 * i : 2 * i + 2]))) for i, kind in enumerate(recipe.kinds)]
        return [value for pair in pairs for value in pair]

    heights = [_HEIGHT / top for top in components(np.full(centres.shape, _CORNER))]

    def formula(x: jax.Array) -> jax.Array:
        offsets = x[:, None] - centres
        values = [
            value * height for value, height in zip(components(offsets), heights, strict=True)
        ]
        return -_blend(values, apart(sphere(offsets) * decays))

    return as_objective(formula, dim)


def _blend(values: list[jax.Array], distances: jax.Array) -> jax.Array:
    """Average with weights exp(−distance), all but the largest damped by 1 − largest¹⁰."""
    nearest = functools.reduce(jnp.minimum, distances)
    damping = -jnp.expm1(-10 * nearest)
    # Not `==`: XLA may compute a distance twice, in kernels that round differently.
    is_nearest = distances <= nearest * (1 + 1e-14)
    weights = jnp.exp(-distances) * jnp.where(is_nearest, 1.0, damping)
    # Far outside the box every weight underflows; the benchmark then weighs all alike.
    weights = jnp.where(ordered_sum(weights) == 0, 1.0, weights)
    weighted = ordered_sum(weight * value for weight, value in zip(weights, values, strict=True))
    return weighted / ordered_sum(weights)


def _check(count: int, shifts: np.ndarray, rotations: np.ndarray | None) -> None:
    if shifts.ndim != 2 or len(shifts) != count or not 2 <= shifts.shape[1] <= MAX_DIM:
        raise ValueError(
            f"shifts must have shape ({count}, D) with D from 2 to {MAX_DIM}, got {shifts.shape}."
        )
    expected = (*shifts.shape, shifts.shape[1])
    if rotations is not None and rotations.shape != expected:
        raise ValueError(f"rotations must have shape {expected}, got {rotations.shape}.")
    if not all(np.isfinite(array).all() for array in (shifts, rotations) if array is not None):
        raise ValueError("shifts and rotations must be finite: remove NaN and infinity.")
