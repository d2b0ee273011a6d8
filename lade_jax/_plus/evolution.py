"""The state of an evolution strategy in a run. A generation is one block of evaluations."""

from typing import TypeVar

import jax.numpy as jnp

from lade_jax._core import adaptation, random
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.records import Array, pytree, update
from lade_jax._core.vmap_rules import materialise

_LARGEST_SIGMA = 0.3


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
    weights = materialise(jnp.asarray(adaptation.WEIGHTS)[ranks])
    mean, sigma, shape, path = adaptation.adapt(population, population.normals, weights)
    sigma = jnp.minimum(sigma, _LARGEST_SIGMA)
    return update(population, mean=mean, sigma=sigma, shape=shape, path=path)
