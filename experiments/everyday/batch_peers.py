"""Multistarts for many cases, as a skilled user of `vmap` would write them."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .batch_families import Constrained

_FIT_STARTS, _FIT_STEPS = 64, 40
_STARTS, _BARE_STEPS, _ROUNDS, _NEWTON_STEPS = 16, 30, 7, 8


def _cholesky_solve(matrix: Any, right: Any) -> Any:
    """Written out, so that under `vmap` every operation runs along the lanes."""
    factor: dict[Any, Any] = {}
    y: dict[int, Any] = {}
    dim = len(right)
    for i in range(dim):
        for j in range(i + 1):
            rest = matrix[i, j] - sum(factor[i, k] * factor[j, k] for k in range(j))
            factor[i, j] = jnp.sqrt(rest) if i == j else rest / factor[j, j]
        y[i] = (right[i] - sum(factor[i, k] * y[k] for k in range(i))) / factor[i, i]
    for i in reversed(range(dim)):
        y[i] = (y[i] - sum(factor[k, i] * y[k] for k in range(i + 1, dim))) / factor[i, i]
    return jnp.array([*y.values()])


def _damped(model: Any, merit: Any, bounds: Any, x: Any, steps: int) -> Any:
    """Steps on `model(x)`, a gradient and a Hessian, with variables held at the walls."""
    lower, upper = np.transpose(bounds).astype(float)

    def step(_: Any, carry: Any) -> Any:
        x, damping, value = carry
        gradient, hessian = model(x)
        is_free = ~(((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)))
        diagonal = damping * (abs(jnp.diag(hessian)) + 1e-9) + ~is_free
        matrix = hessian * is_free * is_free[:, None] + jnp.diag(diagonal)
        trial = jnp.clip(x - _cholesky_solve(matrix, gradient * is_free), lower, upper)
        gains = (new := merit(trial)) < value
        return jnp.where(gains, trial, x), damping * jnp.where(gains, 0.2, 5), jnp.fmin(new, value)

    return jax.lax.fori_loop(0, steps, step, (x, 1e-2, merit(x)))[0]


def _each(descend: Any, bounds: Any, cases: np.ndarray, starts: int, lanes: int, seed: int) -> Any:
    """In pieces of so many lanes, which stay in the cache."""
    lower, upper = np.transpose(bounds)
    x = np.random.default_rng(seed).uniform(lower, upper, (len(cases), starts, len(bounds)))
    program, size = jax.jit(jax.vmap(jax.vmap(descend, (0, None)))), lanes // starts
    pieces = np.arange(len(x) + -len(x) % size).reshape(-1, size) % len(x)
    with jax.enable_x64():
        return np.concatenate([program(x[piece], cases[piece]) for piece in pieces])[: len(x)]


def fit(residuals: Callable[[Any, Any], Any], bounds: Any, data: np.ndarray, seed: int) -> Any:
    """The least sum of squares of each case, by Levenberg-Marquardt."""

    def descend(x: Any, case: Any) -> Any:
        def model(x: Any) -> Any:
            jacobian = jax.jacfwd(residuals)(x, case)
            return residuals(x, case) @ jacobian, jacobian.T @ jacobian

        def merit(x: Any) -> Any:
            return jnp.sum(residuals(x, case) ** 2)

        return merit(_damped(model, merit, bounds, x, _FIT_STEPS))

    return np.nanmin(_each(descend, bounds, data, _FIT_STARTS, 256, seed), axis=1)


def constrained(family: Constrained, cases: np.ndarray, seed: int) -> np.ndarray:
    """The best feasible end of each case, by Newton's steps on an augmented Lagrangian."""
    limits = family.constraint

    def descend(x: Any, case: Any) -> Any:
        def missed(x: Any, shift: Any) -> Any:
            value = limits.fun(x, case) + shift
            return value - jnp.clip(value, limits.lb, limits.ub)

        def one_round(number: Any, carry: Any) -> Any:
            (x, multiplier), weight = carry, 10 * 3.0**number

            def merit(x: Any) -> Any:
                return family.objective(x, case) + weight / 2 * missed(x, multiplier / weight) ** 2

            def model(x: Any) -> Any:
                return jax.grad(merit)(x), jax.hessian(merit)(x)

            x = _damped(model, merit, family.bounds, x, _NEWTON_STEPS)
            return x, weight * missed(x, multiplier / weight)

        x, _ = jax.lax.fori_loop(0, _ROUNDS, one_round, (x, 0.0))
        return jnp.append(jnp.where(abs(missed(x, 0)) < 1e-6, family.objective(x, case), np.inf), x)

    ends = _each(descend, family.bounds, cases, _STARTS, 4096, seed)
    return ends[np.arange(len(ends)), ends[..., 0].argmin(axis=1), 1:]


def bare_descents(function: Any, bounds: tuple[float, float], cases: np.ndarray, seed: int) -> Any:
    """The ends for an equation in one variable. They are neither tested nor merged."""

    def descend(x: Any, case: Any) -> Any:
        def model(x: Any) -> Any:
            value, slope = jax.jvp(lambda x: function(x, case), (x,), (jnp.ones(1),))
            return value * slope, slope[None] ** 2

        return _damped(model, lambda x: function(x[0], case) ** 2, [bounds], x, _BARE_STEPS)

    return _each(descend, [bounds], cases, _STARTS, 16384, seed)
