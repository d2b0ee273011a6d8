"""The quick test of an end that has derivatives: of fixed cost, in NumPy or in JAX.

It is sure of a simple root and of a smooth, strict minimum. Of anything else it says only that
it is not regular, and leaves it to the slower examinations of `roots` and `minima`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lade_jax._local import levenberg, subproblem
from lade_jax._local.lanes import choose
from lade_jax._local.requests import Asks, with_derivatives
from lade_jax._local.space import EPSILON, MINIMUM_FLOOR, ROOT_FLOOR, Space, excess

# Shares of a length: where rounding shows, where the function must be linear, where it must rise.
_NEAR, LINEAR, _FAR = 16 * EPSILON, 1e-6, 1e-4
_ROOT_RADII = np.array([_NEAR, _NEAR, LINEAR, _FAR])
_SLACK = 0.03
# Of the change that the derivatives foresee over a probe: a mismatch that moves the minimum by
# less than rounding does, and one that moves it by the longest probe.
_ROUNDED, _MISLED = 0.01, _FAR / LINEAR
_NEWTON_STEPS = 3
_STIFFNESS = 1e4  # of the penalty that holds a binding constraint, beside the objective
_PASS = 1 / 32  # between two smooth wells, of the curvature times their squared distance


class Findings(NamedTuple):
    """Of some ends. The first columns are those of a run's table of solutions."""

    x: Any  # (L, D)
    value: Any  # 0 for a root
    error: Any
    jitter: Any
    barrier: Any  # as the curvature suggests it, for a neighbour a typical length away
    violation: Any
    tolerances: Any  # (L, M)
    is_rough: Any  # it is not regular
    reach: Any  # (L, D), another end so close is the same
    is_solution: Any
    is_doubtful: Any  # it is not regular, and may be a root or lie by one; or lies by a value of −∞


def test(space: Space, seeks_roots: bool) -> tuple[Callable[..., Asks[Findings]], int]:
    """The test for the ends of this problem, and the evaluations that it takes for each."""
    if seeks_roots:
        return roots, 2 + 4 * len(_ROOT_RADII)
    cost = (_NEWTON_STEPS + 1) + 2 * len(space.box) + 6
    return (
        (constrained_minima, cost + 2 + _NEWTON_STEPS) if space.has_conditions else (minima, cost)
    )


