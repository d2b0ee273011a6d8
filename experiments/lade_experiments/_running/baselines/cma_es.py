"""CMA-ES with independent restarts, and the default constants of Hansen's tutorial (2016).

The weights are the positive ones. The covariance is factored by Cholesky's method, which is
cheaper than by eigenvectors (Krause, Arbonès and Igel, 2016).
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lade_experiments._running.baselines.candidates import Candidates, evaluated, report, require

_LARGEST_POPULATION = 10_000
_MOST_STARTS = 2**16
_SHORTEST_STEP = 1e-15  # in the unit box, where float64 resolves no less


class _Strategy(NamedTuple):
    mean: jax.Array
    sigma: jax.Array
    covariance: jax.Array
    sigma_path: jax.Array
    covariance_path: jax.Array
    age: jax.Array  # in generations
    recent_values: jax.Array  # the best of each of the last generations
    best: Candidates


def restarted_cma_es(
    objective: Any,
    bounds: np.ndarray,
    budget: int,
    key: jax.Array,
    *,
    population_size: int | None = None,
    sigma: float = 0.1,
    stop_range: float = 1e-7,
    tolerance: float = 1e-3,
    niche_radius: float = 0.01,
) -> tuple[jax.Array, jax.Array]:
    """Start at a uniform point with step `sigma`, and again whenever the search has converged.

    It has converged when its recent values span less than `stop_range`. Samples are mirrored into
    the box. `tolerance` and `niche_radius` only choose what is reported.
    """
    dim, largest = len(bounds), min(budget, _LARGEST_POPULATION)
    size = 4 + int(3 * math.log(dim)) if population_size is None else population_size
    require(
        population_size=(2 <= size <= largest, f"from 2 to {largest:,} with this budget"),
        sigma=(0 < sigma <= 1, "above 0 and at most 1"),
        stop_range=(stop_range >= 0, "at least 0"),
        tolerance=(tolerance >= 0, "at least 0"),
        niche_radius=(niche_radius >= 0, "at least 0"),
    )
    window = 10 + math.ceil(30 * dim / size)  # generations, and no start ends sooner
    oldest = 100 + 150 * (dim + 3) ** 2 / math.sqrt(size)
    most_budget = _MOST_STARTS * window * size
    require(budget=(budget <= most_budget, f"at most {most_budget:,} with this population"))
    nothing = Candidates(jnp.zeros(dim), jnp.array(-np.inf, float), jnp.array(0, int))

    def begin(mean: jax.Array) -> _Strategy:
        paths, recent = jnp.zeros((2, dim)), jnp.zeros(window)
        step, age = jnp.array(sigma, float), jnp.array(0, int)
        return _Strategy(mean, step, jnp.eye(dim), paths[0], paths[1], age, recent, nothing)

    def generation(carry: Any, number: jax.Array) -> tuple[Any, None]:
        strategy, start, ends = carry
        draws = jax.random.normal(jax.random.fold_in(key, number + 1), (size + 1, dim))
        normals, next_mean = draws[1:], jax.scipy.special.ndtr(draws[0])
        factor = jnp.linalg.cholesky(strategy.covariance)
        steps = jnp.sum(normals[:, None] * factor, axis=2)
        x = _mirrored(strategy.mean + strategy.sigma * steps)
        samples = evaluated(objective, bounds, x, number * size)
        order = jnp.argsort(-samples.value)
        leader = samples.at(order[0])
        strategy = _adapted(strategy, normals[order], steps[order])._replace(
            recent_values=jnp.append(strategy.recent_values[1:], leader.value),
            best=strategy.best.improved(leader),
        )
        ends = jax.tree.map(lambda column, end: column.at[start].set(end), ends, strategy.best)
        # Written so that NaN, as from a covariance that is no longer definite, ends the start too.
        goes_on = (
            (jnp.ptp(jnp.append(strategy.recent_values, samples.value)) >= stop_range)
            & (strategy.sigma * jnp.abs(factor).max() > _SHORTEST_STEP)
            & (strategy.age < oldest)
        ) | (strategy.age < window)
        strategy = jax.tree.map(lambda *both: jnp.where(goes_on, *both), strategy, begin(next_mean))
        return (strategy, start + ~goes_on, ends), None

    generations = budget // size
    ends = jax.tree.map(lambda leaf: jnp.repeat(leaf[None], generations // window + 1, 0), nothing)
    first = begin(jax.random.uniform(jax.random.fold_in(key, 0), (dim,))), jnp.array(0, int), ends
    (_, _, ends), _ = jax.lax.scan(generation, first, jnp.arange(generations))
    return report(ends, bounds, tolerance, niche_radius)


def _mirrored(x: jax.Array) -> jax.Array:
    return jnp.abs(x - 2 * jnp.round(x / 2))


def _adapted(strategy: _Strategy, normals: jax.Array, steps: jax.Array) -> _Strategy:
    """After a generation, given best first. The rates bear the tutorial's symbols."""
    size, dim = steps.shape
    parents = size // 2
    weights = np.log((size + 1) / 2) - np.log(np.arange(1, parents + 1))
    weights /= weights.sum()
    mu_eff = 1 / np.sum(weights**2)
    c_sigma = (mu_eff + 2) / (dim + mu_eff + 5)
    d_sigma = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (dim + 1)) - 1) + c_sigma
    c_c = (4 + mu_eff / dim) / (dim + 4 + 2 * mu_eff / dim)
    c_1 = 2 / ((dim + 1.3) ** 2 + mu_eff)
    c_mu = min(1 - c_1, 2 * (mu_eff - 2 + 1 / mu_eff) / ((dim + 2) ** 2 + mu_eff))
    expected_length = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))

    def recombined(rows: jax.Array) -> jax.Array:
        return jnp.sum(jnp.moveaxis(rows[:parents], 0, -1) * weights, axis=-1)

    def cumulated(path: jax.Array, rate: float, move: jax.Array) -> jax.Array:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * mu_eff) * move

    age, step = strategy.age + 1, recombined(steps)
    sigma_path = cumulated(strategy.sigma_path, c_sigma, recombined(normals))
    length = jnp.linalg.norm(sigma_path) / expected_length
    h_sigma = length / jnp.sqrt(1 - (1 - c_sigma) ** (2 * age)) < 1.4 + 2 / (dim + 1)
    covariance_path = cumulated(strategy.covariance_path, c_c, h_sigma * step)
    covariance = (
        (1 - c_1 - c_mu + ~h_sigma * c_1 * c_c * (2 - c_c)) * strategy.covariance
        + c_1 * jnp.outer(covariance_path, covariance_path)
        + c_mu * recombined(steps[:, :, None] * steps[:, None])
    )
    return strategy._replace(
        mean=strategy.mean + strategy.sigma * step,
        sigma=strategy.sigma * jnp.exp(c_sigma / d_sigma * (length - 1)),
        covariance=covariance,
        sigma_path=sigma_path,
        covariance_path=covariance_path,
        age=age,
    )
