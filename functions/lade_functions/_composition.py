"""Composition functions."""

from dataclasses import dataclass
import jax
import jax.numpy as jnp
import numpy as np
from lade_functions._components import griewank, griewank_rosenbrock, rastrigin, sphere, weierstrass
from lade_functions._problem import as_objective


@dataclass(frozen=True)
class Recipe:
    kinds: tuple
    stretches: tuple
    widths: tuple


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


def composition(recipe, shifts, rotations=None):
    dim = shifts.shape[1]
    maps = (np.eye(dim) if rotations is None else rotations) / np.array(recipe.stretches)[
        :, None, None
    ]

    def values(offsets):
        z = jnp.einsum("ci,cij->cj", offsets, maps)[..., None]
        return jnp.concatenate([kind(z[2 * i : 2 * i + 2]) for i, kind in enumerate(recipe.kinds)])[
            :, 0
        ]

    def formula(x):
        offsets = x - shifts
        weights = jnp.exp(-jnp.sum(offsets**2, axis=1) / (2 * dim * np.array(recipe.widths) ** 2))
        weights = jnp.where(
            jnp.arange(len(shifts)) == weights.argmax(),
            weights,
            weights * (1 - weights.max() ** 10),
        )
        return (
            -2000
            * jnp.sum(weights * values(offsets) / values(np.full(shifts.shape, 5.0)))
            / weights.sum()
        )

    return as_objective(formula, dim)
