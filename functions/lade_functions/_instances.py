"""Seeded problems outside the benchmark, to tell a better method from one fitted to CEC 2013."""

import jax
import jax.numpy as jnp
import numpy as np

from lade_functions._composition import MAX_DIM, RECIPES, composition
from lade_functions._drawing import check_ranges, rotations
from lade_functions._pointwise import apart, ordered_sum
from lade_functions._problem import Objective, Problem, as_objective

MAX_PEAKS = 200
_HALF_BOX = 5.0
_HEIGHT = 100.0


def composition_instance(recipe: int, dim: int, seed: int) -> Problem:
    """The benchmark's composition `recipe`, 1 to 4, with fresh shifts and rotations."""
    check_ranges(recipe=(recipe, 1, len(RECIPES)), dim=(dim, 2, MAX_DIM), seed=(seed, 0, 2**32 - 1))
    random, count = np.random.RandomState(seed), len(RECIPES[recipe].stretches)
    shifts = _scattered(random, count, dim)
    function = composition(RECIPES[recipe], shifts, rotations(random, count, dim))
    return _instance(f"composition {recipe}, seed {seed}", shifts, function)


def random_peaks(dim: int, seed: int, optima: int = 10, lesser: int = 30) -> Problem:
    """The upper envelope of peaks of unequal shape. Nothing in it repeats.

    Peak i is hᵢ / (1 + |Aᵢ(x − oᵢ)|^pᵢ) − 100. The first `optima` have h = 100, and the `lesser`
    ones have h from 50 to 99. Each has a width (within a factor of 5), axes (stretched by up to
    10), a rotation and an exponent p (1, 1.5 or 2) of its own.
    """
    check_ranges(dim=(dim, 1, MAX_DIM), seed=(seed, 0, 2**32 - 1), optima=(optima, 1, MAX_PEAKS))
    check_ranges(lesser=(lesser, 0, MAX_PEAKS - optima))
    random, count = np.random.RandomState(seed), optima + lesser
    summits = _scattered(random, count, dim)
    heights = _HEIGHT * np.concatenate([np.ones(optima), random.uniform(0.5, 0.99, lesser)])
    # A ratio of widths counts for more in more dimensions, so the range narrows with them.
    widths = 0.5 * dim**0.5 * 5 ** (random.uniform(-0.5, 0.5, count) / max(dim / 3, 1) ** 0.5)
    axes = widths[:, None] * 10 ** random.uniform(-0.5, 0.5, (count, dim))
    exponents = random.choice([1, 1.5, 2], (count, 1))
    # From here on the axes are (coordinate, peak, point).
    matrices = (rotations(random, count, dim) / axes[:, None]).transpose(1, 2, 0)[..., None]

    def formula(x: jax.Array) -> jax.Array:
        offsets = x[:, None] - summits.T[:, :, None]
        z = apart(ordered_sum(offset * row for offset, row in zip(offsets, matrices, strict=True)))
        r = jnp.sqrt(apart(ordered_sum(z * z)))
        # Square roots vectorise on a CPU; general powers do not.
        falls = r * jnp.where(exponents == 1, 1, jnp.where(exponents == 2, r, jnp.sqrt(r)))
        return jnp.max(apart(heights[:, None] / (1 + falls)), axis=0) - _HEIGHT

    return _instance(f"random peaks, seed {seed}", summits[:optima], as_objective(formula, dim))


def _instance(name: str, optima: np.ndarray, function: Objective) -> Problem:
    dim = optima.shape[1]
    return Problem(
        number=0,
        name=name,
        dim=dim,
        bounds=np.array([(-_HALF_BOX, _HALF_BOX)] * dim),
        budget=200_000 if dim <= 2 else 400_000,
        radius=0.01,
        peak_value=0.0,
        optima=optima,
        function=function,
    )


def _scattered(random: np.random.RandomState, count: int, dim: int) -> np.ndarray:
    """Uniform points, off the walls and not too close to each other."""
    gap, points = min(0.5, 4 / count ** (1 / dim)), np.empty((0, dim))
    while len(points) < count:
        point = 0.9 * random.uniform(-_HALF_BOX, _HALF_BOX, dim)
        if np.all(np.linalg.norm(points - point, axis=1) > gap):
            points = np.vstack([points, point])
    return points
