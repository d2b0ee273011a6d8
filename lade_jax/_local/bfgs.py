"""The solver for minima: BFGS, projected onto the box. Under constraints it is SQP.

The Hessian is damped as Powell (1978) proposed, and scaled down when it overstates the curvature
(Al-Baali, 1998), which it does on every way in from a wide box.
"""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._local import subproblem
from lade_jax._local.lanes import choose, solve
from lade_jax._local.space import MINIMUM_FLOOR, Space, excess

_MOST_FAILURES = 12  # in one line search
_LEAST_SCALING = 0.3
_LEAST_CURVATURE = 0.2  # Powell's: the share of the foreseen curvature that an update keeps
_CRAWL = 0.25  # of a step
_PENALTY = 1.5  # times its multiplier, on the excess over a limit


class Lanes(NamedTuple):
    """Descents on an objective."""

    x: Any  # (L, D)
    outputs: Any  # (L, M)
    jacobian: Any  # (L, M, D)
    scale: Any  # (L, D), the lengths of the first step; 0 holds a variable still
    limits: Any  # (L, 2, M)
    hessian: Any  # (L, D, D), of the Lagrangian
    is_learnt: Any  # the Hessian is more than a guess
    multipliers: Any  # (L, M), the weights of the outputs in the Lagrangian
    penalties: Any  # (L, M), on their excess
    merit: Any  # the objective with those penalties
    direction: Any  # (L, D), to the minimum of the model
    slope: Any  # of the merit along it
    length: Any  # of the trial, as a share of it
    reach: Any  # the longest step, in units of `scale`
    trial: Any  # (L, D)
    failures: Any
    steps_left: Any
    is_closing_in: Any  # its last step was a whole one, and did as the model said
    has_ended: Any


def begin(space: Space, x: Any, scale: Any, steps: int, hessian: Any = None) -> Lanes:
    """Lanes that want their starts evaluated. A `hessian` of zeros is unknown."""
    xp, (count, dim), size = x.__array_namespace__(), x.shape, space.limits.shape[1]
    zeros, rows = xp.zeros(count), xp.zeros((count, size))
    hessian = xp.zeros((count, dim, dim)) if hessian is None else hessian
    return Lanes(
        x=x,
        outputs=rows + xp.nan,
        jacobian=xp.zeros((count, size, dim)),
        scale=scale * space.is_real,
        limits=xp.broadcast_to(space.limits, (count, 2, size)),
        hessian=hessian,
        is_learnt=xp.any(hessian != 0, axis=(1, 2)),
        multipliers=rows + (np.arange(size) == 0),
        penalties=rows,
        merit=zeros + xp.inf,
        direction=xp.zeros_like(x),
        slope=zeros,
        length=zeros + 1,
        reach=zeros + 1,
        trial=x,
        failures=zeros,
        steps_left=zeros + steps,
        is_closing_in=zeros > 0,
        has_ended=zeros > 0,
    )


def accepts(lanes: Lanes, outputs: Any) -> Any:
    """Whether each trial is better. The first is, if it has a value."""
    xp = outputs.__array_namespace__()
    return xp.all(xp.isfinite(outputs), axis=1) & (_merit(lanes, outputs) < lanes.merit)


def difference_steps(space: Space, lanes: Lanes) -> np.ndarray:
    """Those at which the errors from noise and from curvature are equal, once both are known."""
    typical, resolution = space.typical(lanes.trial), space.resolution.max()
    usual = typical * max(resolution, np.max(space.noise / space.spread)) ** 0.5
    noise = resolution * abs(lanes.merit) + space.noise[0]
    balanced = 2 * np.sqrt(noise[:, None] / np.linalg.diagonal(lanes.hessian))
    least = resolution**0.5 * np.minimum(space.size(lanes.trial, MINIMUM_FLOOR), typical)
    is_known = lanes.is_learnt & np.isfinite(balanced).all(axis=1) & (not space.has_conditions)
    steps = choose(is_known, np.clip(balanced, least, np.maximum(usual, 1e-3 * typical)), usual)
    return np.maximum(steps, 4 * np.spacing(abs(lanes.trial)))


