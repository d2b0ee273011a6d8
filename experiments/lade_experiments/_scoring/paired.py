"""Whether one method beats another in runs that share their keys."""

from typing import NamedTuple

import numpy as np

from lade_experiments._scoring.comparison import LEVEL

_RESAMPLES = 9999


class Lead(NamedTuple):
    """A mean difference, the ends of its interval, and the p-value of its being 0."""

    mean: float
    low: float
    high: float
    p_value: float


def lead(gaps: np.ndarray) -> Lead:
    """By a two-sided permutation test of the pairs, and Student's interval, NaN for one pair.

    Most pairs tie and the rest differ by an optimum or two. The signed-rank test's approximation
    would then call four wins among fifty pairs significant.
    """
    from scipy import stats  # slow to import

    gaps = np.round(gaps, 9)
    mean, untied, p_value, half_width = float(gaps.mean()), gaps[gaps != 0], 1.0, np.nan
    if len(untied) > 1:
        options = {"n_resamples": _RESAMPLES, "batch": 100, "random_state": 0}
        test = stats.permutation_test((untied,), np.mean, permutation_type="samples", **options)
        p_value = float(test.pvalue)
    if len(gaps) > 1:
        error = gaps.std(ddof=1) / len(gaps) ** 0.5
        half_width = float(stats.t.isf(LEVEL / 2, len(gaps) - 1) * error)
    return Lead(mean, mean - half_width, mean + half_width, p_value)
