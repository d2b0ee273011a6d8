"""How much each parameter of a sweep moves the score.

The settings' means are fitted by a sum of curves, one for each parameter, which are straight
between a few knots. On a grid the knots are the grid's values, and the curves are the plain means
over the other parameters.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lade_experiments._reporting.sweep_scores import Scores
from lade_experiments._running.experiment import Setting
from lade_experiments._scoring.comparison import LEVEL

_MOST_LEVELS = 8  # a parameter with more values is treated as continuous
_MOST_KNOTS = 5
_LEAST_FREEDOM = 3  # an error estimated with fewer degrees of freedom is too often 0
_ROUNDING = 1e-9


class Axis(NamedTuple):
    """A parameter, on a scale from 0 to 1.

    Attributes:
        places: That of each setting.
        knots: Their places, and `labels` their values.
        is_discrete: Whether every value is a knot.
    """

    name: str
    places: np.ndarray
    knots: np.ndarray
    labels: list[str]
    is_discrete: bool


class Effect(NamedTuple):
    """Of one parameter. The intervals are NaN if there are too few runs for any.

    Attributes:
        curve: The fitted score at each knot, averaged over the other parameters.
        margins: The half widths of its intervals, as differences from the mean of all settings.
        shifts: What the parameter adds to the fitted score of each setting.
        size: The curve's highest value less its lowest, whose interval is `low` to `high`.
    """

    axis: Axis
    curve: np.ndarray
    margins: np.ndarray
    shifts: np.ndarray
    size: float
    low: float
    high: float

    @property
    def is_clear(self) -> bool:
        """Whether its interval excludes 0."""
        return self.low > _ROUNDING


def varied(settings: Sequence[Setting]) -> dict[str, np.ndarray]:
    """The values of each parameter in which the settings differ."""
    columns = {
        name: np.array([setting.changes[name] for setting in settings])
        for name in settings[0].changes
    }
    return {name: values for name, values in columns.items() if len(set(values)) > 1}


def is_grid(settings: Sequence[Setting]) -> bool:
    """Whether the settings are every combination of their values."""
    columns = varied(settings).values()
    count = math.prod(len(set(values)) for values in columns)
    return not columns or len(set(zip(*columns, strict=True))) == count


def of(scores: Scores) -> list[Effect]:
    """Largest first. There are none if the settings cannot tell the parameters apart."""
    columns, means = varied(scores.settings), scores.means
    if not columns:
        return []
    # The curves take at most half of the degrees of freedom, and leave the rest for the error.
    knots = min(max((len(means) - 1) // (2 * len(columns)), 1) + 1, _MOST_KNOTS)
    axes = [_axis(name, values, knots, len(columns) == 1) for name, values in columns.items()]
    bases = [_basis(axis) for axis in axes]
    design = np.column_stack([np.ones(len(means)), *(basis[:, 1:] for basis in bases)])
    freedom = len(means) - design.shape[1]
    is_discrete = all(axis.is_discrete for axis in axes)
    # Only chance in the runs blurs the means of a grid. A sample also has the error of the fit.
    is_exact = is_discrete and (is_grid(scores.settings) or freedom < _LEAST_FREEDOM)
    is_short = freedom < _LEAST_FREEDOM and not is_exact
    if is_short or np.linalg.matrix_rank(design) < design.shape[1]:
        return []
    solver = np.linalg.pinv(design)
    misfit = None if is_exact else (np.sum((means - design @ (solver @ means)) ** 2), freedom)
    ends = np.cumsum([len(axis.knots) - 1 for axis in axes])
    effects = []
    for axis, basis, rows in zip(axes, bases, np.split(solver[1:], ends[:-1]), strict=True):
        weights = np.vstack([np.zeros(len(means)), rows])
        effects.append(_effect(axis, basis, weights - basis.mean(axis=0) @ weights, scores, misfit))
    return sorted(effects, key=lambda effect: -effect.size)


def _axis(name: str, values: np.ndarray, knot_count: int, is_alone: bool) -> Axis:
    levels = np.unique(values)
    if len(levels) <= _MOST_LEVELS and (len(levels) < len(values) or is_alone):
        knots = (np.arange(len(levels)) + 0.5) / len(levels)
        return Axis(name, knots[np.searchsorted(levels, values)], knots, _labels(levels), True)
    # Of a linear and a logarithmic scale, take the one that spreads the values more evenly.
    scales = [values, np.log(values)] if levels[0] > 0 else [values]
    spread = [(scale - scale.min()) / np.ptp(scale) for scale in scales]
    places = min(spread, key=lambda places: abs(places.mean() - 0.5))
    chosen = np.linspace(0, len(values) - 1, knot_count).round().astype(int)
    knots, labelled = (np.unique(np.sort(array)[chosen]) for array in (places, values))
    return Axis(name, places, knots, _labels(labelled), False)


def _labels(values: np.ndarray) -> list[str]:
    """With three digits, or as many as tell them apart."""
    if values.dtype == bool:
        return [str(value).lower() for value in values]
    for digits in range(3, 18):
        labels = [f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}" for value in values]
        if len(set(labels)) == len(labels):
            break
    return labels


def _basis(axis: Axis) -> np.ndarray:
    """The weight of each knot in each setting."""
    units = np.eye(len(axis.knots))
    return np.column_stack([np.interp(axis.places, axis.knots, unit) for unit in units])


def _effect(
    axis: Axis,
    basis: np.ndarray,
    weights: np.ndarray,
    scores: Scores,
    misfit: tuple[float, int] | None,
) -> Effect:
    """`weights` turn the settings' means into the curve's heights above their mean."""
    heights = weights @ scores.means
    pairs = itertools.combinations(weights, 2)
    contrasts = np.array([first - second for first, second in pairs])
    gaps = np.abs(contrasts @ scores.means)
    # The highest and lowest knots are chosen after the fact, so the interval must hold for all
    # pairs at once (Bonferroni).
    widths = _half_widths(contrasts, scores, misfit, LEVEL / len(gaps))
    low, high = np.maximum(np.max(gaps - widths), 0), np.max(gaps + widths)
    curve, margins = scores.means.mean() + heights, _half_widths(weights, scores, misfit, LEVEL)
    return Effect(axis, curve, margins, basis @ heights, *map(float, (gaps.max(), low, high)))


def _half_widths(
    contrasts: np.ndarray, scores: Scores, misfit: tuple[float, int] | None, level: float
) -> np.ndarray:
    """From the scatter of the runs or that of the settings about the fit, whichever is wider."""
    from scipy.stats import t  # slow to import

    # Settings share their keys, so a contrast is taken within each run before its scatter is.
    by_run, count = contrasts @ scores.values, len(scores.problems)
    groups = np.unique(scores.problems, return_inverse=True)[1]
    if groups.max() + 1 == count:  # with one run of each, the problems are the only repeats
        groups = np.zeros(count, int)
    centres = np.array([np.bincount(groups, row) for row in by_run]) / np.bincount(groups)
    freedom = count - groups.max() - 1
    variances = np.sum((by_run - centres[:, groups]) ** 2, axis=1) / count / max(freedom, 1)
    if misfit:  # it holds the runs' scatter too, unless like settings share their luck
        squares, freedom = misfit
        variances = np.maximum(variances, squares / freedom * np.sum(contrasts**2, axis=1))
    if freedom < _LEAST_FREEDOM:
        return np.full(len(contrasts), np.nan)
    return t.isf(level / 2, freedom) * np.sqrt(variances)
