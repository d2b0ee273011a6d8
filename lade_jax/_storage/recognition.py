"""Telling whether a file was made with the functions of this call. Every kind of file asks here.

The fingerprint compares their code and data. Evaluating some stored points again, the witnesses,
shows what no fingerprint can see, such as a change in a library or in a file that the function
reads. And the files of earlier releases have no fingerprint.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lade_jax._evaluation.fingerprint import Fingerprint
from lade_jax._files.npz_files import Header
from lade_jax._local.lanes import take
from lade_jax._runs.run import Run

_MOST_SOLUTIONS = 28
_CANCELLED = 1e-3  # of the usual size of an output: a smaller one may have lost its digits
_NOISE_MARGIN = 20  # times the largest difference between two evaluations


class Witnesses(NamedTuple):
    """The stored outputs at some points, (n, M), and the function that evaluates them again."""

    evaluate: Callable[[], np.ndarray]
    stored: np.ndarray  # one that is not finite says nothing
    rounding: Any = 1e-6  # the relative difference that is allowed
    errors: Any = 0  # and the absolute one


def witnesses_of(run: Run, evaluate: Callable[[np.ndarray], np.ndarray]) -> Witnesses:
    """The run's first points and its best solutions."""
    best = take(run.solutions, run.solutions.value.argsort()[:_MOST_SOLUTIONS])
    points, (lower, upper) = np.vstack([run.first_x, best.x]), run.space.limits
    # A solution tells its value, and the outputs that an equation fixes.
    outputs, errors = np.where(lower == upper, lower, np.nan * best.tolerances), best.tolerances
    outputs[:, 0], errors[:, 0] = best.value, best.error
    return Witnesses(
        lambda: evaluate(points),
        np.vstack([run.first_outputs, outputs]),
        np.maximum(1e-9, 16 * run.resolution),
        np.pad(4 * errors, [(len(run.first_x), 0), (0, 0)]),
    )


def difference(
    functions: str, header: Header, fingerprint: Fingerprint, witnesses: Witnesses
) -> str:
    """Nothing if they are the file's. Else `functions`, with the names of any parts that differ."""
    # The calls come first, as they show the fingerprint which data are only the functions' state.
    has_same_values = not len(witnesses.stored) or _agree(*witnesses)
    if parts := fingerprint.difference(header.get("fingerprint", {})):
        return f"{functions}: {parts}"
    return "" if has_same_values else functions


def _agree(evaluate: Callable[[], Any], stored: np.ndarray, rounding: Any, errors: Any) -> bool:
    """Whether it gives the stored outputs, but for rounding and noise."""
    outputs, is_known = evaluate(), np.isfinite(stored)
    sizes = abs(stored) + _CANCELLED * np.max(abs(stored), axis=0, where=is_known, initial=0)
    with np.errstate(invalid="ignore"):
        gaps = np.where(is_known, abs(outputs - stored) - errors - rounding * sizes, 0)
        if (gaps > 0).any():
            gaps -= _NOISE_MARGIN * np.nan_to_num(abs(evaluate() - outputs)).max(axis=0)
    return bool((gaps <= 0).all())
