"""The scores of CEC 2026, in which a minimum earns part of its credit for a rough point."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import jax
import numpy as np

import lade_functions
from lade_experiments import _problems as problems

_DECADES = 5  # nothing at an error of 1, and all at 1e-5
_BATCH = 64
_values = jax.jit(jax.vmap(lade_functions.cec2026_value, (0, None, None)))

Row = dict[str, Any]


class RobustScore(NamedTuple):
    """The robust peak ratio, the F1 that it gives with the precision, and their mean."""

    rpr: float
    f1: float
    score: float


class Difference(NamedTuple):
    """A mean difference over the problems that two entries share, and a paired test's p-value."""

    mean: float
    p_value: float


def evaluate(task: lade_functions.TunableProblem, points: np.ndarray) -> np.ndarray:
    """The values of `points` (n, D), in batches of one size so that a dimension compiles once."""
    batches = np.resize(points, (-(-len(points) // _BATCH), _BATCH, task.dim))
    with jax.enable_x64():
        values = [np.asarray(_values(batch, task.family, task.landscape)) for batch in batches]
    return np.concatenate([np.empty(0), *values])[: len(points)]


def score_run(
    task: lade_functions.TunableProblem, points: np.ndarray, values: np.ndarray
) -> RobustScore:
    """Credit each point to its nearest minimum. One outside the box earns nothing."""
    credit, known = float(credit_so_far(task, points, values)[-1]), len(task.optima)
    rpr, f1 = credit / known, 2 * credit / (known + len(points))
    return RobustScore(rpr, f1, (rpr + f1) / 2)


def credit_so_far(
    task: lade_functions.TunableProblem, points: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """The credit of all the minima together, before the first point and after each."""
    from scipy.spatial.distance import cdist  # slow to import

    lower, upper = task.bounds.T
    counts = np.all((lower <= points) & (points <= upper), axis=1) & np.isfinite(values)
    nearest = cdist(points[counts], task.optima).argmin(axis=1)
    errors = np.ones((1 + len(points), len(task.optima)))
    errors[1 + np.flatnonzero(counts), nearest] = task.peak_value - values[counts]
    least = np.minimum.accumulate(errors).clip(10.0**-_DECADES, 1)
    return -np.log10(least).sum(axis=1) / _DECADES + 0.0


def summarise(number: int, scores: Sequence[RobustScore]) -> Row:
    """The means over a problem's runs."""
    means = dict(zip(RobustScore._fields, map(fmean, zip(*scores, strict=True)), strict=True))
    return {
        "problem": number,
        **problems.Tunable.of(number)._asdict(),
        "runs": len(scores),
        **means,
    }


def means(rows: Sequence[Row]) -> dict[str, float]:
    """Each measure over these problems."""
    return {measure: fmean(row[measure] for row in rows) for measure in RobustScore._fields}


def by_dimension(rows: Sequence[Row]) -> Mapping[str, Sequence[Row]]:
    """The rows of each dimension, and then all."""
    dims = sorted({row["dim"] for row in rows})
    return {f"D = {dim}": [row for row in rows if row["dim"] == dim] for dim in dims} | {
        "all": rows
    }


def difference(first: Sequence[Row], second: Sequence[Row], measure: str) -> Difference | None:
    """By Wilcoxon's two-sided signed-rank test; None if they share no problem."""
    from scipy.stats import wilcoxon  # slow to import

    others = {row["problem"]: row[measure] for row in second}
    gaps = [row[measure] - others[row["problem"]] for row in first if row["problem"] in others]
    if not gaps:
        return None
    gaps = np.round(gaps, 9).tolist()
    return Difference(fmean(gaps), float(wilcoxon(gaps).pvalue) if any(gaps) else 1.0)
