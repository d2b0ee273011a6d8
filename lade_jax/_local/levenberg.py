"""The solver for residuals: Levenberg-Marquardt, with each row of the Jacobian scaled to 1.

It brings every output within its limits, so it finds feasible points as well as roots.
"""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._local.lanes import choose, gram, solve
from lade_jax._local.space import ROOT_FLOOR, Space, excess

_FIRST_DAMPING, _NO_DAMPING = 1e-3, np.zeros(1)
_REGULAR = 1e-15  # of the diagonal: it keeps a matrix regular, whatever the variables' scales
_PATIENCE = 8  # steps in a row that gain less than `_PROGRESS`
_PROGRESS = 0.95
_GOOD, _QUADRATIC = 0.3, 0.03  # the shares of the merit that such steps leave
# The factors by which the damping falls after a good step and after another, and rises on failure.
_EASED, _EASED_A_LITTLE, _FIRMED = 30, 5, 6
_PARALLEL = 0.998  # the squared cosine between two steps toward a multiple root
_MULTIPLE = 1.7  # an estimated multiplicity that is more than a simple root's
_SAFE_STRETCH, _MOST_STRETCH = 3.5, 64.0


class Lanes(NamedTuple):
    """Descents on residuals."""

    x: Any  # (L, D)
    outputs: Any  # (L, M)
    jacobian: Any  # (L, M, D)
    scale: Any  # (L, D), the lengths that damping treats alike; 0 holds a variable still
    limits: Any  # (L, 2, M)
    weights: Any  # (L, M), which scale the rows
    rounding: Any  # (L, M), a residual below this is as good as 0
    merit: Any  # the weighted sum of squares
    damping: Any
    direction: Any  # (L, D)
    stretch: Any  # of the step: the multiplicity of the root ahead
    trial: Any  # (L, D)
    idle: Any
    bold_steps: Any  # to come, which are Newton's own and are taken whatever they bring
    steps_left: Any
    is_closing_in: Any  # it converges as Newton's method does at a simple root
    has_ended: Any


def begin(space: Space, x: Any, scale: Any, steps: int = 100, limits: Any = None) -> Lanes:
    """Lanes that want their starts evaluated. `limits` may differ from lane to lane."""
    xp, count, size = x.__array_namespace__(), len(x), space.limits.shape[1]
    zeros, rows = xp.zeros(count), xp.zeros((count, size))
    return Lanes(
        x=x,
        outputs=rows + xp.nan,
        jacobian=xp.zeros((count, size, x.shape[1])),
        scale=scale * space.is_real,
        limits=xp.broadcast_to(space.limits if limits is None else limits, (count, 2, size)),
        weights=rows,
        rounding=rows,
        merit=zeros + xp.inf,
        damping=zeros + _FIRST_DAMPING,
        direction=xp.zeros_like(x),
        stretch=zeros + 1,
        trial=x,
        idle=zeros,
        bold_steps=zeros,
        steps_left=zeros + steps,
        is_closing_in=zeros > 0,
        has_ended=zeros > 0,
    )


def accepts(lanes: Lanes, outputs: Any) -> Any:
    """Whether each trial is better, by the weights of the point that it left."""
    xp, residuals = outputs.__array_namespace__(), excess(outputs, lanes.limits)
    merit, before = (
        _merit(residuals, lanes.weights, lanes.rounding),
        excess(lanes.outputs, lanes.limits),
    )
    # Down an exponential slope a long step gains even if it passes the root; the sign shows that.
    sizes = abs(before * lanes.weights)
    is_largest = sizes == xp.max(sizes, axis=1, keepdims=True)
    overshoots = (lanes.stretch > _SAFE_STRETCH) & xp.any(
        is_largest & (residuals * xp.sign(before) < 0), axis=1
    )
    return (merit < choose(lanes.bold_steps > 0, np.inf, lanes.merit)) & ~overshoots


def difference_steps(space: Space, lanes: Lanes) -> np.ndarray:
    """They shrink with the steps, or a multiple root's slope would be lost in its curvature."""
    resolution, noise = space.resolution[1:].max(), np.max(space.noise / space.spread)
    usual = space.typical(lanes.trial) * max(resolution, noise) ** 0.5
    last = np.max(abs(lanes.trial - lanes.x) / usual, axis=1, keepdims=True)
    least = 8 * resolution * space.size(lanes.trial, ROOT_FLOOR)
    return np.where((last > 0) & (noise == 0), np.minimum(last / 100, 1) * usual, usual).clip(least)


