"""Crowding DE (Thomsen, 2004)."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_experiments._running.baselines.candidates import Candidates, evaluated, report, require

_LARGEST_POPULATION = 1000  # each generation measures the distances of all pairs


def crowding_de(
    objective: Any,
    bounds: np.ndarray,
    budget: int,
    key: jax.Array,
    *,
    population_size: int = 100,
    scale_factor: float = 0.5,
    crossover_rate: float = 0.9,
    tolerance: float = 0.1,
    niche_radius: float = 0.01,
) -> tuple[jax.Array, jax.Array]:
    """DE/rand/1/bin, in which an offspring replaces the individual nearest to it if it is better.

    A generation's offspring are made at once. `tolerance` and `niche_radius` only choose what is
    reported.
    """
    size, largest = population_size, min(budget, _LARGEST_POPULATION)
    require(
        population_size=(4 <= size <= largest, f"from 4 to {largest:,} with this budget"),
        scale_factor=(0 < scale_factor <= 2, "above 0 and at most 2"),
        crossover_rate=(0 <= crossover_rate <= 1, "from 0 to 1"),
        tolerance=(tolerance >= 0, "at least 0"),
        niche_radius=(niche_radius >= 0, "at least 0"),
    )

    def generation(carry: tuple[Candidates, Candidates], number: jax.Array) -> tuple[Any, None]:
        population, kept = carry
        x = _offspring(jax.random.fold_in(key, number), population.x, scale_factor, crossover_rate)
        population = _crowd(population, evaluated(objective, bounds, x, number * size))
        return (population, kept.improved(population)), None

    x = jax.random.uniform(jax.random.fold_in(key, 0), (size, len(bounds)))
    first = evaluated(objective, bounds, x, 0)
    (_, kept), _ = jax.lax.scan(generation, (first, first), jnp.arange(1, budget // size))
    return report(kept, bounds, tolerance, niche_radius)


def _offspring(key: jax.Array, x: jax.Array, scale_factor: float, rate: float) -> jax.Array:
    size, dim = x.shape
    draws = jax.random.uniform(key, (4 + dim, size))
    base, plus, minus = (x[donor] for donor in _donors(draws[:3]))
    is_forced = jnp.arange(dim) == (draws[3, :, None] * dim).astype(int)
    mutants = jnp.clip(base + scale_factor * (plus - minus), 0, 1)
    return jnp.where(is_forced | (rate > draws[4:].T), mutants, x)


def _donors(draws: jax.Array) -> list[jax.Array]:
    """From uniform numbers, (3, n): for each individual three others, all distinct."""
    size = draws.shape[1]
    first, second, third = ((draws[n] * (size - 1 - n)).astype(int) for n in range(3))
    # Each is a place among the others that are left, so it steps over those already taken.
    second += second >= first
    third += third >= jnp.minimum(first, second)
    third += third >= jnp.maximum(first, second)
    return [(jnp.arange(size) + 1 + offset) % size for offset in (first, second, third)]


def _crowd(population: Candidates, offspring: Candidates) -> Candidates:
    """Each individual meets the best of the offspring to which it is the nearest."""
    size = len(population.x)
    pairs = zip(offspring.x.T, population.x.T, strict=True)
    distances: Any = sum((new[:, None] - old) ** 2 for new, old in pairs)
    nearest = jnp.argmin(distances, axis=1)
    best = jnp.full(size, -jnp.inf).at[nearest].max(offspring.value)
    winners = jnp.where(offspring.value == best[nearest], jnp.arange(size), 0)
    challengers = offspring.at(jnp.zeros(size, int).at[nearest].max(winners))
    return population.replaced(best > population.value, challengers)
