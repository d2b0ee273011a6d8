"""Evaluating stored points again, which shows changes that no fingerprint can see.

Such are those of a file that the function reads, and of a library. And the files of earlier
releases have no fingerprint.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from lade_jax._local.lanes import take
from lade_jax._runs.run import Run

_MOST_SOLUTIONS = 28
_CANCELLED = 1e-3  # of the usual size of an output: a smaller one may have lost its digits
_NOISE_MARGIN = 20  # times the largest difference between two evaluations


def agree_with(run: Run, evaluate: Callable[[np.ndarray], np.ndarray]) -> bool:
    """Whether it gives the stored outputs at the first points and at the best solutions."""
    best = take(run.solutions, run.solutions.value.argsort()[:_MOST_SOLUTIONS])
    points, (lower, upper) = np.vstack([run.first_x, best.x]), run.space.limits
    # A solution tells its value, and the outputs that an equation fixes.
    outputs, errors = np.where(lower == upper, lower, np.nan * best.tolerances), best.tolerances
    outputs[:, 0], errors[:, 0] = best.value, best.error
    return not len(points) or agree(
        lambda: evaluate(points),
        np.vstack([run.first_outputs, outputs]),
        np.maximum(1e-9, 16 * run.resolution),
        np.pad(4 * errors, [(len(run.first_x), 0), (0, 0)]),
    )


def agree(
    evaluate: Callable[[], Any], stored: np.ndarray, rounding: Any = 1e-6, errors: Any = 0
) -> bool:
    """Whether it gives the `stored` outputs that are finite, but for rounding and noise."""
    outputs, is_known = evaluate(), np.isfinite(stored)
    sizes = abs(stored) + _CANCELLED * np.max(abs(stored), axis=0, where=is_known, initial=0)
    with np.errstate(invalid="ignore"):
        gaps = np.where(is_known, abs(outputs - stored) - errors - rounding * sizes, 0)
        if (gaps > 0).any():
            gaps -= _NOISE_MARGIN * np.nan_to_num(abs(evaluate() - outputs)).max(axis=0)
    return bool((gaps <= 0).all())
