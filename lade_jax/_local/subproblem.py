"""The quadratic programme of one step of stabilised SQP (Wright, 1998), in NumPy or in JAX.

The limits are held by a stiff penalty about the last multipliers. So the programme has a solution
even where the constraints are redundant or contradict each other, and its systems have only as
many rows as there are variables. An active-set method minimises it.
"""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._local import lanes
from lade_jax._local.space import Space

# Beside a Hessian whose diagonal is 1. A wall lies along an axis, so it costs no digits.
_STIFFNESS, _WALL_STIFFNESS, _LEAST_CURVATURE = 1e8, 1e20, 1e-8
_CONTRADICTION = 1e-3  # of the step: a limit that it misses by so much cannot be met


class _Iterate(NamedTuple):
    move: Any  # (L, D)
    side: Any  # (L, K), for each constraint and wall: −1 or 1 if that side holds the move, or 0
    force: Any  # (L, K), with which it does
    turns_left: Any


def solve(
    space: Space, x: Any, outputs: Any, jacobian: Any, hessian: Any, multipliers: Any, is_free: Any
) -> tuple[Any, Any]:
    """The steps to the models' minima within the limits and the box, and new multipliers."""
    xp, (count, dim), size = x.__array_namespace__(), x.shape, outputs.shape[1]
    lengths, identity = 1 / xp.sqrt(xp.linalg.diagonal(hessian)), np.eye(dim)
    hessian = hessian * lengths[:, None] * lengths[..., None] + _LEAST_CURVATURE * identity
    rows = xp.concatenate([jacobian * is_free[:, None], xp.tile(identity, (count, 1, 1))], axis=1)
    rows = rows * lengths[:, None]
    gradient, norms = rows[:, 0], xp.linalg.norm(rows, axis=2) + 1e-150
    walls = xp.where(is_free[:, None], space.walls - x[:, None], 0.0)
    room = xp.concatenate([space.limits - outputs[:, None], walls], axis=2) / norms[:, None]
    rows, (lower, upper) = rows / norms[..., None], xp.moveaxis(room, 1, 0)
    stiffness = np.repeat([0, _STIFFNESS, _WALL_STIFFNESS], [1, size - 1, dim])
    before = xp.concatenate([multipliers, 0 * x], axis=1) * norms * (stiffness > 0)

    def advance(now: _Iterate) -> _Iterate:
        """Go toward the minimum with these limits held, as far as the first other that is met."""
        system = hessian + lanes.gram(rows, rows * (stiffness * abs(now.side))[..., None])
        slope = gradient + xp.matvec(hessian, now.move) + xp.vecmat(now.force, rows)
        change = -lanes.solve(system, slope[..., None])[..., 0]
        along = xp.matvec(rows, change)
        shares = (xp.where(along > 0, upper, lower) - xp.matvec(rows, now.move)) / along
        shares = xp.where((now.side == 0) & (shares < 1) & (along != 0), xp.maximum(shares, 0), 1)
        share = shares.min(axis=1, keepdims=True)
        force = now.force + stiffness * abs(now.side) * along * share
        is_released = (share == 1) & (force * now.side < 0) & (lower < upper)
        is_met = (share < 1) & (shares == share)
        return _Iterate(
            now.move + share * change,
            xp.where(is_met, xp.sign(along), now.side * ~is_released),
            force * ~is_released,
            (now.turns_left - 1) * xp.any(is_met | is_released, axis=1),
        )

    side = xp.where(before != 0, xp.sign(before), xp.where(upper <= 0, 1.0, -1.0 * (lower >= 0)))
    missed = xp.where(side == 0, 0.0, xp.where(side > 0, upper, lower))
    first = _Iterate(0 * x, side, before - stiffness * missed, xp.full(count, 10 + 5 * dim))
    last = lanes.repeat_until(lambda now: now.turns_left == 0, advance, first)
    # The force of a limit that cannot be met says nothing of its multiplier.
    longest = abs(last.move).max(axis=1) + abs(gradient).max(axis=1)
    is_sound = (
        abs(last.force - before)[:, :size].max(axis=1) < _CONTRADICTION * _STIFFNESS * longest
    )
    found = lanes.choose(is_sound, last.force / norms, 0.0)[:, :size]
    return last.move * lengths * is_free, found + (np.arange(size) == 0)