def step(space: Space, lanes: Lanes, accepted: Any, outputs: Any, jacobian: Any) -> Lanes:
    """Move the accepted lanes, adapt the damping, and choose the next trials."""
    xp, is_first = outputs.__array_namespace__(), lanes.merit == np.inf
    ratio = _merit(excess(outputs, lanes.limits), lanes.weights, lanes.rounding) / lanes.merit
    x = choose(accepted, lanes.trial, lanes.x)
    outputs = choose(accepted | is_first, outputs, lanes.outputs)
    jacobian = choose(accepted, jacobian, lanes.jacobian)

    residuals, size = excess(outputs, lanes.limits), space.size(x, ROOT_FLOOR)
    rows = jacobian * lanes.scale[:, None, :]
    lengths = xp.max(abs(rows), axis=2)
    weights = xp.where(lengths > 1e-300, 1 / xp.maximum(lengths, 1e-300), 0.0)
    is_binding = (residuals != 0) | (lanes.limits[:, 0] == lanes.limits[:, 1])
    rows = rows * (weights * is_binding)[..., None]
    rounding = space.resolution * xp.matvec(abs(jacobian), size)
    merit = _merit(residuals, weights, rounding)

    units = xp.where(lanes.scale > 0, lanes.scale, 1.0)
    damping = xp.where(
        accepted,
        lanes.damping / xp.where(is_first, 1, xp.where(ratio < _GOOD, _EASED, _EASED_A_LITTLE)),
        xp.where(lanes.stretch > 1, lanes.damping, _firmer(lanes, rows, lanes.direction / units)),
    )
    damping = xp.where(accepted & (lanes.bold_steps > 0), 0.0, damping)
    gradient = xp.vecmat(weights * residuals, rows)
    is_held = space.is_held(x, gradient)
    move = newton_steps(rows * ~is_held[:, None, :], (weights * residuals)[:, None], damping)[:, 0]
    stretch = xp.where(
        accepted,
        _multiplicity(lanes, move, lanes.direction / units),
        xp.maximum(lanes.stretch / 4, 1),
    )
    direction = move * lanes.scale
    limit = choose(lanes.bold_steps > 0, lanes.scale + 1e-300, space.width[None] / 2)
    longest = xp.max(abs(direction) / limit, axis=1) * stretch
    trial = space.clip(x + (stretch / xp.maximum(longest, 1))[:, None] * direction)

    idle = xp.where(accepted & ((ratio < _PROGRESS) | (lanes.bold_steps > 0)), 0, lanes.idle + 1)
    is_at_rounding = (
        ~accepted
        & (lanes.stretch == 1)
        & xp.all(abs(trial - x) < 4 * space.resolution[0] * size, axis=1)
    )
    goes_on = (merit > 0) & (idle < _PATIENCE) & (lanes.steps_left > 0) & ~is_at_rounding
    return lanes._replace(
        x=x,
        outputs=outputs,
        jacobian=jacobian,
        weights=weights,
        rounding=rounding,
        merit=merit,
        damping=damping,
        direction=direction,
        stretch=stretch,
        trial=trial,
        idle=idle,
        bold_steps=lanes.bold_steps - 1,
        steps_left=lanes.steps_left - 1,
        is_closing_in=accepted & ~is_first & (ratio < _QUADRATIC) & (stretch == 1),
        has_ended=~(goes_on & xp.all(xp.isfinite(trial), axis=1)),
    )


def _merit(residuals: Any, weights: Any, rounding: Any) -> Any:
    """Rounding in one equation must not hide progress in another."""
    xp = residuals.__array_namespace__()
    return xp.sum(xp.where(abs(residuals) <= rounding, 0.0, weights * residuals) ** 2, axis=1)


def _firmer(lanes: Lanes, rows: Any, move: Any) -> Any:
    """After a failure: at least the damping that halves a step in this direction."""
    xp = rows.__array_namespace__()
    curvature = xp.sum(xp.matvec(rows, move) ** 2, axis=1) / xp.sum(move**2, axis=1)
    return xp.maximum(_FIRMED * lanes.damping, curvature)


def newton_steps(rows: Any, residuals: Any, damping: Any = _NO_DAMPING) -> Any:
    """For each lane's Jacobian, (L, M, D), the steps that remove some residuals, (L, n, M)."""
    normal = gram(rows, rows)
    normal += np.eye(rows.shape[2]) * (damping[:, None, None] + _REGULAR * normal + 1e-300)
    return -solve(normal, gram(rows, residuals.mT)).mT


def _multiplicity(lanes: Lanes, move: Any, last: Any) -> Any:
    """At a multiple root Newton's steps shrink by a steady ratio, whose sum is the way there."""
    xp = move.__array_namespace__()
    along, length = xp.vecdot(move, last), xp.vecdot(last, last)
    is_parallel = along**2 > _PARALLEL * length * xp.vecdot(move, move)
    estimate = lanes.stretch * length / xp.where(length > along, length - along, np.inf)
    return xp.where(is_parallel & (estimate > _MULTIPLE), xp.minimum(estimate, _MOST_STRETCH), 1.0)
