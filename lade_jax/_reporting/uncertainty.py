"""The error bars of fits, and what the data leave open."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from lade_jax._evaluation.evaluators import TracedEvaluator
from lade_jax._local.space import excess
from lade_jax._problem.objective import Goal
from lade_jax._reporting.differences import central_differences
from lade_jax._results.result import Result
from lade_jax._results.status import Status

_SINGULAR = 1e-9  # of the largest singular value of the Jacobian, once its columns are scaled
_SLIGHT = 6e-6  # of the largest term of the model
_MOST_LOCAL = 64  # fits of a Python function that get error bars, as each costs calls
_SHOWN = 3
_SIDES = "lower", "upper"
_ROUGH = 1e-3  # of the sum of squares
_FEW_DIGITS = "The sum of squares is hardly above its tolerance, so the error bars have few digits."


def with_error_bars(
    result: Result, goal: Goal, traced: TracedEvaluator | None, absolute_sigma: bool, case: int = 0
) -> Result:
    """The result of a fit with its covariances, and a message that says what is wrong with it."""
    before, dim = goal.manner.checks, result.x.shape[1]
    most_local = None if traced and traced.has_derivatives else _MOST_LOCAL

    @functools.cache  # the runs have most of their rows in common with the whole
    def bars(value: float, *point: float) -> tuple[np.ndarray, np.ndarray]:
        jacobian = _jacobian(goal, traced, x := np.array(point), case)
        return _covariance(goal, x, jacobian, None if absolute_sigma else value)

    def covariances(values: np.ndarray, x: np.ndarray, most: int | None = None) -> np.ndarray:
        matrices = np.full((len(x), dim, dim), np.nan)
        for row in range(len(x))[:most]:
            matrices[row] = bars(values[row], *x[row])[0]
        return matrices

    def judged(fit: Result) -> Result:
        covariance = covariances(fit.fun, fit.x)
        sentences = [fit.message, *_bounds_met(goal, fit.x)]
        if not absolute_sigma and len(fit.fun) and fit.tolerance > _ROUGH * fit.fun[0]:
            sentences.append(_FEW_DIGITS)
        if goal.constraints and np.isnan(covariance).all(axis=(1, 2)).any():
            sentences.append("A fit on a constraint has no error bars.")
        fields: dict[str, Any] = {"message": " ".join(sentences)}
        open_ways = [bars(value, *x)[1] for value, x in zip(fit.fun, fit.x, strict=True)]
        if fit.status == "no_finite_value":
            fields["message"] = _why_nan(goal, case) or fit.message
        elif fit.status in ("complete", "not_isolated", "capacity_reached") and any(
            map(len, open_ways)
        ):
            row = int(np.argmax([*map(len, open_ways)]))
            fields = _undetermined(goal, open_ways[row], row) | {"directions": open_ways[row]}
        local = covariances(fit.local_fun, fit.local_x, most_local)
        runs = tuple(map(judged, fit.runs))
        return dataclasses.replace(
            fit, covariance=covariance, local_covariance=local, runs=runs, **fields
        )

    with np.errstate(all="ignore"):  # the error bars of a poor local fit may overflow
        whole = judged(result)
    return dataclasses.replace(whole, nfev_checks=result.nfev_checks + goal.manner.checks - before)


def _jacobian(
    goal: Goal, traced: TracedEvaluator | None, x: np.ndarray, case: int
) -> np.ndarray | None:
    """That of the residuals; None on a constraint."""
    point = goal.variables.encode(x)
    if not (traced and traced.has_derivatives) or goal.constraints:
        residuals = functools.partial(goal.check_residuals, case=case)
        jacobian = central_differences(residuals, point, goal.variables.box)
        return (
            None
            if goal.constraints and _is_on_constraint(goal, point, jacobian, case)
            else jacobian
        )
    return traced.residual_jacobian(point, case)


def _is_on_constraint(goal: Goal, point: np.ndarray, jacobian: np.ndarray, case: int) -> bool:
    """Whether a move too small to matter to the fit would break one."""
    lengths = np.linalg.norm(jacobian, axis=0)
    moves = np.diag(_SLIGHT * np.nan_to_num(np.max(abs(point) * lengths) / lengths, posinf=0))
    moved = np.clip(np.vstack([point + moves, point - moves]), *goal.variables.box.T)
    return bool(excess(np.array([goal.check(own, case)[1:] for own in moved]), goal.limits).any())


def _covariance(
    goal: Goal, x: np.ndarray, jacobian: np.ndarray | None, value: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Scaled by `value` over the degrees of freedom; and the directions that are undetermined."""
    variables, covariance = goal.variables, np.full((len(x), len(x)), np.nan)
    is_inside = ((variables.bounds[:, 0] < x) & (x < variables.bounds[:, 1])) | variables.periodic
    has_bar = (is_inside & ~variables.integrality)[variables.free]
    if jacobian is None or not np.isfinite(jacobian := jacobian[:, has_bar]).all():
        return covariance, covariance[:0]
    axes, lengths = variables.free[has_bar], abs(jacobian).max(axis=0)
    lengths = np.where(lengths > 1e-150, lengths, 1.0)
    # Rows of zeros give a singular value to each parameter, however few the residuals.
    _, sizes, turn = np.linalg.svd(np.pad(jacobian / lengths, [(0, len(axes)), (0, 0)]), False)
    units = np.where(variables.log_scale, x, 1.0)[axes] / lengths
    is_open, ways = sizes < _SINGULAR * sizes.max(initial=1), units[:, None] * turn.T
    factor, freedom = ways[:, ~is_open] / sizes[~is_open], goal.residuals - len(variables.free)
    own = factor @ factor.T
    if value is not None:
        own = own * value / freedom if freedom > 0 else np.full_like(own, np.inf)
    is_undetermined = np.linalg.norm(turn[is_open], axis=0) > 1e-4
    own[is_undetermined], own[:, is_undetermined] = np.inf, np.inf
    covariance[np.ix_(axes, axes)] = own
    directions = np.zeros((is_open.sum(), len(x)))
    directions[:, axes] = ways[:, is_open].T * is_undetermined
    return covariance, directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _bounds_met(goal: Goal, x: np.ndarray) -> Iterator[str]:
    """A sentence for the first row of `x` that has parameters on their bounds."""
    variables = goal.variables
    can_move = ~(variables.periodic | variables.integrality) & (
        np.ptp(variables.bounds, axis=1) > 0
    )
    is_met = (x[..., None] == variables.bounds) & can_move[:, None]
    for row in np.flatnonzero(is_met.any(axis=(1, 2)))[:1]:
        parts = " and ".join(
            f"{variables.label(axis)} is on its {_SIDES[side]} bound of {x[row, axis]:g}"
            for axis, side in np.argwhere(is_met[row])
        )
        yield (
            f"In row {row} of x, {parts}. Such a parameter has no error bar, and those of the "
            "others take it as fixed. A better fit may lie beyond the bound."
        )


def _undetermined(goal: Goal, directions: np.ndarray, row: int) -> dict[str, Any]:
    label = goal.variables.label
    moves = (
        " and ".join(f"{label(axis)} by {own[axis]:.3g}" for axis in np.flatnonzero(own))
        for own in directions[:_SHOWN]
    )
    names = ", ".join(map(label, np.flatnonzero(directions.any(axis=0))))
    return Status.UNDETERMINED.fields(names=names, row=row, moves="; or ".join(moves))


def _why_nan(goal: Goal, case: int) -> str:
    """Residuals that are NaN at every point, while others are not, come of the data."""
    is_nan = np.all(
        [np.isnan(goal.check_residuals(own, case)) for own in goal.check_points()], axis=0
    )
    if is_nan.all() or not is_nan.any():
        return ""
    places = np.array2string(np.flatnonzero(is_nan), threshold=2 * _SHOWN)
    return (
        f"Residual(s) {places} are NaN at every point tried, and the others are not: the data "
        "seem to have a NaN there. Leave those observations out."
    )
