"""Polishing optima with L-BFGS, all in one vmapped call."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from lade_jax._batching.records import Array
from lade_jax._evaluation.evaluators import TracedEvaluator
from lade_jax._evaluation.traced import Traced
from lade_jax._problem.objective import Goal
from lade_jax._results.result import Result

_MOST_ITERATIONS = 40
_FARTHEST = 0.01  # of the box: polishing must not carry one optimum to another


class _Descent(NamedTuple):
    offset: Array
    solver: Any
    x: Array
    value: Array
    evaluations: Array
    iterations: Array
    is_gaining: Array


def require_gradient(goal: Goal, traced: TracedEvaluator | None) -> None:
    """Refuse, before the search, an objective that could not be polished after it."""
    if goal.constraints or goal.variables.integrality.any():
        raise ValueError("polish=True knows neither constraints nor whole numbers. Leave it out.")
    remedy = "polish=True needs an objective that JAX can trace and differentiate. Leave it out"
    if traced is None:
        raise ValueError(f"{remedy}, or write the objective with jax.numpy.")
    point = jax.ShapeDtypeStruct(goal.variables.free.shape, float)
    try:
        jax.eval_shape(jax.jacrev(traced.objective.every), point, traced.alone(0).numbers)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise ValueError(f"{remedy}.") from error


def polish(result: Result, goal: Goal, traced: TracedEvaluator) -> Result:
    """Move each optimum to the best point that L-BFGS finds near it, if that is better."""
    if not len(result.x):
        return result
    starts, (lower, upper) = goal.variables.encode(result.x), goal.variables.box.T
    unit = goal.variables.unit(starts)
    room = np.minimum(scipy.spatial.KDTree(unit).query(unit, 2, p=np.inf)[0][:, 1] / 3, _FARTHEST)
    reach = room[:, None] * (upper - lower)
    values = goal.sign * result.fun
    polished = _polish_all(traced.objective, traced.numbers, lower, upper, starts, values, reach)
    x, values, evaluations = jax.device_get(polished)
    order = np.argsort(-values, kind="stable")
    return dataclasses.replace(
        result,
        x=goal.variables.decode(x[order]),
        fun=goal.sign * values[order] + 0.0,
        found_at=result.found_at[order],
        converged=result.converged[order],
        nfev=result.nfev + int(evaluations.sum()),
        njev=result.njev + int(evaluations.sum()),
        nfev_polish=int(evaluations.sum()),
    )


@functools.partial(jax.jit, static_argnums=0)
def _polish_all(
    objective: Traced, numbers: list[Any], lower: Array, upper: Array, *each: Array
) -> tuple[Array, Array, Array]:
    import optax  # slow to import, and only polishing needs it

    def height_at(x: Array) -> Array:
        return -objective.every(x, numbers)[0][0].astype(float)

    def polish_one(start: Array, value: Array, reach: Array) -> tuple[Array, Array, Array]:
        low, high = jnp.maximum(start - reach, lower), jnp.minimum(start + reach, upper)
        slope = jax.grad(height_at)(start)
        is_pinned = ((start <= lower) & (slope < 0)) | ((start >= upper) & (slope > 0))
        scale = jnp.where(is_pinned, 0.0, reach)
        # In units of the slope, so that L-BFGS behaves alike at any scale of the objective.
        unit = jnp.maximum(jnp.abs(slope * scale).max(), 1e-300) * 100

        def place(offset: Array) -> Array:
            x = start + offset * scale
            return jnp.where(x < low, low, jnp.where(x > high, high, x))

        def loss(offset: Array) -> tuple[Array, Array]:
            height = height_at(place(offset))
            return (value - height) / unit, height

        def descend(now: _Descent) -> _Descent:
            (level, height), gradient = jax.value_and_grad(loss, has_aux=True)(now.offset)
            is_better = jnp.isfinite(height) & (height > now.value)
            change, solver = lbfgs.update(
                gradient,
                now.solver,
                now.offset,
                value=level,
                grad=gradient,
                value_fn=lambda offset: loss(offset)[0],
            )
            offset = now.offset + change
            return _Descent(
                offset=offset,
                solver=solver,
                x=jnp.where(is_better, place(now.offset), now.x),
                value=jnp.where(is_better, height, now.value),
                evaluations=now.evaluations + 1 + optax.tree.get(solver, "num_linesearch_steps"),
                iterations=now.iterations + 1,
                is_gaining=(is_better | (now.iterations == 0)) & jnp.isfinite(offset).all(),
            )

        lbfgs, origin = optax.lbfgs(), jnp.zeros_like(start)
        first = _Descent(
            origin, lbfgs.init(origin), start, value, jnp.int64(1), jnp.int64(0), jnp.array(True)
        )
        last = jax.lax.while_loop(
            lambda now: now.is_gaining & (now.iterations < _MOST_ITERATIONS), descend, first
        )
        return last.x, last.value, last.evaluations

    return objective.on_any_thread(jax.vmap(polish_one))(*each)
