"""Learning the unit of each variable from the function, so that the user's units decide nothing."""

import numpy as np

from lade_jax._ends import lengths
from lade_jax._local.bfgs import Lanes
from lade_jax._local.lanes import join, take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._runs import filing, ties
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Starts, rows
from lade_jax._search import starts

_NEAR = 1e-3  # of the width
# The factor by which a unit may miss the length at a good end. At a poor one, such as a fit whose
# peak has left the data, the function may be far less sensitive than where it matters.
_LEEWAY, _POOR_LEEWAY = 100, 1e4
_PATIENCE = 200  # evaluations for each variable, after which level axes are measured too
_LEVEL = 1e-3  # of an output: its change when a coordinate is halved
# 0 itself may make the function raise. Even the cube root of this is below any length measured.
_ALMOST_ZERO = 1e-220
_ASIDE = 0.7  # at a solution terms cancel, so the other coordinates are moved in by this factor
_FROM_AFAR, _FROM_NEAR = 1, 2  # as `Run.unit_evidence`


def learn(run: Run, x: np.ndarray, outputs: np.ndarray) -> Asks[bool]:
    """Measure the axes on which these ends have come near 0. Return whether a unit has changed.

    If so, these ends and whatever else rested on the old unit have been queued as starts.
    """
    if run.task.magnitudes:
        return False
    before = run.unit
    yield from _measure(run, x, outputs)
    if not (has_changed := run.unit != before).any():
        return False
    is_stale = np.any(has_changed & (abs(run.solutions.x) < np.maximum(run.unit, before)), axis=1)
    x = np.vstack([run.solutions.x[is_stale], run.waiting.x, x])
    run.solutions, run.waiting = take(run.solutions, ~is_stale), take(run.waiting, slice(0))
    filing.forget_lost_continuum(run)
    run.blind_descents = 0  # they show nothing of this scale, so the run has not settled
    again = rows(Starts, run.space, x, scale=run.space.typical(x) / 100)
    run.starts = join([again, run.starts])
    return True


def follow_best_fit(run: Run, lanes: Lanes) -> None:
    """Without a box, a unit is the change that would move the best curve by its own size."""
    magnitudes = run.task.magnitudes
    if magnitudes and lanes.merit.min(initial=np.inf) <= 2 * run.best < np.inf:
        slopes = lanes.hessian[lanes.merit.argmin()].diagonal() ** 0.5
        run.unit = np.fmin(magnitudes.usual, magnitudes.size / slopes).clip(min=_ALMOST_ZERO)


def _measure(run: Run, x: np.ndarray, outputs: np.ndarray) -> Asks[None]:
    space, values = run.space, starts.screening_values(run, outputs)
    has_origin = space.is_real & (abs(space.origin) < _NEAR * space.width)
    is_near = has_origin & (abs(x) < _NEAR * space.width)
    # Where the function is level in most of the box, no descent comes near.
    is_overdue = has_origin & (run.spent > _PATIENCE * len(space.box))
    evidence = np.where(is_near, _FROM_NEAR, _FROM_AFAR * is_overdue) * (values < np.inf)[:, None]
    while (is_due := np.any(evidence > run.unit_evidence, axis=1)).any():
        end = np.where(is_due, values, np.inf).argmin()
        # A coordinate that is only a remnant of convergence must not pass for a length.
        zeroed = x[end] - (x[end] - space.origin) * is_near[end] + _ALMOST_ZERO * x[end]
        points = np.vstack([zeroed, x[end] - np.diag(x[end]) / 2])
        is_halved = (evidence[end] > run.unit_evidence) | is_near[end]
        answer = yield from evaluate(space, points, np.append(is_near[end].any(), is_halved))
        is_level = np.all(abs(answer[1:] - outputs[end]) <= _LEVEL * abs(outputs[end]), axis=1)
        axes = np.flatnonzero(is_near[end] | is_level)
        # A stall minimises the residuals with other weights than these values have.
        ceiling = values[end] * (1 + _LEVEL * run.task.seeks_roots)
        is_no_worse = starts.screening_values(run, answer) <= ceiling
        base = np.where(is_no_worse[0] | is_no_worse[1:], zeroed, x[end])
        leeway = _LEEWAY if ties.is_promising(run, outputs[:, 0])[end] else _POOR_LEEWAY
        for _ in range(1 + (is_near[end].sum() > 1)):
            aside = space.origin + _ASIDE * (base - space.origin)
            measured = yield from lengths.measure(space, aside, axes)
            is_refuted = (abs(np.log(measured / run.unit)) > np.log(leeway)) & (measured < np.inf)
            run.unit = np.where(is_refuted, measured, run.unit)
            # Where one power holds throughout, only the terms of other variables give a length.
            base = np.where(is_near[end], space.reflect(space.origin + run.unit), x[end])
            axes = axes[measured[axes] == np.inf]
        run.unit_evidence = np.maximum(run.unit_evidence, evidence[end])
