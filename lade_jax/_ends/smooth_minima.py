"""The quick test for a smooth and strict minimum, with constraints or without."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lade_jax._ends.findings import FAR, LINEAR, NEAR, SLACK, Findings, directions
from lade_jax._local import levenberg, subproblem
from lade_jax._local.lanes import choose
from lade_jax._local.requests import Asks, with_derivatives
from lade_jax._local.space import EPSILON, MINIMUM_FLOOR, Space, excess

# Of the change that the derivatives foresee over a probe: a mismatch that moves the minimum by
# less than rounding does, and one that moves it by the longest probe.
_ROUNDED, _MISLED = 0.01, FAR / LINEAR
_NEWTON_STEPS = 3
_STIFFNESS = 1e4  # of the penalty that holds a binding constraint, beside the objective
_PASS = 1 / 32  # between two smooth wells, of the curvature times their squared distance
_SINGULAR = 1e-9  # an eigenvalue of the Hessian, once its diagonal is 1
_PLACED = 1e-9  # of a length: the last of Newton's steps must be as short


def cost(space: Space) -> int:
    """The evaluations that the test of one end takes."""
    return 2 * len(space.box) + _NEWTON_STEPS + 7 + (2 + _NEWTON_STEPS) * space.has_conditions


def test(
    space: Space, x: Any, evaluate: Callable[..., Asks[Any]] = with_derivatives
) -> Asks[Findings]:
    """The Hessian comes from differences of the gradient. Newton's steps bring full precision."""
    xp, dim, identity = x.__array_namespace__(), x.shape[1], np.eye(x.shape[1])
    length = xp.maximum(abs(x), space.typical(x))
    axes = (LINEAR * length)[:, None] * identity * space.is_real
    offsets = xp.concatenate([0 * axes[:, :1], axes, -axes], axis=1)
    moves = _within_walls(space, x[:, None], offsets)
    answer = (yield from evaluate(space, x[:, None] + moves))[:, :, 0]
    first, gradient = answer[:, 0, 0], answer[:, 0, 1:]
    # Derivatives can mislead, so the values must change as they foresee.
    foreseen = xp.vecdot(answer[..., 1:] + gradient[:, None], moves) / 2
    mismatch = xp.nan_to_num(abs(answer[..., 0] - first[:, None] - foreseen), posinf=0)
    is_bottomless = xp.any(answer[..., 0] == -np.inf, axis=1)
    is_free = _is_off_walls(space, x, gradient)
    ahead, behind = xp.split(answer[:, 1:, 1:] - gradient[:, None], 2, axis=1)
    forward, backward = xp.split(moves[:, 1:].sum(axis=2), 2, axis=1)
    hessian = (ahead - behind) / (forward - backward)[..., None]
    hessian = xp.where(is_free[:, None] & is_free[..., None], (hessian + hessian.mT) / 2, identity)
    curvatures = xp.linalg.diagonal(hessian)
    is_quadratic = _agrees(xp.linalg.diagonal(ahead), curvatures * forward)
    is_quadratic &= _agrees(xp.linalg.diagonal(behind), curvatures * backward)
    # A slope that presses against a wall may be a rounding error, at what is really a maximum.
    rises_inward = xp.minimum(*xp.split(foreseen[:, 1:], 2, axis=1)) >= 0
    is_smooth = xp.all(xp.where(is_free, is_quadratic, rises_inward), axis=1)
    units = abs(curvatures) ** -0.5
    balanced = hessian * units[:, None] * units[..., None]
    is_smooth &= xp.all(xp.isfinite(balanced), axis=(1, 2))
    sizes, turn = xp.linalg.eigh(choose(is_smooth, balanced, identity[None]))
    ways, is_convex = (
        units[..., None] * turn * is_free[..., None],
        is_smooth & (sizes[:, 0] > _SINGULAR),
    )

    polished, step = x, 0 * x
    for _ in range(_NEWTON_STEPS):
        step = choose(
            is_convex,
            -xp.matvec(ways, xp.vecmat(xp.where(is_free, gradient, 0.0), ways) / sizes),
            0.0,
        )
        polished = space.confine(polished + xp.clip(step, -FAR * length, FAR * length))
        there = (yield from evaluate(space, polished[:, None]))[:, 0, 0]
        value, gradient = there[:, 0], there[:, 1:]
    softest = choose(is_convex, ways[..., 0], 0.0)
    softest = softest * LINEAR / (xp.max(abs(softest) / length, axis=1, keepdims=True) + 1e-300)
    near = 16 * NEAR * space.size(x, MINIMUM_FLOOR)[:, None] * directions(2, dim) * is_free[:, None]
    offsets = xp.concatenate([softest[:, None], -softest[:, None], near, -near], axis=1)
    moves = _within_walls(space, polished[:, None], offsets)
    answer = (yield from evaluate(space, polished[:, None] + moves))[:, :, 0]
    bends = xp.vecdot(answer[:, :2, 1:] - gradient[:, None], moves[:, :2])
    is_round = _agrees(bends, xp.vecdot(moves[:, :2] @ hessian, moves[:, :2])).all(axis=1)
    noise = xp.nan_to_num(abs(answer[:, 2:, 0] - value[:, None]), posinf=0).max(axis=1)
    error = 4 * (noise + EPSILON * abs(value)) + abs(xp.vecdot(gradient, step))
    is_round &= xp.all(mismatch <= error[:, None] + _MISLED * abs(foreseen), axis=1)
    jitter = mismatch.max(axis=1)
    is_exact = jitter <= error + _ROUNDED * abs(foreseen).max(axis=1)
    error += is_round * 2 * jitter
    is_regular = is_convex & is_round & xp.all(abs(step) <= _PLACED * length, axis=1)
    is_regular &= (value <= first + error) & xp.all(
        is_free | ~_is_off_walls(space, polished, gradient), axis=1
    )
    rise = xp.where(is_free, curvatures * length**2 * sizes[:, :1], abs(gradient) * length).min(
        axis=1
    )
    zeros = xp.zeros(len(x))
    return Findings(
        x=choose(is_regular, polished, x),
        value=xp.where(is_regular, value, first),
        error=xp.where(xp.isfinite(error), error, 0.0),
        jitter=jitter * ~is_exact,
        barrier=xp.where(is_regular, _PASS * rise, 0.0),
        violation=zeros,
        tolerances=zeros[:, None],
        is_rough=~is_regular,
        reach=choose(is_regular, LINEAR * length, FAR * length),
        is_solution=xp.isfinite(first),
        is_doubtful=is_bottomless,
    )