def step(space: Space, lanes: Lanes, accepted: Any, outputs: Any, jacobian: Any) -> Lanes:
    """Learn from the accepted steps and aim anew; shorten the others."""
    xp, is_first = outputs.__array_namespace__(), lanes.merit == np.inf
    units = xp.where(lanes.scale > 0, lanes.scale, 1.0)
    gain, expected = lanes.merit - _merit(lanes, outputs), -lanes.slope * lanes.length
    moved = xp.max(abs(lanes.trial - lanes.x) / units, axis=1)
    jacobian = choose(accepted, jacobian, lanes.jacobian)
    lanes = _learn(lanes, accepted & ~is_first, jacobian, units)
    lanes = lanes._replace(
        x=choose(accepted, lanes.trial, lanes.x),
        outputs=choose(accepted | is_first, outputs, lanes.outputs),
        jacobian=jacobian,
        reach=xp.where(
            accepted & ~is_first,
            xp.where(lanes.failures > 0, 3 * moved, xp.maximum(lanes.reach, 4 * moved)),
            lanes.reach,
        ),
        is_closing_in=accepted & (lanes.length == 1) & (abs(gain / expected - 0.55) < 0.25),
    )
    lanes = (
        _aim_within_limits(space, lanes, accepted) if space.has_conditions else _aim(space, lanes)
    )

    whole = xp.minimum(lanes.reach / xp.max(abs(lanes.direction) / units, axis=1), 1)
    # To the minimum of the parabola through what is known of the line.
    shorter = xp.clip(
        xp.where(xp.isfinite(gain), expected / (2 * (expected - gain)), 0.2), 0.1, 0.5
    )
    length = xp.where(accepted, whole, lanes.length * shorter)
    trial = space.clip(lanes.x + length[:, None] * lanes.direction)
    merit, failures = _merit(lanes, lanes.outputs), xp.where(accepted, 0, lanes.failures + 1)

    noise = space.resolution[0] * abs(merit) + space.noise[0] / 10
    # Differences cannot steer a step that is shorter than they are.
    finest = space.resolution.max() ** (0.9 if space.has_derivatives else 0.55)
    is_moving = xp.any(abs(trial - lanes.x) > finest * space.size(trial, MINIMUM_FLOOR), axis=1)
    goes_on = is_moving & (-lanes.slope * length > noise) & (failures < _MOST_FAILURES)
    goes_on &= (lanes.steps_left > 0) & xp.all(xp.isfinite(trial), axis=1) & (accepted | ~is_first)
    return lanes._replace(
        merit=xp.where(xp.isfinite(merit), merit, np.inf),
        length=length,
        trial=trial,
        failures=failures,
        steps_left=lanes.steps_left - 1,
        has_ended=~goes_on,
    )


def _merit(lanes: Lanes, outputs: Any) -> Any:
    xp = outputs.__array_namespace__()
    if outputs.shape[1] == 1:
        return outputs[:, 0]
    return outputs[:, 0] + xp.vecdot(lanes.penalties, abs(excess(outputs, lanes.limits)))


