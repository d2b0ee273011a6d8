"""The first sample of a run, which shows how large, how exact and how noisy the function is."""

import numpy as np

from lade_jax._local.requests import Asks, Request, evaluate
from lade_jax._runs.run import Run
from lade_jax._search import starts

_REPEATS = 2
_WITNESSES = 4
_TESTED = 4  # points at which derivatives are held against differences
_STEP = 1e-3, 1e-6  # of the typical length; a slope must agree at one of them


def survey(run: Run) -> Asks[None]:
    """Evaluate it, and queue its starts."""
    space, sample = run.task.space, starts.whole_box(run, 1)
    points = space.confine(sample.x[0])
    outputs = yield from evaluate(space, points)
    run.first_x, run.first_outputs = points[:_WITNESSES], outputs[:_WITNESSES]
    known = np.ma.masked_invalid(outputs)
    spread = np.ma.median(abs(known - np.ma.median(known, axis=0)), axis=0).filled(0)
    run.spread = np.where(spread > 0, spread, abs(known).max(axis=0).filled(0))
    run.spread, run.closest = np.where(run.spread > 0, run.spread, 1.0), run.closest and np.inf
    if len(values := known[:, 0].compressed()):
        run.typical = float(np.quantile(values, 0.25, method="lower"))
    is_nonzero = known.filled(0) != 0
    run.nonzero_at = np.where(is_nonzero.any(axis=0)[:, None], points[is_nonzero.argmax(0)], np.nan)
    if space.is_real.any():
        run.resolution = np.where(_is_single(known.filled(0)), 2.0**-23, run.resolution)

    order = np.argsort(starts.screening_values(run, outputs))
    if not run.task.is_cheap:  # a traced function is pure
        again = yield from evaluate(space, np.tile(points[order[0]], (_REPEATS, 1)))
        run.noise = np.nan_to_num(np.ptp([*again, outputs[order[0]]], axis=0), posinf=0)
    if run.has_derivatives:
        run.has_derivatives = yield from _are_derivatives_right(run, points[order[:_TESTED]])
    if run.task.has("use_descents"):
        starts.queue(run, sample, outputs[None])
    run.has_surveyed = True


def _is_single(outputs: np.ndarray) -> np.ndarray:
    """Whether each output fits a float32 and needs all its digits, whatever its type."""
    single = outputs.astype(np.float32)
    return np.all(single == outputs, axis=0) & np.any(single.view(np.int32) & 1, axis=0)


def _are_derivatives_right(run: Run, points: np.ndarray) -> Asks[bool]:
    """They are not, where a table is looked up, a gradient is stopped or a `jac` has a slip."""
    space = run.space
    line = space.typical(points) * space.is_real * run.random.normal(size=points.shape)
    moves = np.multiply.outer(np.outer([1, -1], _STEP), line)
    ends = space.clip(points + moves)
    ahead, behind = yield from evaluate(space, ends)
    jacobian = (yield Request(points, wants_derivatives=True))[:, : len(run.noise), 1:]
    measured, foreseen = ahead - behind, np.matvec(np.nan_to_num(jacobian), ends[0] - ends[1])
    rounding = 16 * space.resolution * abs(ahead) + 2 * space.noise
    differs = abs(measured - foreseen) > 0.1 * abs(measured) + rounding
    return bool(np.any(differs.all(axis=0), axis=1).mean() <= 0.5)
