"""The error bars of fits, and what the data leave open."""

import dataclasses
from collections.abc import Callable

import numpy as np

from lade_jax._api.result import Result
from lade_jax._local.space import excess
from lade_jax._problem.evaluators import TracedEvaluator
from lade_jax._problem.objective import Goal

_SINGULAR = 1e-13  # an eigenvalue of JᵀJ, once its diagonal is 1
_STEP = 6e-6  # of a coordinate: the best for central differences
_MOST_LOCAL = 64  # fits of a Python function that get error bars, as each costs calls
_SHOWN = 3
_ROUGH = 1e-3  # of the sum of squares
_FEW_DIGITS = "The sum of squares is hardly above its tolerance, so the error bars have few digits."


def with_error_bars(
    result: Result, goal: Goal, traced: TracedEvaluator | None, absolute_sigma: bool, case: int = 0
) -> Result:
    """The result of a fit with its covariances, and a message that says what is wrong with it."""
    before, known = goal.manner.checks, {}

    def covariances(x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        for row, (own, value) in enumerate(zip(x, values, strict=True)):
            if own.tobytes() not in known:
                is_due = row < _MOST_LOCAL or bool(traced and traced.has_derivatives)
                gram = _gram(goal, traced, own, case) if is_due else None
                known[own.tobytes()] = _covariance(
                    goal, own, gram, None if absolute_sigma else value
                )
        pairs = [known[own.tobytes()] for own in x]
        return np.reshape([own for own, _ in pairs], (len(x), *[x.shape[1]] * 2)), [
            own for _, own in pairs
        ]

    def judged(own: Result) -> Result:
        covariance, open_ways = covariances(own.x, own.fun)
        own = dataclasses.replace(
            own, covariance=covariance, local_covariance=covariances(own.local_x, own.local_fun)[0]
        )
        if own.status == "no_finite_value":
            return dataclasses.replace(own, message=_why_nan(goal, case) or own.message)
        if not absolute_sigma and len(own.fun) and own.tolerance > _ROUGH * own.fun[0]:
            own = dataclasses.replace(own, message=f"{own.message} {_FEW_DIGITS}")
        if goal.constraints and np.isnan(covariance).all(axis=(1, 2)).any():
            own = dataclasses.replace(
                own, message=f"{own.message} A fit on a constraint has no error bars."
            )
        if own.status not in ("complete", "not_isolated", "capacity_reached") or not any(
            map(len, open_ways)
        ):
            return own
        row = int(np.argmax([*map(len, open_ways)]))
        return dataclasses.replace(
            own,
            status="not_isolated",
            directions=open_ways[row],
            message=_undetermined(goal, own.x[row], open_ways[row], row),
        )

    with np.errstate(all="ignore"):  # the error bars of a poor local fit may overflow
        whole = dataclasses.replace(judged(result), runs=tuple(map(judged, result.runs)))
    return dataclasses.replace(whole, nfev_checks=result.nfev_checks + goal.manner.checks - before)


def central_differences(
    function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, box: np.ndarray
) -> np.ndarray:
    """The Jacobian at a point of the search's box, without leaving it."""
    (lower, upper), widths = box.T, np.ptp(box, axis=1)
    steps = _STEP * np.diag(
        np.minimum(np.maximum(abs(point), 1e-3 * np.minimum(widths, 1)), widths)
    )
    ahead, behind = np.minimum(point + steps, upper), np.maximum(point - steps, lower)
    changes = [function(a) - function(b) for a, b in zip(ahead, behind, strict=True)]
    return np.transpose(changes) / np.diag(ahead - behind)


def _gram(
    goal: Goal, traced: TracedEvaluator | None, x: np.ndarray, case: int
) -> np.ndarray | None:
    """JᵀJ along the free variables, in the user's units; None on a constraint."""
    variables, point = goal.variables, goal.variables.encode(x)
    if goal.constraints:
        moved = point + _STEP * np.maximum(abs(point), 1e-3) * np.vstack(
            [np.eye(len(point)), -np.eye(len(point))]
        )
        outputs = np.array([goal.check(own, case)[1:] for own in np.clip(moved, *variables.box.T)])
        if excess(outputs, goal.limits).any():
            return None
    if traced and traced.has_derivatives and not goal.constraints:
        gram = traced.outputs(point[None], True, case)[0, 1:, 1:] / 2
    else:
        slopes = central_differences(
            lambda own: goal.check_residuals(own, case), point, variables.box
        )
        gram = slopes.T @ slopes
    units = np.where(variables.log_scale, x, 1.0)[variables.free]
    return gram / np.outer(units, units)


def _covariance(
    goal: Goal, x: np.ndarray, gram: np.ndarray | None, value: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Scaled by `value` over the degrees of freedom; and the directions that are undetermined."""
    variables, covariance = goal.variables, np.full((len(x), len(x)), np.nan)
    is_inside = ((variables.bounds[:, 0] < x) & (x < variables.bounds[:, 1])) | variables.periodic
    has_bar = (is_inside & ~variables.integrality)[variables.free]
    gram, axes = None if gram is None else gram[np.ix_(has_bar, has_bar)], variables.free[has_bar]
    if gram is None or not np.isfinite(gram).all():
        return covariance, covariance[:0]
    units = np.where(np.diag(gram) > 1e-300, np.diag(gram), 1.0) ** -0.5
    sizes, turn = np.linalg.eigh(gram * np.outer(units, units))
    is_open, ways = sizes < _SINGULAR, units[:, None] * turn
    own, freedom = (
        (ways[:, ~is_open] / sizes[~is_open]) @ ways[:, ~is_open].T,
        goal.residuals - len(variables.free),
    )
    if value is not None:
        own = own * value / freedom if freedom > 0 else np.full_like(own, np.inf)
    is_undetermined = np.linalg.norm(turn[:, is_open], axis=1) > 1e-4
    own[is_undetermined], own[:, is_undetermined] = np.inf, np.inf
    covariance[np.ix_(axes, axes)] = own
    directions = np.zeros((is_open.sum(), len(x)))
    directions[:, axes] = ways[:, is_open].T * is_undetermined
    return covariance, directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _undetermined(goal: Goal, x: np.ndarray, directions: np.ndarray, row: int) -> str:
    label = goal.variables.label
    moves = (
        " and ".join(f"{label(axis)} by {own[axis]:.3g}" for axis in np.flatnonzero(own))
        for own in directions[:_SHOWN]
    )
    names = ", ".join(map(label, np.flatnonzero(directions.any(axis=0))))
    return (
        f"The data do not determine {names}. At x[{row}], the residuals stay the same to first "
        f"order if you change {'; or '.join(moves)}, or by any multiple of that. "
        "Fix a parameter with equal bounds, or write the model with fewer."
    )


def _why_nan(goal: Goal, case: int) -> str:
    """Residuals that are NaN at every point, while others are not, come of the data."""
    is_nan = np.all(
        [np.isnan(goal.check_residuals(own, case)) for own in goal.check_points()], axis=0
    )
    if is_nan.all() or not is_nan.any():
        return ""
    places = ", ".join(
        [*map(str, np.flatnonzero(is_nan)[:_SHOWN]), *["..."] * bool(is_nan.sum() > _SHOWN)]
    )
    return (
        f"Residual(s) {places} are NaN at every point tried, and the others are not: the data "
        "seem to have a NaN there. Leave those observations out."
    )
