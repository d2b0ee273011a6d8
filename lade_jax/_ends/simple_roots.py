"""The quick test for a simple root."""

from typing import Any

import numpy as np

from lade_jax._ends.findings import FAR, LINEAR, NEAR, SLACK, Findings, directions
from lade_jax._local import levenberg
from lade_jax._local.lanes import choose
from lade_jax._local.requests import Asks, with_derivatives
from lade_jax._local.space import ROOT_FLOOR, Space, excess

_RADII = np.array([NEAR, NEAR, LINEAR, FAR])
COST = 2 + 4 * len(_RADII)  # evaluations


def test(space: Space, x: Any) -> Asks[Findings]:
    """Each is tried at its coordinates' own size, and at the typical length, which may be more."""
    xp, (count, dim) = x.__array_namespace__(), x.shape
    lengths = xp.stack([xp.maximum(abs(x), space.typical(x)), space.size(x, ROOT_FLOOR)], axis=1)
    ways = _RADII[:, None] * directions(len(_RADII), dim) * space.is_real
    offsets = lengths[:, :, None, None] * xp.stack([ways, -ways])  # (L, length, side, radius, D)
    points = space.reflect(x[:, None] + offsets.reshape(count, -1, dim))
    both = xp.stack([x, space.zeroed(x)], axis=1)
    answer = (yield from with_derivatives(space, xp.concatenate([both, points], axis=1)))[:, :, 1:]
    # An inequality that holds counts as a residual of 0 with no slope.
    is_equation = np.equal(*space.limits[:, 1:])
    values = excess(answer[..., 0], space.limits[:, 1:])
    jacobians = xp.nan_to_num(answer[:, :2, :, 1:], posinf=0, neginf=0) * is_equation[:, None]
    residuals, jacobian = values[:, 0], jacobians[:, 0]
    around = values[:, 2:].reshape(*offsets.shape[:-1], -1)
    moves = (points - x[:, None]).reshape(offsets.shape)
    changes = around - residuals[:, None, None, None]

    foreseen = xp.sum(jacobian[:, None, None, None] * moves[..., None, :], axis=-1)
    # A jump lies on one side only.
    noise = xp.fmin(*xp.moveaxis(abs(changes - foreseen), 2, 0))[:, :, :2].max(axis=2)
    slopes = xp.sum(abs(jacobian[:, None]) * lengths[:, :, None], axis=-1)
    tolerances = 4 * (NEAR * slopes + noise)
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
    is_linear = xp.all(misses <= SLACK * LINEAR * lengths[:, :, None], axis=(2, 3))

    # Near 0 those lengths exceed the coordinates, beside which a residual must be small too.
    own_noise = xp.maximum(noise - LINEAR * NEAR * slopes, 0)[:, 1]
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
        FAR * lengths[:, 0],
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