def roots(space: Space, x: Any) -> Asks[Findings]:
    """Each is tried at its coordinates' own size, and at the typical length, which may be more."""
    xp, (count, dim) = x.__array_namespace__(), x.shape
    lengths = xp.stack([xp.maximum(abs(x), space.typical(x)), space.size(x, ROOT_FLOOR)], axis=1)
    ways = _ROOT_RADII[:, None] * directions(len(_ROOT_RADII), dim) * space.is_real
    offsets = lengths[:, :, None, None] * xp.stack([ways, -ways])  # (L, length, side, radius, D)
    points = space.reflect(x[:, None] + offsets.reshape(count, -1, dim))
    both = xp.stack([x, space.zeroed(x)], axis=1)
    answer = (yield from with_derivatives(space, xp.concatenate([both, points], axis=1)))[:, :, 1:]
    # An inequality that holds counts as a residual of 0 with no slope.
    is_equation = np.equal(*space.limits[:, 1:])
    values = excess(answer[..., 0], space.limits[:, 1:])
    jacobians = xp.nan_to_num(answer[:, :2, :, 1:], posinf=0, neginf=0) * is_equation[:, None]
    residuals, jacobian = values[:, 0], jacobians[:, 0]
    around, moves = (
        values[:, 2:].reshape(*offsets.shape[:-1], -1),
        (points - x[:, None]).reshape(offsets.shape),
    )
    changes = around - residuals[:, None, None, None]

    foreseen = xp.sum(jacobian[:, None, None, None] * moves[..., None, :], axis=-1)
    # A jump lies on one side only.
    noise = xp.fmin(*xp.moveaxis(abs(changes - foreseen), 2, 0))[:, :, :2].max(axis=2)
    slopes = xp.sum(abs(jacobian[:, None]) * lengths[:, :, None], axis=-1)
    tolerances = 4 * (_NEAR * slopes + noise)
    is_met = xp.all(abs(residuals[:, None]) <= tolerances, axis=2)
    grows = xp.any(abs(around[:, :, :, -1]) > 2 * abs(residuals[:, None, None]), axis=3).all(axis=2)

    # Newton's step from a probe must lead back, which it does not at a multiple root or on a curve.
    rows = jacobian * lengths[:, :1]
    weights = 1 / (abs(rows).max(axis=2) + 1e-300)
    removed = xp.concatenate(
        [residuals[:, None], changes[:, :, :, 2].reshape(count, 4, -1)], axis=1
    )
    back = levenberg.newton_steps(rows * weights[..., None], weights[:, None] * removed)
    step, back = back[:, 0] * lengths[:, 0], back[:, 1:] * lengths[:, :1]
    misses = abs(back.reshape(count, 2, 2, dim) + moves[:, :, :, 2])
    is_linear = xp.all(misses <= _SLACK * LINEAR * lengths[:, :, None], axis=(2, 3))

    # Near 0 those lengths exceed the coordinates, beside which a residual must be small too.
    own_noise = xp.maximum(noise - LINEAR * _NEAR * slopes, 0)[:, 1]
    terms = xp.matvec(abs(jacobians), abs(both))
    allowed = LINEAR * terms + 4 * own_noise[:, None]
    is_small, is_small_at_zero = xp.all(abs(values[:, :2]) <= allowed, axis=2).T
    is_met &= (is_small | is_small_at_zero)[:, None]

    is_sure = is_met & grows & is_linear
    is_regular, is_solution = is_sure.any(axis=1), xp.any(is_met & grows, axis=1)
    x = choose(is_solution & ~is_small, both[:, 1], choose(is_regular, space.confine(x + step), x))
    reach = choose(
        is_regular,
        LINEAR * choose(is_sure[:, 0], lengths[:, 0], lengths[:, 1]),
        _FAR * lengths[:, 0],
    )
    is_near = xp.all(
        abs(residuals) <= LINEAR * slopes[:, 0] + 4 * xp.nan_to_num(noise[:, 0]), axis=1
    )
    zeros = xp.zeros(count)
    return Findings(
        x=x,
        value=zeros,
        error=zeros,
        jitter=zeros,
        barrier=zeros,
        violation=abs(residuals).max(axis=1),
        tolerances=xp.column_stack(
            [zeros, choose(is_sure[:, 0] | ~is_met[:, 1], *tolerances.swapaxes(0, 1))]
        ),
        is_rough=~is_regular,
        reach=reach,
        is_solution=is_solution,
        # Where the function is linear only at a root's own size, starts have been too far out.
        is_doubtful=~is_sure[:, 0] & (is_near | is_solution),
    )


