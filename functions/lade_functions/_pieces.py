"""Multimodal functions of one or two variables, which `landscape` adds up.

Each is 0 at its global minima and positive elsewhere. Its minima lie within about 1 of the origin,
the passes between them are about 1 high, and it rises smoothly outside.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lade_functions._pointwise import Formula, ordered_product, ordered_sum
from lade_functions._trigonometry import squared_chord

_UNEVENNESS = 8.0  # the widest of an uneven row's basins over the narrowest
_LESSER_DEPTHS = 0.08, 0.5
_PASS_HEIGHTS = 0.7, 1.0
_SCATTER_DRAWS = 4


class Minima(NamedTuple):
    """What is asked of one piece."""

    optima: int
    lesser: int
    is_uneven: bool


Piece = tuple[Formula, np.ndarray]  # of (variables, points), and its global minima as rows
Profile = Callable[[jax.Array], jax.Array]  # from 0 at a minimum to 1 at a pass


def _row(profile: Profile, random: np.random.RandomState, minima: Minima) -> Piece:
    """Minima along a line, whose flanks have this profile."""
    depths = _depths(random, minima)
    widths = _UNEVENNESS ** (minima.is_uneven * np.linspace(0, 1, len(depths)))
    edges = np.append(0, np.cumsum(widths)) * 2 / widths.sum() - 1
    centres, reaches = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    passes = random.uniform(*_PASS_HEIGHTS, len(edges))
    basins = np.column_stack([centres, 1 / reaches, depths, passes[:-1], passes[1:]])

    def formula(z: jax.Array) -> jax.Array:
        t, basin = z[0], list(basins[0])
        for edge, following in zip(edges[1:-1], basins[1:], strict=True):
            basin = [jnp.where(t > edge, *pair) for pair in zip(following, basin, strict=True)]
        centre, steepness, depth, left, right = basin
        rise = profile(jnp.minimum(jnp.abs(t - centre) * steepness, 1))
        outside = jnp.maximum(jnp.abs(t) - 1, 0)
        return depth + (jnp.where(t < centre, left, right) - depth) * rise + 4 * outside**2

    return formula, centres[depths == 0, None]


def _wave(share: jax.Array) -> jax.Array:
    return squared_chord(share / 2) / 4


def _needle(share: jax.Array) -> jax.Array:
    return 1 - (1 - _wave(share)) ** 4


def _crag(share: jax.Array) -> jax.Array:
    """The first terms of a Weierstrass series, whose ripples are finer and finer."""
    weights = 0.5 ** np.arange(5)
    return ordered_sum(w * _wave(3**k * share) for k, w in enumerate(weights)) / weights.sum()


def _gravel(share: jax.Array) -> jax.Array:
    """A parabola under ripples of one size, as in Rastrigin's function."""
    return share**2 + 0.3 * _wave(6 * share)


def _wells(random: np.random.RandomState, minima: Minima) -> Piece:
    """A polynomial in the plane, which grows steeply outside its minima."""
    depths, centres = _depths(random, minima), _in_plane(random, minima)

    def formula(z: jax.Array) -> jax.Array:
        return ordered_product(
            (z[0] - x) ** 2 + (z[1] - y) ** 2 + (depth / 8) ** 2
            for (x, y), depth in zip(centres, depths, strict=True)
        )

    return formula, centres[depths == 0]


def _bowls(random: np.random.RandomState, minima: Minima) -> Piece:
    """The lowest of several stretched bowls in the plane, with creases where they meet."""
    depths, centres = _depths(random, minima), _in_plane(random, minima)
    angles = random.uniform(0, np.pi, len(depths))
    stretches = random.uniform(1, 5, len(depths))

    def formula(z: jax.Array) -> jax.Array:
        heights = []
        for (x, y), depth, angle, stretch in zip(centres, depths, angles, stretches, strict=True):
            along = np.cos(angle) * (z[0] - x) + np.sin(angle) * (z[1] - y)
            across = np.cos(angle) * (z[1] - y) - np.sin(angle) * (z[0] - x)
            heights.append(depth + len(depths) * (along**2 + (stretch * across) ** 2))
        return functools.reduce(jnp.minimum, heights)

    return formula, centres[depths == 0]


def _valley(random: np.random.RandomState, minima: Minima) -> Piece:
    """Waves along the floor of a narrow, curved valley."""
    floor, places = _row(_wave, random, minima)
    curvature = random.uniform(0.7, 1.5)

    def formula(z: jax.Array) -> jax.Array:
        return floor(z) + 30 * (z[1] - curvature * (z[0] ** 2 - 0.5)) ** 2

    return formula, np.hstack([places, curvature * (places**2 - 0.5)])


def _depths(random: np.random.RandomState, minima: Minima) -> np.ndarray:
    lesser = random.uniform(*_LESSER_DEPTHS, minima.lesser)
    return random.permutation(np.append(np.zeros(minima.optima), lesser))


def _in_plane(random: np.random.RandomState, minima: Minima) -> np.ndarray:
    """Each point is the most remote of some draws. With few draws they are spaced unevenly."""
    points = random.uniform(-1, 1, (1, 2))
    while len(points) < minima.optima + minima.lesser:
        draws = random.uniform(-1, 1, (_SCATTER_DRAWS ** (1 if minima.is_uneven else 3), 2))
        clearances = np.linalg.norm(draws[:, None] - points, axis=2).min(axis=1)
        points = np.vstack([points, draws[clearances.argmax()]])
    return points


# By name: the number of variables, and how to draw one.
FAMILIES: dict[str, tuple[int, Callable[[np.random.RandomState, Minima], Piece]]] = {
    "waves": (1, functools.partial(_row, _wave)),
    "needles": (1, functools.partial(_row, _needle)),
    "teeth": (1, functools.partial(_row, lambda share: share)),
    "cusps": (1, functools.partial(_row, lambda share: jnp.sqrt(share * jnp.sqrt(share)))),
    "crags": (1, functools.partial(_row, _crag)),
    "gravel": (1, functools.partial(_row, _gravel)),
    "wells": (2, _wells),
    "bowls": (2, _bowls),
    "valleys": (2, _valley),
}
