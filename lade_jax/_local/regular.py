"""Tests of fixed cost for the ends of descents, in NumPy or in JAX.

They are sure of a simple root and of a smooth, strict minimum. Of anything else they say only that
it is not regular, and leave it to the slower tests of `roots` and `minima`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lade_jax._local import levenberg
from lade_jax._local.lanes import choose
from lade_jax._local.space import EPSILON, MINIMUM_FLOOR, ROOT_FLOOR, Space

# points (L, P, D) → outputs with derivatives, (L, P, M, 1 + D)
Evaluate = Callable[[Any], Any]

# Shares of a length: where rounding shows, where the function must be linear, where it must rise.
_NEAR, LINEAR, _FAR = 16 * EPSILON, 1e-6, 1e-4
_ROOT_RADII = np.array([_NEAR, _NEAR, LINEAR, _FAR])
_SLACK = 0.03
_NEWTON_STEPS = 3


class Findings(NamedTuple):
    """Of some ends."""

    x: Any  # (L, D)
    value: Any  # for a root, its largest residual
    error: Any  # of the value
    rise: Any  # of the value over a typical length, in its softest direction
    reach: Any  # (L, D), another end so close is the same
    is_solution: Any
    is_regular: Any
    is_doubtful: Any  # it is not regular, and may be a root or lie by one; or lies by a value of −∞


def cost(dim: int, seeks_roots: bool) -> int:
    """The evaluations that a test takes."""
    return 2 + 4 * len(_ROOT_RADII) if seeks_roots else (_NEWTON_STEPS + 1) + 2 * dim + 6


def roots(space: Space, evaluate: Evaluate, x: Any) -> Findings:
    """Each is tried at its coordinates' own size, and at the typical length, which may be more."""
    xp, (count, dim) = x.__array_namespace__(), x.shape
    lengths = xp.stack([xp.maximum(abs(x), space.typical(x)), space.size(x, ROOT_FLOOR)], axis=1)
    ways = _ROOT_RADII[:, None] * directions(len(_ROOT_RADII), dim) * space.is_real
    offsets = lengths[:, :, None, None] * xp.stack([ways, -ways])  # (L, length, side, radius, D)
    points, moves = _probes(space, x, offsets.reshape(count, -1, dim))
    both = xp.stack([x, space.zeroed(x)], axis=1)
    answer = evaluate(xp.concatenate([both, points], axis=1))[:, :, 1:]
    residuals, jacobian = answer[:, 0, :, 0], xp.nan_to_num(answer[:, 0, :, 1:], posinf=0, neginf=0)
    around, moves = (
        answer[:, 2:, :, 0].reshape(*offsets.shape[:-1], -1),
        moves.reshape(offsets.shape),
    )
    changes = around - residuals[:, None, None, None]

    foreseen = xp.sum(jacobian[:, None, None, None] * moves[..., None, :], axis=-1)
    # A jump lies on one side only.
    noise = xp.fmin(*xp.moveaxis(abs(changes - foreseen), 2, 0))[:, :, :2].max(axis=2)
    slopes = xp.sum(abs(jacobian[:, None]) * lengths[:, :, None], axis=-1)
    is_met = xp.all(abs(residuals[:, None]) <= 4 * (_NEAR * slopes + noise), axis=2)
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
    terms = xp.matvec(abs(xp.nan_to_num(answer[:, :2, :, 1:])), abs(both))
    allowed = LINEAR * terms + 4 * own_noise[:, None]
    is_small, is_small_at_zero = xp.all(abs(answer[:, :2, :, 0]) <= allowed, axis=2).T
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
    largest, zeros = abs(residuals).max(axis=1), xp.zeros(count)
    return Findings(
        x,
        largest,
        zeros,
        zeros,
        reach,
        is_solution,
        is_regular,
        # Where the function is linear only at a root's own size, starts have been too far out.
        ~is_sure[:, 0] & (is_near | is_solution),
    )


def minima(space: Space, evaluate: Evaluate, x: Any) -> Findings:
    """The Hessian comes from differences of the gradient. Newton's steps bring full precision."""
    xp, dim, identity = x.__array_namespace__(), x.shape[1], np.eye(x.shape[1])
    length = xp.maximum(abs(x), space.typical(x))
    axes = (LINEAR * length)[:, None] * identity * space.is_real
    offsets = xp.concatenate([0 * axes[:, :1], axes, -axes], axis=1)
    moves = _within_walls(space, x[:, None], offsets)
    answer = evaluate(space.confine(x[:, None] + moves))[:, :, 0]
    first, gradient = answer[:, 0, 0], answer[:, 0, 1:]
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
        there = evaluate(polished[:, None])[:, 0, 0]
        value, gradient = there[:, 0], there[:, 1:]
    softest = choose(is_convex, ways[..., 0], 0.0)
    softest = softest * LINEAR / (xp.max(abs(softest) / length, axis=1, keepdims=True) + 1e-300)
    near = (
        16 * _NEAR * space.size(x, MINIMUM_FLOOR)[:, None] * directions(2, dim) * is_free[:, None]
    )
    offsets = xp.concatenate([softest[:, None], -softest[:, None], near, -near], axis=1)
    moves = _within_walls(space, polished[:, None], offsets)
    answer = evaluate(space.confine(polished[:, None] + moves))[:, :, 0]
    bends = xp.vecdot(answer[:, :2, 1:] - gradient[:, None], moves[:, :2])
    is_round = _agrees(bends, xp.vecdot(moves[:, :2] @ hessian, moves[:, :2])).all(axis=1)
    noise = xp.nan_to_num(abs(answer[:, 2:, 0] - value[:, None]), posinf=0).max(axis=1)
    error = 4 * (noise + EPSILON * abs(value)) + abs(xp.vecdot(gradient, step))
    is_regular = is_convex & is_round & xp.all(abs(step) <= 1e-3 * LINEAR * length, axis=1)
    is_regular &= (value <= first + error) & xp.all(
        is_free | ~is_off_walls(space, polished, gradient), axis=1
    )
    rise = xp.where(is_free, curvatures * length**2 * sizes[:, :1], abs(gradient) * length).min(
        axis=1
    )
    return Findings(
        x=choose(is_regular, polished, x),
        value=xp.where(is_regular, value, first),
        error=xp.where(xp.isfinite(error), error, 0.0),
        rise=xp.where(is_regular, rise / 8, 0.0),
        reach=choose(is_regular, LINEAR * length, _FAR * length),
        is_solution=xp.isfinite(first),
        is_regular=is_regular,
        is_doubtful=is_bottomless,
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


def _probes(space: Space, x: Any, offsets: Any) -> tuple[Any, Any]:
    """The points, and the moves to them. A wall turns a move back."""
    points = space.reflect(x[:, None] + offsets)
    return space.confine(points), points - x[:, None]


def _agrees(measured: Any, foreseen: Any) -> Any:
    return abs(measured - foreseen) <= _SLACK * abs(foreseen)
