"""The solver for sums of squares: Gauss-Newton steps in a trust region (Moré, 1978).

It has the lanes of `bfgs`, so its ends are examined like any other. In place of a Jacobian it gets
a model: the gradient, and under that the D rows of the Hessian 2·JᵀJ.
"""

from typing import Any

import numpy as np

from lade_jax._local import bfgs
from lade_jax._local.bfgs import Lanes
from lade_jax._local.lanes import choose, solve
from lade_jax._local.requests import Asks, Request, one_sided_moves
from lade_jax._local.space import MINIMUM_FLOOR, Space

_MOST_FAILURES = 25  # in a row; each shrinks the region
_DAMPINGS = 3  # Newton's steps on the damping that gives a step the length of the region


begin = bfgs.begin


def accepts(lanes: Lanes, outputs: Any) -> Any:
    """Whether each trial is better."""
    return outputs[:, 0] < lanes.merit


def attempt(space: Space, lanes: Lanes) -> Asks[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Which trials are accepted, their values, and the models at those that are."""
    x = space.confine(lanes.trial)
    answer = yield Request(x, wants_derivatives=True)
    if space.has_derivatives:
        outputs, model = answer[:, :1, 0], answer[..., 1:]
    else:  # the answer is the value and then the residuals
        outputs, model = answer[:, :1], np.zeros((len(x), 1 + x.shape[1], x.shape[1]))
        if (own := accepts(lanes, outputs) & lanes.scale.any(axis=1)).any():
            model[own] = yield from _by_differences(
                space, x[own], lanes.scale[own], answer[own, 1:]
            )
    return accepts(lanes, outputs), outputs, np.where(np.isfinite(model), model, 0.0)


def step(space: Space, lanes: Lanes, accepted: Any, outputs: Any, model: Any) -> Lanes:
    """Move the accepted lanes, fit the region to how well the model did, and aim anew."""
    xp, is_first, outputs = outputs.__array_namespace__(), lanes.merit == np.inf, outputs[:, :1]
    units = xp.where(lanes.scale > 0, lanes.scale, 1.0)
    ratio = (lanes.merit - outputs[:, 0]) / _promise(
        lanes.jacobian[:, 0], lanes.hessian, lanes.trial - lanes.x
    )
    moved = xp.linalg.norm((lanes.trial - lanes.x) / units, axis=1)
    reach = xp.where(ratio > 0.75, xp.maximum(lanes.reach, 3 * moved), lanes.reach)
    reach = xp.where(accepted & (ratio > 0.25), reach, moved * xp.where(accepted, 0.5, 0.25))
    reach = xp.where(is_first, lanes.reach, reach)
    x, merit = (
        choose(accepted, lanes.trial, lanes.x),
        xp.where(accepted, outputs[:, 0], lanes.merit),
    )
    jacobian, hessian = (
        choose(accepted, model[:, :1], lanes.jacobian),
        choose(accepted, model[:, 1:], lanes.hessian),
    )

    gradient = jacobian[:, 0]
    lengths = lanes.scale * ~space.is_held(x, gradient)
    direction, is_whole = _within_reach(
        gradient * lengths, hessian * lengths[:, None] * lengths[..., None], reach
    )
    direction = direction * lengths
    trial, failures = space.clip(x + direction), xp.where(accepted, 0, lanes.failures + 1)
    noise = space.resolution[0] * merit + space.noise[0] / 10
    is_moving = xp.any(
        abs(trial - x) > space.resolution[0] ** 0.9 * space.size(trial, MINIMUM_FLOOR), axis=1
    )
    goes_on = (
        is_moving & (_promise(gradient, hessian, direction) > noise) & (failures < _MOST_FAILURES)
    )
    return lanes._replace(
        x=x,
        outputs=choose(accepted | is_first, outputs, lanes.outputs),
        jacobian=jacobian,
        hessian=hessian,
        is_learnt=xp.all(xp.linalg.diagonal(hessian) > 0, axis=1),
        merit=merit,
        direction=direction,
        slope=xp.vecdot(gradient, direction),
        reach=reach,
        trial=trial,
        failures=failures,
        steps_left=lanes.steps_left - 1,
        is_closing_in=accepted & is_whole & (abs(ratio - 1) < 0.25),
        has_ended=~(goes_on & (lanes.steps_left > 0) & xp.all(xp.isfinite(trial), axis=1)),
    )


def _promise(gradient: Any, hessian: Any, move: Any) -> Any:
    xp = move.__array_namespace__()
    return -xp.vecdot(gradient + xp.matvec(hessian, move) / 2, move)


def _within_reach(gradient: Any, hessian: Any, reach: Any) -> tuple[Any, Any]:
    """The model's minimum within this distance, by Hebden's iteration; and whether it is inside."""
    xp, identity = gradient.__array_namespace__(), np.eye(gradient.shape[1])
    size = xp.max(xp.linalg.diagonal(hessian), axis=1, keepdims=True) + 1e-300
    gradient, hessian, damping = (
        gradient / size,
        xp.nan_to_num(hessian / size[..., None]),
        0 * reach,
    )
    for _ in range(_DAMPINGS + 1):
        # With 1 on the diagonal and a little more, the matrix is regular whatever the units.
        units = 1 / xp.sqrt(xp.linalg.diagonal(hessian) + damping[:, None] + 1e-60)
        balanced = xp.where(identity > 0, 1 + 1e-13, hessian * units[:, None] * units[..., None])
        inverse = solve(balanced, identity + 0 * balanced) * units[:, None] * units[..., None]
        move = -xp.matvec(inverse, gradient)
        length = xp.linalg.norm(move, axis=1)
        way = move / length[:, None]
        more = (length / reach - 1) / xp.vecdot(way, xp.matvec(inverse, way))
        damping = damping + xp.where((more > 0) & (more < np.inf), more, 0.0)
    return move / xp.maximum(length / reach, 1)[:, None], damping == 0


def _by_differences(
    space: Space, x: np.ndarray, scale: np.ndarray, residuals: np.ndarray
) -> Asks[np.ndarray]:
    precision = max(space.resolution[0], space.noise[0] / space.spread[0])
    steps = precision**0.5 * np.minimum(space.size(x, MINIMUM_FLOOR), space.width) * (scale > 0)
    moves = one_sided_moves(space, x, np.maximum(steps, 4 * np.spacing(abs(x)) * (scale > 0)))
    lane, axis = np.nonzero(moves)
    points = space.confine(x[lane] + moves[lane] * np.eye(x.shape[1])[axis])
    slopes = np.zeros((*x.shape, residuals.shape[1]))
    moved = (yield Request(points, wants_derivatives=True))[:, 1:]
    slopes[lane, axis] = (moved - residuals[lane]) / moves[lane, axis, None]
    return 2 * np.hstack([np.matvec(slopes, residuals)[:, None], slopes @ slopes.mT])
