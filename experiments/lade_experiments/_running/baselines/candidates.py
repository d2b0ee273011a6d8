"""The points that a baseline may report, and choosing among them without knowing the problem."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

# A smaller gain does not make a point new, so polishing does not delay its date. LADE's optima
# are dated by the same margin, a tenth of the finest accuracy.
_LEAST_GAIN = 1e-6
_MOST_REPORTED = 4096


class Candidates(NamedTuple):
    """Points of the unit box, each with its value and the evaluation that gave it."""

    x: jax.Array
    value: jax.Array
    found_at: jax.Array

    def at(self, index: Any) -> "Candidates":
        """Some of them."""
        return Candidates(*(column[index] for column in self))

    def replaced(self, where: jax.Array, others: "Candidates") -> "Candidates":
        """With `others` in some places."""
        return Candidates(
            jnp.where(where[..., None], others.x, self.x),
            jnp.where(where, others.value, self.value),
            jnp.where(where, others.found_at, self.found_at),
        )

    def improved(self, others: "Candidates") -> "Candidates":
        """With those of `others` that are clearly better."""
        return self.replaced(others.value > self.value + _LEAST_GAIN, others)


def evaluated(objective: Any, bounds: np.ndarray, x: jax.Array, spent: Any) -> Candidates:
    """Evaluate points of the unit box, (n, D), after `spent` evaluations."""
    values = objective(_decoded(bounds, x))
    dates = spent + 1 + jnp.arange(len(x))
    return Candidates(x, jnp.where(jnp.isnan(values), -jnp.inf, values), dates)


def report(
    candidates: Candidates, bounds: np.ndarray, tolerance: float, niche_radius: float
) -> tuple[jax.Array, jax.Array]:
    """Those within `tolerance` of the best that lead their niche, and their dates."""
    best = candidates.value.max()
    merit = jnp.minimum(candidates.value, best - _LEAST_GAIN)  # among equals the earliest leads
    x, values, dates = candidates.at(jnp.lexsort((candidates.found_at, -merit))[:_MOST_REPORTED])
    ranks = jnp.arange(len(x))

    def leads(rank: jax.Array) -> jax.Array:
        is_near = jnp.sum((x - x[rank]) ** 2, axis=1) <= niche_radius**2
        return ~jnp.any(is_near & (ranks < rank))

    is_reported = jax.lax.map(leads, ranks) & (values >= best - tolerance)
    return jnp.where(is_reported[:, None], _decoded(bounds, x), jnp.nan), dates


def require(**conditions: tuple[bool, str]) -> None:
    """Refuse the first parameter whose condition fails."""
    for name, (holds, wording) in conditions.items():
        if not holds:
            raise ValueError(f"{name} must be {wording}.")


def _decoded(bounds: np.ndarray, x: jax.Array) -> jax.Array:
    lower, upper = bounds.T
    return jnp.minimum(lower + x * (upper - lower), upper)
