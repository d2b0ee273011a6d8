"""Judging the verdicts of the peak distinction, with knowledge that the optimiser lacks.

A lifetime ended on a global peak if it is within the benchmark's radius of a known optimum, or
if no valley parts it from the nearest one. "Global" is then the right verdict. So is "not
global" once that optimum has been filed as global, as Algorithm 2 looks for new peaks.
"""

import numpy as np

from lade_experiments._scoring.scores import evaluate
from lade_functions import Problem
from lade_jax import Trace

# Dense near the point, where the valley around a small local peak lies, and even further on.
_FRACTIONS = np.concatenate([np.geomspace(1e-3, 0.04, 8), np.linspace(0.05, 0.95, 16)])


def judge(task: Problem, trace: Trace) -> dict[str, int]:
    """Count a run's verdicts: all, global peaks called local, and local peaks called global."""
    has_end = np.isfinite(trace.value)
    points, values = np.asarray(trace.end)[has_end], np.asarray(trace.value)[has_end]
    called_global = np.asarray(trace.is_global)[has_end]
    distances = np.linalg.norm(points[:, None] - task.optima, axis=2)
    nearest = distances.argmin(axis=1)
    paths = points[:, None] + _FRACTIONS[:, None] * (task.optima[nearest] - points)[:, None]
    heights = evaluate(task, paths.reshape(-1, task.dim)).reshape(len(points), -1)
    is_global = (distances.min(axis=1) <= task.radius) | (heights.min(axis=1) >= values)
    filed: set[int] = set()
    missed = 0
    for optimum, was_called in zip(nearest[is_global], called_global[is_global], strict=True):
        if was_called:
            filed.add(optimum)
        missed += optimum not in filed
    return {
        "all": len(points),
        "global_called_local": missed,
        "local_called_global": int(np.sum(called_global & ~is_global)),
    }
