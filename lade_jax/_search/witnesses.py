"""Recognising the function of a stored search, by evaluating some of its points again."""

from collections.abc import Callable

import numpy as np

from lade_jax._local.lanes import join, take
from lade_jax._local.space import excess
from lade_jax._search.run import Run

MOST_CALLS = 64  # of a Python function
_MOST_POINTS = 4096
_REPEATS, _NOISE_MARGIN = 4, 20  # of one point, and times their range, to allow for noise


def agree(runs: list[Run], evaluate: Callable[[np.ndarray], np.ndarray]) -> bool:
    """Whether it still has the stored outputs: at the first points, and at the solutions."""
    run, space = runs[0], runs[0].space
    if not len(run.first_x):
        return True
    most = (_MOST_POINTS if run.task.is_cheap else MOST_CALLS) - len(run.first_x)
    solutions, waiting = join([own.solutions for own in runs]), run.waiting
    solutions = take(solutions, np.argsort(solutions.value, kind="stable")[:most])
    waiting = take(waiting, slice(0 if space.has_conditions else min(most - len(solutions.x), 8)))
    points = np.vstack([run.first_x, solutions.x, waiting.x])
    first, found, peaks = np.split(
        evaluate(points), np.cumsum([len(run.first_x), len(solutions.x)])
    )
    rounding = np.maximum(1e-9, 16 * run.resolution)
    sizes = np.max(abs(run.first_outputs), axis=0, where=np.isfinite(run.first_outputs), initial=0)

    def holds(noise: np.ndarray) -> bool:
        slack, errors = 1e-3 * rounding * sizes + noise, 4 * solutions.error
        beyond = abs(excess(found, space.limits))
        return bool(
            np.all(np.isclose(first, run.first_outputs, rounding, slack, equal_nan=True))
            and np.all(beyond <= 4 * solutions.tolerances + slack)
            and np.all(np.isclose(found[:, 0], solutions.value, rounding[0], errors + slack[0]))
            and np.all(np.isclose(peaks[:, 0], waiting.value, rounding[0], slack[0]))
        )

    with np.errstate(invalid="ignore"):
        if holds(0 * sizes):
            return True
        repeats = evaluate(np.tile(points[-1], (_REPEATS, 1)))
        return holds(_NOISE_MARGIN * np.nan_to_num(np.ptp(repeats, axis=0)))