def test_constrained(space: Space, x: Any) -> Asks[Findings]:
    """A strict minimum under constraints is a plain one of an augmented Lagrangian."""
    xp, (count, dim) = x.__array_namespace__(), x.shape
    length, is_real = xp.maximum(abs(x), space.typical(x)), xp.tile(space.is_real, (count, 1))
    aside = LINEAR * length[:, None] * directions(2, dim) * [[0], [1]]
    answer = yield from with_derivatives(space, space.reflect(x[:, None] + aside))
    outputs, jacobian = answer[:, 0, :, 0], answer[:, 0, :, 1:]
    slope, beside = xp.moveaxis(answer[:, :, 0, 1:] * length[:, None], 1, 0)
    height = xp.max(abs(slope) + abs(beside - slope) / LINEAR, axis=1)  # over a typical length
    stiffness = _STIFFNESS * height
    # With so stiff a Hessian the step is short, and only limits that are close get multipliers.
    hessian = np.eye(dim) * (stiffness[:, None] / length**2)[:, None]
    feasible = outputs - excess(outputs, space.limits)
    _, multipliers = subproblem.solve(space, x, feasible, jacobian, hessian, 0 * outputs, is_real)
    is_binding = ((multipliers != 0) | np.equal(*space.limits)) & (np.arange(outputs.shape[1]) > 0)
    limits = xp.where(is_binding, xp.where(multipliers > 0, *space.limits[::-1]), 0.0)
    sizes = xp.matvec(abs(jacobian), length) + 1e-300
    weights = is_binding / sizes
    rows = jacobian * weights[..., None]

    def lagrangian(space: Space, points: Any) -> Asks[Any]:
        answer = yield from with_derivatives(space, points)
        misses = ((outputs - limits) * weights)[:, None]
        misses = misses + space.shortest(points - x[:, None]) @ rows.mT
        penalty = xp.concatenate([xp.sum(misses**2, 2, keepdims=True) / 2, misses @ rows], axis=2)
        answer = answer - limits[:, None, :, None] * (np.arange(1 + dim) == 0)
        whole = xp.vecmat(multipliers[:, None], answer) + stiffness[:, None, None] * penalty
        return whole[:, :, None]

    found = yield from test(space, x, lagrangian)
    # The multipliers are not exact, so that minimum misses the limits by a little.
    moved, lengths = found.x, length * ((space.walls[0] < found.x) & (found.x < space.walls[1]))
    for turn in range(_NEWTON_STEPS):
        there = (yield from with_derivatives(space, moved[:, None]))[:, 0, :, 0]
        if turn < _NEWTON_STEPS - 1:
            misses = ((there - limits) * weights)[:, None]
            step = levenberg.newton_steps(rows * lengths[:, None], misses, np.array([1e-12]))
            moved = space.confine(moved + step[:, 0] * lengths)
    beyond, tolerances = abs(excess(there, space.limits)), NEAR * (sizes + abs(limits))
    is_regular = ~found.is_rough & xp.all(beyond <= tolerances, axis=1)
    is_regular &= xp.all(abs(space.shortest(moved - found.x)) <= found.reach, axis=1)
    return found._replace(
        x=choose(is_regular, moved, x),
        value=xp.where(is_regular, there[:, 0], found.value),
        error=found.error + xp.nan_to_num(xp.vecdot(abs(multipliers), is_binding * tolerances)),
        barrier=xp.fmin(found.barrier, _PASS * height),
        violation=beyond.max(axis=1),
        tolerances=tolerances,
        is_rough=~is_regular,
        is_solution=xp.isfinite(outputs).all(axis=1),
    )


def _is_off_walls(space: Space, x: Any, gradient: Any) -> Any:
    """Flags for the variables that the gradient does not press against a wall."""
    return space.is_real & ~space.is_held(x, gradient)


def _within_walls(space: Space, x: Any, offsets: Any) -> Any:
    """As they are after rounding."""
    return space.clip(x + offsets) - x


def _agrees(measured: Any, foreseen: Any) -> Any:
    return abs(measured - foreseen) <= SLACK * abs(foreseen)
