"""MA-ES (Beyer and Sendhoff, 2017), the form of CMA-ES that needs no matrix decomposition.

A generation is one block of evaluations, and its better half are the parents.
"""

from typing import TypeVar

import jax.numpy as jnp
import numpy as np

from lade_jax._core import random
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.records import Array, pytree, update
from lade_jax._core.vmap_rules import materialise

LARGEST_SIGMA = 0.3
_WEIGHTS = np.maximum(np.log((BLOCK + 1) / 2 / np.arange(1, BLOCK + 1)), 0)
_WEIGHTS /= _WEIGHTS.sum()


@pytree
class Population:
    """The distribution of a strategy, and its last draw."""

    mean: Array  # (D,)
    sigma: Array
    first_sigma: Array
    shape: Array  # (D, D), a square root of the covariance, with rows of unit length on average
    path: Array  # (D,)
    normals: Array  # (BLOCK, D)
    recent_gain: Array
    stalls: Array


Evolving = TypeVar("Evolving", bound=Population)


def empty(dim: int) -> Population:
    """Room for a strategy."""
    zero, point = jnp.float64(0), jnp.zeros(dim)
    return Population(
        mean=point,
        sigma=zero,
        first_sigma=zero,
        shape=jnp.eye(dim),
        path=point,
        normals=jnp.zeros((BLOCK, dim)),
        recent_gain=zero,
        stalls=jnp.int32(0),
    )


def restart(population: Evolving, mean: Array, sigma: Array, shape: Array) -> Evolving:
    """Forget all that was learnt."""
    fresh = {"path": 0.0, "recent_gain": 0.0, "stalls": 0}
    return update(population, mean=mean, sigma=sigma, first_sigma=sigma, shape=shape, **fresh)


def draw_normals(stream: Array, dim: int) -> tuple[Array, Array]:
    """The advanced stream, and the normals of a generation."""
    stream, words = random.words(stream, (BLOCK * dim,))
    return stream, materialise(random.as_normal(words).astype(float)).reshape(BLOCK, dim)


def samples(population: Population) -> Array:
    """The points of the last draw."""
    return population.mean + population.sigma * (population.normals @ population.shape.T)


def note_gain(population: Evolving, best: Array, incumbent: Array) -> Evolving:
    """Remember by how much a generation's `best` value has beaten the `incumbent`."""
    gain = jnp.where(jnp.isfinite(incumbent) & (best > incumbent), best - incumbent, 0.0)
    memory = len(population.mean) / (len(population.mean) + 2)
    return update(
        population,
        recent_gain=memory * population.recent_gain + gain,
        stalls=jnp.where(best > incumbent, 0, population.stalls + 1),
    )


def has_narrowed(population: Population) -> Array:
    """Whether it has begun to converge. While steps grow, a small change proves nothing."""
    return population.sigma < population.first_sigma / 2


def ranks_of(merit: Array, is_last: Array) -> Array:
    """How many samples are ahead of each. Those flagged come after all the others."""
    places = jnp.arange(BLOCK, dtype=jnp.int32)
    is_better = (merit > merit[:, None]) | ((merit == merit[:, None]) & (places < places[:, None]))
    is_ahead = jnp.where(is_last == is_last[:, None], is_better, ~is_last)
    return is_ahead.astype(jnp.float32).sum(axis=1).astype(jnp.int32)


def adapt(population: Evolving, ranks: Array) -> Evolving:
    """Learn from the ranks of the last draw."""
    dim, normals = len(population.mean), population.normals
    weights = materialise(jnp.asarray(_WEIGHTS)[ranks])
    parents = 1 / float(np.sum(_WEIGHTS**2))
    path_rate = (parents + 2) / (parents + dim + 5)
    rank_one_rate = 2 / ((dim + 1.3) ** 2 + parents)
    rank_many_rate = 2 * (parents - 2 + 1 / parents) / ((dim + 2) ** 2 + parents)
    rank_many_rate = min(rank_many_rate, 1 - rank_one_rate)

    step = weights @ normals
    path = (1 - path_rate) * population.path + (parents * path_rate * (2 - path_rate)) ** 0.5 * step
    change = rank_one_rate * (jnp.outer(path, path) - jnp.eye(dim))
    change += rank_many_rate * ((normals.T * weights) @ normals - jnp.eye(dim))
    shape = population.shape + population.shape @ change / 2
    size = jnp.sqrt(jnp.sum(shape**2) / dim)
    usual_length = dim**0.5 * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
    damping = 1 + path_rate + 2 * max(((parents - 1) / (dim + 1)) ** 0.5 - 1, 0)
    growth = jnp.exp(path_rate / damping * (jnp.linalg.norm(path) / usual_length - 1))
    return update(
        population,
        mean=population.mean + population.sigma * (population.shape @ step),
        sigma=jnp.minimum(population.sigma * size * growth, LARGEST_SIGMA),
        shape=shape / size,
        path=path,
    )
