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
_FIRST_STEP = 0.005  # of the width of a neighbourhood


class _Descent(NamedTuple):
    offset: Array  # of the best point so far from the start, in widths of its neighbourhood
    solver: Any
    evaluations: Array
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
    to_nearest = scipy.spatial.KDTree(unit).query(unit, [2], p=np.inf)[0]
    radii = np.minimum(to_nearest / 3, _FARTHEST) * (upper - lower)
    corners = np.clip([starts - radii, starts + radii], lower, upper)
    x, values, evaluations = jax.device_get(
        _polish_all(traced.objective, traced.numbers, starts, -goal.sign * result.fun, *corners)
    )
    order, spent = np.argsort(values, kind="stable"), int(evaluations.sum())
    return dataclasses.replace(
        result,
        x=goal.variables.decode(x[order]),
        fun=-goal.sign * values[order] + 0.0,
        found_at=result.found_at[order],
        converged=result.converged[order],
        nfev=result.nfev + spent,
        njev=result.njev + spent,
        nfev_polish=spent,
    )


@functools.partial(jax.jit, static_argnums=0)
def _polish_all(objective: Traced, numbers: list[Any], *rows: Array) -> tuple[Array, ...]:
    """Each start's best point between `low` and `high`, its value, and the evaluations spent."""
    import optax  # slow to import, and only polishing needs it

    lbfgs = optax.lbfgs()

    def value_at(x: Array) -> Array:
        return objective.every(x, numbers)[0][0].astype(float)

    def polish_one(start: Array, value: Array, low: Array, high: Array) -> tuple[Array, ...]:
        slope = jax.grad(value_at)(start)
        is_pinned = jnp.where(slope > 0, start <= low, start >= high)
        widths = jnp.where(is_pinned, 0.0, high - low)
        # In units of the slope, so that L-BFGS behaves alike at any scale of the objective.
        unit = jnp.maximum(abs(slope * widths).max(), 1e-300) / _FIRST_STEP

        def place(offset: Array) -> Array:
            x = start + offset * widths
            return jnp.where(x < low, low, jnp.where(x > high, high, x))  # `clip` halves slopes

        def loss(offset: Array) -> Array:
            return (value_at(place(offset)) - value) / unit

        def descend(now: _Descent) -> _Descent:
            level, gradient = jax.value_and_grad(loss)(now.offset)
            step, solver = lbfgs.update(
                gradient, now.solver, now.offset, value=level, grad=gradient, value_fn=loss
            )
            read = functools.partial(optax.tree.get, solver)
            is_better = read("value") < level
            return _Descent(
                jnp.where(is_better, now.offset + step, now.offset),
                solver,
                now.evaluations + 1 + read("num_linesearch_steps"),
                is_better & (read("count") < _MOST_ITERATIONS),
            )

        # The two evaluations are those of the slope above and of the end below.
        first = _Descent(0 * start, lbfgs.init(start), jnp.int64(2), jnp.array(True))
        last = jax.lax.while_loop(lambda now: now.is_gaining, descend, first)
        reached = value_at(end := place(last.offset))
        is_better = jnp.isfinite(reached) & (reached < value)
        return (
            jnp.where(is_better, end, start),
            jnp.where(is_better, reached, value),
            last.evaluations,
        )

    return objective.on_any_thread(jax.vmap(polish_one))(*rows)
