"""From starts to roots: descend, then test each, and measure how well it is known."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lade_jax._ends import feasibility
from lade_jax._ends.feasibility import Verdict
from lade_jax._ends.findings import directions
from lade_jax._ends.sites import FAR
from lade_jax._local import lattice, levenberg
from lade_jax._local.descent import descend
from lade_jax._local.lanes import take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._local.space import UNDERFLOW, Space, excess

_SINGULAR = 1e-6  # a singular value of the Jacobian, once its rows and columns are scaled to 1
_NUDGE = 1e-3  # of the typical length
_BOLD = 40  # steps
_BISECTIONS = 60


def locate(
    space: Space,
    x: np.ndarray,
    scale: np.ndarray,
    steps: int,
    shortcut: Callable[[Any], np.ndarray] | None = None,
) -> Asks[tuple[levenberg.Lanes, np.ndarray]]:
    """Descend as `descend` does, moving any whole numbers too."""

    def settle(x: np.ndarray, scale: np.ndarray) -> Asks[tuple[levenberg.Lanes, np.ndarray]]:
        lanes, _ = yield from descend(space, levenberg, levenberg.begin(space, x, scale, steps))
        return lanes, np.column_stack([violation(space, lanes.outputs), np.zeros(len(x))])

    if space.is_whole.any():
        return (yield from lattice.climb(space, settle, x, scale)), np.full(len(x), -1)
    return (yield from descend(space, levenberg, levenberg.begin(space, x, scale, steps), shortcut))


def press_on(space: Space, x: np.ndarray) -> Asks[levenberg.Lanes]:
    """Follow a narrow, curved valley by steps that leave its floor, as no descent would."""
    lanes = levenberg.begin(space, x, space.typical(x) / 10)
    return (yield from descend(space, levenberg, lanes._replace(bold_steps=lanes.idle + _BOLD)))[0]


def violation(space: Space, outputs: np.ndarray) -> np.ndarray:
    """One number for how far outputs are from their limits, whatever their units."""
    total = np.sum(abs(excess(outputs, space.limits)) / space.spread, axis=-1)
    return np.where(np.isnan(total), np.inf, total)


def examine(
    space: Space, random: np.random.Generator, lanes: levenberg.Lanes
) -> Asks[tuple[Verdict, np.ndarray]]:
    """Test ended lanes. The verdict's `reach` is how far the true root may be.

    Also return the rows along which the residuals do not change, or 0; (L, D, D).
    """
    verdict = yield from feasibility.judge(space, random, lanes.x, lanes.outputs)
    typical, dim = space.typical(lanes.x), len(space.box)
    # At the edge of a level region the slope is that of the other side.
    is_binding = (space.limits[0] == space.limits[1]) & ~verdict.is_flat
    rows = lanes.jacobian * typical[:, None] * is_binding[..., None]
    lengths = abs(rows).max(axis=2, keepdims=True)
    rows = np.nan_to_num(rows / lengths)
    columns = np.where(rows.any(axis=1), abs(rows).max(axis=1), 1.0).clip(min=_SINGULAR)
    held = np.broadcast_to(np.eye(dim) * ~space.is_real, (len(rows), dim, dim))
    _, sizes, turn = np.linalg.svd(np.hstack([rows / columns[:, None], held]), False)
    turn = turn / columns[:, None]
    slack = np.nan_to_num(verdict.tolerances / lengths[..., 0], posinf=0).sum(axis=1)
    blur = np.vecmat(slack[:, None] / np.maximum(sizes, 1e-16), abs(turn))
    # A coordinate near 0 may be added to terms as large as its unit, and is then rounded like them.
    hidden = FAR * space.resolution[1:].max() * space.unit
    null_space = turn / abs(turn).max(axis=2, keepdims=True) * (sizes < _SINGULAR)[..., None]
    reach = (np.minimum(blur, _NUDGE) * typical + verdict.reach + hidden) * space.is_real
    return verdict._replace(reach=reach), null_space * typical[:, None]


def continue_along(
    space: Space, random: np.random.Generator, x: np.ndarray, null_space: np.ndarray
) -> Asks[np.ndarray]:
    """Which rows of each null space lead on to more roots, (L, D); at a multiple root none do."""
    lane, row = np.nonzero(null_space.any(axis=2))
    # A shorter nudge must stay too, as the long one may happen to reach another root of a cluster.
    shares = _NUDGE * np.repeat([1, -1, 0.3, -0.3], len(lane))[:, None]
    nudges, origins = shares * np.tile(null_space[lane, row], (4, 1)), np.tile(x[lane], (4, 1))
    lanes = levenberg.begin(space, space.confine(origins + nudges), space.typical(origins))
    ends, _ = yield from descend(space, levenberg, lanes)
    missed = abs(space.shortest(ends.x - origins - nudges)) / space.typical(origins)
    stays = np.all(missed < abs(shares) / 2, axis=1).reshape(2, -1).all(axis=0)
    stayed = take(ends, np.flatnonzero(stays))
    stays[stays] = (yield from feasibility.judge(space, random, stayed.x, stayed.outputs)).is_met
    continues = np.zeros(x.shape, bool)
    continues[lane, row] = stays.reshape(2, -1).any(axis=0)
    return continues


def underflows(space: Space, roots: Verdict, elsewhere: np.ndarray) -> Asks[np.ndarray]:
    """Whether a residual that stays 0 on one side of each point, or on both, has only faded there.

    Row i of `elsewhere` is a point at which output i is not 0, or NaN. Between the two lies the
    edge of the region, where a residual that fades is next to nothing.
    """
    nudges = _NUDGE * space.typical(roots.x) * directions(1, len(space.box)) * space.is_real
    beside = space.reflect(roots.x + np.array([nudges, -nudges]))
    is_faint = (abs(roots.outputs) < UNDERFLOW) & (space.limits[0] == space.limits[1])
    stays_faint = abs((yield from evaluate(space, beside, is_faint.any(axis=1)))) < UNDERFLOW
    is_faint &= stays_faint.any(axis=0) | roots.is_flat
    lanes, output, is_open = np.arange(len(roots.x)), is_faint.argmax(axis=1), is_faint.any(axis=1)
    inside, outside, edge = roots.x, elsewhere[output], np.full(len(lanes), np.inf)
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        residual = abs((yield from evaluate(space, middle, is_open))[lanes, output])
        is_zero = (residual == 0)[:, None]
        inside, outside = np.where(is_zero, middle, inside), np.where(is_zero, outside, middle)
        edge = np.where(residual > 0, residual, edge)
        if not (is_open := is_open & (edge > UNDERFLOW)).any():
            break
    return edge <= UNDERFLOW
