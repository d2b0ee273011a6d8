"""Whether outputs are within their limits as nearly as rounding allows: the test for a root.

Each output is held to its own change over a few rounding steps of the point. So neither its
units, nor the box, nor any other point has a say.
"""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._local.lanes import choose, put, take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._local.space import ROOT_FLOOR, Space, excess

_GRAINS = 16
_DIRECTIONS = 3
_GROWTH = 1e3  # a change that never grows so much is a jump or a pole, and no rounding
_NOISY_GROWTH = 5  # over half the box, for an output that differs between calls
_FLAT = 1e-4  # of the typical length


class Verdict(NamedTuple):
    """On some points."""

    x: np.ndarray  # (L, D), the same but for coordinates that have turned out to be 0
    outputs: np.ndarray
    is_met: np.ndarray
    tolerances: np.ndarray  # (L, M)
    reach: np.ndarray  # (L, D), how far it is to where all the outputs have changed
    drift: np.ndarray  # the objective's change out to where the limits are plainly missed
    is_flat: np.ndarray  # (L, M), an equation is exactly met over more than rounding explains
    is_sharp: np.ndarray  # the outputs clear their rounding errors well before the farthest probe
    is_blurred: np.ndarray  # an equation is lost in its own rounding errors, and may be met


def is_near(space: Space, lanes: Any, share: float) -> np.ndarray:
    """Whether a move of this `share` of the typical length might meet each limit."""
    allowed = share * np.matvec(abs(lanes.jacobian), space.typical(lanes.x)) + 4 * space.noise
    return np.all(
        abs(excess(lanes.outputs, space.limits)) <= allowed + 1e-12 * space.spread, axis=1
    )


def judge(
    space: Space, random: np.random.Generator, x: np.ndarray, outputs: np.ndarray
) -> Asks[Verdict]:
    """Measure the tolerances around points with these `outputs`, and apply them.

    A descent only comes close to a coordinate of 0, which has no rounding to excuse that.
    """
    verdict = yield from _judge(space, random, x, outputs)
    zeroed = space.zeroed(x)
    is_retried = ~verdict.is_met & np.any(zeroed != x, axis=1)
    there = yield from evaluate(space, zeroed[is_retried])
    again = yield from _judge(space, random, zeroed[is_retried], there)
    return put(verdict, np.flatnonzero(is_retried)[again.is_met], take(again, again.is_met))


def _judge(
    space: Space, random: np.random.Generator, x: np.ndarray, outputs: np.ndarray
) -> Asks[Verdict]:
    beyond, is_noisy = abs(excess(outputs, space.limits)), space.noise > 0
    farthest = (
        np.maximum(space.typical(x) / 10, is_noisy[1:].any() * space.width / 2) * space.is_real
    )
    is_equation = space.limits[0] == space.limits[1]
    share = _GRAINS * space.resolution[1:].max() * space.is_real

    def rounding(reach: np.ndarray, wanted: Any) -> Asks[np.ndarray]:
        sides = yield from _changes(space, random, x, outputs, reach, wanted.any(1), _DIRECTIONS)
        return np.fmax.reduce(np.fmin(*sides), axis=1, initial=0)  # a jump lies on one side only

    reach, is_open = share * space.size(x, ROOT_FLOOR), np.full(outputs.shape, space.is_real.any())
    changes = yield from rounding(reach, is_open)
    is_open &= (changes == 0) & (is_equation | (beyond > 0))
    # Near 0 those probes go beyond the point's own rounding, which alone can excuse a residual.
    is_strict = np.any(reach > share * abs(x), axis=1, keepdims=True) & (beyond > 0)
    changes = np.where(is_strict, (yield from rounding(share * abs(x), is_strict)), changes)
    # Where large terms cancel, an output moves in steps that show only farther out.
    while (is_open := is_open & np.any(reach < farthest, axis=1, keepdims=True)).any():
        reach = choose(is_open.any(axis=1), np.minimum(16 * reach, farthest), reach)
        changes = np.where(is_open, (yield from rounding(reach, is_open)), changes)
        is_open &= changes == 0

    is_smooth, may_pass = changes == 0, np.all(beyond <= 4 * changes, axis=1) | space.is_whole.any()
    is_erratic = ~is_noisy  # an output that differs between calls is noisy, not rounded
    drift = changes[:, 0]
    for radius in (np.minimum(1e5 * reach, farthest), farthest / 100, farthest):
        is_sharp = is_smooth[:, 1:].all(axis=1)
        lanes = may_pass & ~is_sharp
        sides = yield from _changes(space, random, x, outputs, radius, lanes, 2)
        # Over a long way the rounding errors themselves can grow that much, but to one side only.
        is_long = np.any(radius > farthest / 100, axis=1)[:, None, None]
        growth = np.where(is_long, lesser := np.fmin(*sides), np.fmax(*sides))
        least = np.where(is_noisy & is_long[:, 0], _NOISY_GROWTH, _GROWTH) * changes
        is_smooth |= np.fmax.reduce(growth, axis=1, initial=0) >= least
        drift = np.fmax(drift, np.fmax.reduce(growth[..., 0], axis=1))
        # Leaving a pole or a jump changes an output by the same amount, however long the move.
        is_erratic = is_erratic & (np.ptp(lesser, axis=1) > changes / 100)
    slack = yield from _between_whole_numbers(space, x, outputs)
    tolerances = 4 * changes * is_smooth + slack
    is_wide = np.any(reach > _FLAT * space.typical(x), axis=1, keepdims=True)
    is_flat = is_wide & is_equation & (beyond == 0) & ((changes == 0) | ~is_smooth)
    is_lost = is_equation & ~is_smooth & ~is_flat & (is_erratic | (beyond == 0))
    return Verdict(
        x=x,
        outputs=outputs,
        is_met=np.all(beyond <= tolerances, axis=1),
        tolerances=tolerances,
        reach=reach,
        drift=drift,
        is_flat=is_flat,
        is_sharp=is_sharp,
        is_blurred=is_lost.any(axis=1) & np.all(beyond <= 4 * changes + slack, axis=1),
    )


def _changes(
    space: Space,
    random: np.random.Generator,
    x: np.ndarray,
    outputs: np.ndarray,
    reach: np.ndarray,
    lanes: np.ndarray,
    count: int,
) -> Asks[np.ndarray]:
    """On both sides along `count` random lines, (2, L, count, M). A wall turns a move back."""
    shape = len(x), count, x.shape[1]
    moves = reach[:, None] * random.uniform(0.5, 1, shape) * random.choice([-1, 1], shape)
    points = x[:, None] + np.array([moves, -moves])
    moved = yield from evaluate(space, 2 * space.clip(points) - points, lanes[:, None])
    return np.where(np.isfinite(moved), abs(moved - outputs[:, None]), np.nan)


def _between_whole_numbers(space: Space, x: np.ndarray, outputs: np.ndarray) -> Asks[np.ndarray]:
    """Whole numbers are exact, but their products with the function's constants are rounded."""
    steps = np.where(x < space.walls[1], 1.0, -1.0)[:, None] * np.eye(x.shape[1])[space.is_whole]
    moved = yield from evaluate(space, x[:, None] + steps)
    slopes = np.nan_to_num(abs(moved - outputs[:, None]), posinf=0)
    return 4 * space.resolution * np.vecmat(abs(x[:, space.is_whole]), slopes)
