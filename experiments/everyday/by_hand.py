"""The peer that a JAX user would write: one vmapped multistart of damped Newton steps."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

_ZERO, _SAME = 1e-9, 1e-5


def roots(
    function: Callable[[Any], Any], bounds: Any, starts: int, steps: int, seed: int
) -> np.ndarray:
    """By Levenberg-Marquardt, with each row of the Jacobian scaled to 1."""

    def model(x: Any) -> tuple[Any, Any, Callable[[Any], Any]]:
        jacobian = jax.jacfwd(function)(x)
        weights = 1 / (jnp.linalg.norm(jacobian, axis=1) + 1e-300)
        rows = weights[:, None] * jacobian
        return (
            rows.T @ (weights * function(x)),
            rows.T @ rows,
            lambda y: jnp.sum((weights * function(y)) ** 2),
        )

    x, values = _multistart(model, bounds, starts, steps, seed)
    return distinct(x[values < _ZERO**2])


def minima(
    function: Callable[[Any], Any], bounds: Any, starts: int, steps: int, seed: int
) -> np.ndarray:
    """The global minima, by Newton's method with the same damping."""

    def model(x: Any) -> tuple[Any, Any, Callable[[Any], Any]]:
        return jax.grad(function)(x), jax.hessian(function)(x), function

    x, values = _multistart(model, bounds, starts, steps, seed)
    return distinct(x[values < np.nanmin(values) + _ZERO])


def _multistart(model: Any, bounds: Any, starts: int, steps: int, seed: int) -> Any:
    lower, upper = np.transpose(bounds).astype(float)

    def step(_: Any, carry: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        x, damping, _ = carry
        gradient, hessian, merit = model(x)
        move = jnp.linalg.solve(hessian + damping * jnp.eye(len(x)), gradient)
        trial = jnp.clip(x - move, lower, upper)
        old, new = merit(x), merit(trial)
        return (
            jnp.where(new < old, trial, x),
            jnp.where(new < old, damping / 5, damping * 5),
            jnp.fmin(old, new),
        )

    x = np.random.default_rng(seed).uniform(lower, upper, (starts, len(lower)))
    with jax.enable_x64():
        descend = jax.vmap(lambda x: jax.lax.fori_loop(0, steps, step, (x, 1e-2, jnp.inf))[::2])
        return jax.device_get(jax.jit(descend)(x))


def distinct(points: np.ndarray) -> np.ndarray:
    """The first of each cluster."""
    kept = points[:0]
    while len(points):
        kept = np.vstack([kept, points[0]])
        points = points[np.any(abs(points - points[0]) > _SAME * (1 + abs(points[0])), axis=1)]
    return kept