def minima(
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
    is_free = is_off_walls(space, x, gradient)
    (ahead, behind), spans = (
        xp.split(answer[:, 1:, 1:] - gradient[:, None], 2, axis=1),
        moves.sum(axis=2),
    )
    forward, backward = spans[:, 1 : 1 + dim], spans[:, 1 + dim :]
    hessian = (ahead - behind) / (forward - backward)[..., None]
    hessian = xp.where(is_free[:, None] & is_free[..., None], (hessian + hessian.mT) / 2, identity)
    curvatures = xp.linalg.diagonal(hessian)
    is_smooth = xp.all(
        ~is_free
        | (
            _agrees(xp.linalg.diagonal(ahead), curvatures * forward)
            & _agrees(xp.linalg.diagonal(behind), curvatures * backward)
        ),
        axis=1,
    )
    units = abs(curvatures) ** -0.5
    balanced = hessian * units[:, None] * units[..., None]
    is_smooth &= xp.all(xp.isfinite(balanced), axis=(1, 2))
    sizes, turn = xp.linalg.eigh(choose(is_smooth, balanced, identity[None]))
    ways, is_convex = units[..., None] * turn * is_free[..., None], is_smooth & (sizes[:, 0] > 1e-9)

    polished, step = x, 0 * x
    for _ in range(_NEWTON_STEPS):
        step = choose(
            is_convex,
            -xp.matvec(ways, xp.vecmat(xp.where(is_free, gradient, 0.0), ways) / sizes),
            0.0,
        )
        polished = space.confine(polished + xp.clip(step, -_FAR * length, _FAR * length))
        there = (yield from evaluate(space, polished[:, None]))[:, 0, 0]
        value, gradient = there[:, 0], there[:, 1:]
    softest = choose(is_convex, ways[..., 0], 0.0)
    softest = softest * LINEAR / (xp.max(abs(softest) / length, axis=1, keepdims=True) + 1e-300)
    near = (
        16 * _NEAR * space.size(x, MINIMUM_FLOOR)[:, None] * directions(2, dim) * is_free[:, None]
    )
    offsets = xp.concatenate([softest[:, None], -softest[:, None], near, -near], axis=1)
    moves = _within_walls(space, polished[:, None], offsets)
    answer = (yield from evaluate(space, polished[:, None] + moves))[:, :, 0]
    bends = xp.vecdot(answer[:, :2, 1:] - gradient[:, None], moves[:, :2])
    is_round = _agrees(bends, xp.vecdot(moves[:, :2] @ hessian, moves[:, :2])).all(axis=1)
    noise = xp.nan_to_num(abs(answer[:, 2:, 0] - value[:, None]), posinf=0).max(axis=1)
    error = 4 * (noise + EPSILON * abs(value)) + abs(xp.vecdot(gradient, step))
    is_round &= xp.all(mismatch <= error[:, None] + _MISLED * abs(foreseen), axis=1)
    jitter = mismatch.max(axis=1)
    is_exact, error = (
        jitter <= error + _ROUNDED * abs(foreseen).max(axis=1),
        error + is_round * 2 * jitter,
    )
    is_regular = is_convex & is_round & xp.all(abs(step) <= 1e-3 * LINEAR * length, axis=1)
    is_regular &= (value <= first + error) & xp.all(
        is_free | ~is_off_walls(space, polished, gradient), axis=1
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
        reach=choose(is_regular, LINEAR * length, _FAR * length),
        is_solution=xp.isfinite(first),
        is_doubtful=is_bottomless,
    )


def constrained_minima(space: Space, x: Any) -> Asks[Findings]:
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

    found = yield from minima(space, x, lagrangian)
    # The multipliers are not exact, so that minimum misses the limits by a little.
    moved, lengths = found.x, length * ((space.walls[0] < found.x) & (found.x < space.walls[1]))
    for turn in range(_NEWTON_STEPS):
        there = (yield from with_derivatives(space, moved[:, None]))[:, 0, :, 0]
        if turn < _NEWTON_STEPS - 1:
            misses = ((there - limits) * weights)[:, None]
            step = levenberg.newton_steps(rows * lengths[:, None], misses, np.array([1e-12]))
            moved = space.confine(moved + step[:, 0] * lengths)
    beyond, tolerances = abs(excess(there, space.limits)), _NEAR * (sizes + abs(limits))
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


def is_off_walls(space: Space, x: Any, gradient: Any) -> Any:
    """Flags for the variables that the gradient does not press against a wall."""
    return space.is_real & ~space.is_held(x, gradient)


def directions(count: int, dim: int) -> np.ndarray:
    """Always the same, and with no component near 0."""
    random = np.random.default_rng(0)
    return random.uniform(0.5, 1, (count, dim)) * random.choice([-1, 1], (count, dim))


def _within_walls(space: Space, x: Any, offsets: Any) -> Any:
    """As they are after rounding."""
    return space.clip(x + offsets) - x


def _agrees(measured: Any, foreseen: Any) -> Any:
    return abs(measured - foreseen) <= _SLACK * abs(foreseen)