def _learn(lanes: Lanes, has_pair: Any, jacobian: Any, units: Any) -> Lanes:
    """Update the Hessian. Until that is possible, guess one whose step has the first length."""
    xp, step = units.__array_namespace__(), lanes.trial - lanes.x
    change = xp.vecmat(lanes.multipliers, jacobian - lanes.jacobian) * (lanes.scale > 0)
    curvature = xp.vecdot(step, change)
    guess = xp.where(
        has_pair & (curvature > 0),
        curvature / xp.sum((step / units) ** 2, axis=1),
        xp.max(abs(jacobian[:, 0] * lanes.scale), axis=1) + 1e-150,
    )
    guessed = np.eye(units.shape[1]) * (guess[:, None] / units**2)[..., None]
    hessian = choose(lanes.is_learnt, lanes.hessian, guessed)

    foreseen = xp.matvec(hessian, step)
    ratio = curvature / xp.vecdot(step, foreseen)
    scaling = xp.where(ratio > 0, xp.clip(ratio, _LEAST_SCALING, 1), 1.0)
    foreseen, ratio = scaling[:, None] * foreseen, ratio / scaling
    share = xp.where(ratio < _LEAST_CURVATURE, (1 - _LEAST_CURVATURE) / (1 - ratio), 1.0)[:, None]
    change = share * change + (1 - share) * foreseen

    def outer(vector: Any) -> Any:
        return vector[:, :, None] * (vector / xp.vecdot(vector, step)[:, None])[:, None, :]

    updated = scaling[:, None, None] * hessian - outer(foreseen) + outer(change)
    has_pair = has_pair & xp.all(xp.linalg.diagonal(updated) > 0, axis=1)
    hessian, is_learnt = choose(has_pair, updated, hessian), lanes.is_learnt | has_pair
    if lanes.outputs.shape[1] > 1:
        # Rounding can leave it indefinite. SQP would then take no step, as if at a minimum.
        nudged = hessian * (1 + 1e-13 * np.eye(units.shape[1]))
        inverse = solve(nudged, np.eye(units.shape[1]) + 0 * hessian)
        is_learnt &= xp.all(xp.linalg.diagonal(inverse) > 0, axis=1)
        # Along a curved limit, ever longer steps would be cut ever shorter, and never reach it.
        is_learnt &= ~(has_pair & (ratio < _LEAST_CURVATURE) & (lanes.length < _CRAWL))
    return lanes._replace(hessian=choose(is_learnt, hessian, guessed), is_learnt=is_learnt)


def _aim(space: Space, lanes: Lanes) -> Lanes:
    """Newton's direction, but a variable that its own slope carries to a wall goes there alone."""
    xp, gradient = lanes.x.__array_namespace__(), lanes.jacobian[:, 0] * (lanes.scale > 0)
    lengths, identity = 1 / xp.sqrt(xp.linalg.diagonal(lanes.hessian)), np.eye(gradient.shape[1])
    alone = lanes.x - gradient * lengths**2
    is_free = (alone > space.walls[0]) & (alone < space.walls[1]) & (lanes.scale > 0)
    balanced = lanes.hessian * lengths[:, :, None] * lengths[:, None, :]
    balanced = xp.where(is_free[:, :, None] & is_free[:, None, :], balanced, identity)
    solved = solve(balanced + 1e-14 * identity, (lengths * gradient)[..., None])[..., 0]
    direction = xp.where(is_free, -lengths * solved, space.clip(alone) - lanes.x)
    return lanes._replace(direction=direction, slope=xp.vecdot(gradient, direction))


def _aim_within_limits(space: Space, lanes: Lanes, accepted: Any) -> Lanes:
    xp, model = accepted.__array_namespace__(), (lanes.outputs, lanes.jacobian, lanes.hessian)
    direction, multipliers = subproblem.solve(
        space, lanes.x, *model, lanes.multipliers, lanes.scale > 0
    )
    needed = _PENALTY * abs(multipliers)
    lanes = lanes._replace(
        direction=choose(accepted, direction, lanes.direction),
        multipliers=choose(accepted, multipliers, lanes.multipliers),
        penalties=choose(
            accepted, xp.maximum(needed, (lanes.penalties + needed) / 2), lanes.penalties
        ),
    )
    ahead = lanes.outputs + xp.matvec(lanes.jacobian, lanes.direction)
    return lanes._replace(slope=_merit(lanes, ahead) - _merit(lanes, lanes.outputs))
