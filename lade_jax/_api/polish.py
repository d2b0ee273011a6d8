"""Polishing optima with SciPy's L-BFGS-B, on the derivatives that the search has compiled."""

import dataclasses
from typing import Any

import numpy as np
import scipy

from lade_jax._api.result import Result
from lade_jax._problem.evaluators import TracedEvaluator
from lade_jax._problem.objective import Goal

_STOPPING = {"maxiter": 40, "ftol": 0, "gtol": 0}  # so it goes on for as long as it gains
_FARTHEST = 0.01  # of the box: polishing must not carry one optimum to another


def require_gradient(goal: Goal, traced: TracedEvaluator | None) -> None:
    """Refuse, before the search, an objective that could not be polished after it."""
    if goal.constraints or goal.variables.integrality.any():
        raise ValueError("polish=True knows neither constraints nor whole numbers. Leave it out.")
    if not (traced and traced.has_derivatives):
        raise ValueError(
            "polish=True needs an objective that JAX can trace and differentiate. Leave it out, "
            "or write the objective with jax.numpy."
        )


def polish(result: Result, goal: Goal, traced: TracedEvaluator, case: int) -> Result:
    """Move each optimum to the best point that L-BFGS-B finds near it, if that is better."""
    if not len(result.x):
        return result
    starts, box = goal.variables.encode(result.x), goal.variables.box
    unit = goal.variables.unit(starts)
    rooms = np.minimum(scipy.spatial.KDTree(unit).query(unit, 2, p=np.inf)[0][:, 1] / 3, _FARTHEST)
    points, values, spent = starts.copy(), -goal.sign * result.fun, 0
    for row, start in enumerate(starts):
        reach = rooms[row] * np.ptp(box, axis=1)
        walls = np.clip([start - reach, start + reach], *box.T)
        for value, x in _descent(traced, case, start, walls):
            spent += 1
            if -np.inf < value < values[row]:
                points[row], values[row] = x, value
    order = np.argsort(values, kind="stable")
    return dataclasses.replace(
        result,
        x=goal.variables.decode(points[order]),
        fun=-goal.sign * values[order] + 0.0,
        found_at=result.found_at[order],
        converged=result.converged[order],
        nfev=result.nfev + spent,
        njev=result.njev + spent,
        nfev_polish=spent,
    )


def _descent(traced: TracedEvaluator, case: int, start: np.ndarray, walls: np.ndarray) -> list[Any]:
    """The value and the point of each evaluation.

    It works in units of the room and of the first slope, and so behaves alike at any scale.
    """
    scale = 2.0 ** np.frexp(walls[1] - walls[0])[1]  # a power of two, which rounds no point
    first = traced.outputs(start[None], True, case)[0, 0]
    met, unit = [(first[0], start)], abs(first[1:] * scale).max()

    def loss(scaled: np.ndarray) -> Any:
        x = np.clip(scaled * scale, *walls)
        outputs = traced.outputs(x[None], True, case)[0, 0]
        met.append((outputs[0], x))
        if not np.isfinite(outputs).all():
            return first[0] / unit + 1, 0 * x  # worse than the start, so the line search steps back
        return outputs[0] / unit, outputs[1:] * scale / unit

    if 0 < unit < np.inf:
        bounds = (walls / scale).T
        scipy.optimize.minimize(
            loss, start / scale, method="L-BFGS-B", jac=True, bounds=bounds, options=_STOPPING
        )
    return met
