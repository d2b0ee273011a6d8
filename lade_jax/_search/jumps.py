"""Searching around a near tie for the jumps that may explain it.

An adaptive solver makes an objective smooth in pieces, with small jumps where it changes its
steps. No repeated call shows that. A jump is a high difference that stays as large while its
window shrinks, as that of no continuous function does.
"""

import numpy as np

from lade_jax._ends.sites import grain
from lade_jax._local.lanes import change, take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._rules.ties import NEAR, widest_near_tie
from lade_jax._runs import filing, shares, ties
from lade_jax._runs.run import Run

_BATCHES, _WINDOWS, _POINTS = 18, 8, 16
_MOST_PROBES = 3
_LENGTHS = 0.1, 0.4  # of a window, over the distance between the two minima
# Every fourth window lies on a minimum, for rounding that changes too slowly to be seen as noise.
_CLOSE_LENGTHS = 1e-8, 1e-4
_ORDER, _WEIGHT = 8, 35  # of the differences; and a jump's largest weight in them
_DEPTH = 6
_LEAST_JUMP = 0.03  # of the gap
_LARGEST_JUMP = 0.01  # of the height above the minimum; a larger one is a feature, not jitter


def probe(run: Run) -> Asks[None]:
    """If there are jumps around the nearest tie, let them widen the gap for ties."""
    table, space, is_best, least = run.solutions, run.space, ties.is_best(run), run.least
    is_near = (table.value - least <= widest_near_tie(table.barrier, least)) & ~(
        is_best | table.is_void
    )
    # The steps between whole numbers are jumps, but no jitter.
    is_due = run.task.params.measure_ties and not space.is_whole.any()
    is_due &= not run.has_engine or shares.is_last_stretch(run)
    if not (is_due and np.any(is_near) and table.is_probed.sum() < _MOST_PROBES):
        return
    index = int(np.where(is_near, table.value, np.inf).argmin())
    if table.is_probed[index]:
        return
    run.solutions = change(table, index, is_probed=True)
    rival = table.x[is_best][space.nearest(table.x[[index]], table.x[is_best])[0]]
    for _ in range(_BATCHES):
        if jump := (yield from _largest_jump(run, index, _windows(run, table.x[index], rival))):
            gap = table.value[index] - least
            run.roughness = float(np.clip(jump, 2 * gap, 10 * gap))
            # Minima that jitter alone has parted are one, so all are compared again.
            again = ties.is_best(run) & (table.value > least)
            run.solutions, others = take(run.solutions, ~again), take(run.solutions, again)
            yield from filing.file(run, others)
            return


def _windows(run: Run, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Their ends, (2, n, D)."""
    space, luck = run.space, run.random.random((2, _WINDOWS, 1))
    aside, direction = run.random.random((2, _WINDOWS, len(near))) - 0.5
    distance = np.max(abs(far - near) / space.typical(near)) * space.typical(near)
    is_close = np.arange(_WINDOWS)[:, None] % 4 == 0
    centre = np.where(luck[0] < 0.5, near, far) + ~is_close * distance * aside
    low, high = np.where(is_close, _CLOSE_LENGTHS, _LENGTHS).T[..., None]
    half = distance * low * (high / low) ** luck[1] * direction
    return space.clip(np.array([centre - half, centre + half]))


def _largest_jump(run: Run, index: int, ends: np.ndarray) -> Asks[float]:
    space, table = run.space, run.solutions
    gap, largest = table.value[index] - run.least, np.zeros(ends.shape[1])
    for depth in range(_DEPTH + 1):
        points = np.linspace(ends[0], ends[1], _POINTS, axis=1)
        values = (yield from evaluate(space, points))[..., 0]
        differences = abs(np.diff(values - values[:, :1], _ORDER)) / _WEIGHT
        jump, at = differences.max(axis=1), differences.argmax(axis=1)
        # On a steep slope, the rounding of the points themselves makes small jumps.
        grains = np.max(abs(ends[1] - ends[0]) / grain(space, ends[0]), axis=1)
        rounding = max(1e-9, 100 * space.resolution[0]) * abs(values).max(axis=1)
        rounding = np.maximum(rounding, 16 * np.ptp(values, axis=1) / grains)
        is_suspect = np.isfinite(jump) & (jump > np.maximum(_LEAST_JUMP * gap / 4, rounding))
        if not len(lanes := np.flatnonzero(is_suspect)):
            return 0.0
        largest = np.maximum(largest, jump * (depth >= _DEPTH // 2))[lanes]
        at, last = at[lanes], differences.shape[1] - 1
        # A kink just inside a window's end looks like a jump, so the next window reaches beyond it.
        places = (
            at + np.array([[2], [6]]) + np.where(at == 0, [[-3], [-1]], (at == last) * [[1], [3]])
        )
        first, spacing = points[lanes, 0], points[lanes, 1] - points[lanes, 0]
        ends = space.clip(first + places[..., None] * spacing)
    jump, height = jump[lanes], values[lanes].min(axis=1) - table.value[index]
    is_jitter = jump < _LARGEST_JUMP * np.maximum(height, NEAR * table.barrier[index])
    is_jitter &= jump > np.maximum(largest / 2, _LEAST_JUMP * gap)
    return float(jump[is_jitter].max(initial=0))
