"""The interval Newton step, preconditioned as by Hansen and Sengupta (1981)."""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._proof import intervals
from lade_jax._proof.intervals import EPSILON, TINY, Interval


class Survey(NamedTuple):
    """Equations on boxes: their values at the centres, (B, M), and slopes throughout, (B, M, D)."""

    at_centre: Interval
    slopes: Interval
    flags: np.ndarray  # without any they are Lipschitz on the box, so the mean value theorem holds
    is_noise: np.ndarray  # they vary no more than their rounding errors
    is_excluded: np.ndarray  # the values alone show that a box holds no solution


def step(boxes: Interval, survey: Survey) -> tuple[Interval, np.ndarray]:
    """An image that holds every root of each box, and whether there is none in any case.

    If the image lies strictly inside a box, a square system has exactly one root there.
    With more equations than variables that is true of some combinations of them, so of no more.
    """
    centre, radius = boxes.around_centre()
    values, value_errors = survey.at_centre.around_centre()
    slopes, slope_errors = survey.slopes.around_centre()
    is_valid = (survey.flags == 0) & np.isfinite(slope_errors).all(axis=(1, 2))
    is_valid &= np.isfinite(value_errors).all(axis=1)
    inverse = _rough_inverse(np.where(is_valid[:, None, None], slopes, 0.0))
    matrix, errors = product(inverse, slopes, slope_errors)
    right, right_errors = (
        a[..., 0] for a in product(inverse, values[..., None], value_errors[..., None])
    )

    pivots, pivot_errors = np.linalg.diagonal(matrix), np.linalg.diagonal(errors)
    others = (abs(matrix) + errors) * ~np.eye(centre.shape[1], dtype=bool)
    coupling = _rounded_up(np.matvec(others, radius), centre.shape[1])
    top = _about(-right, _rounded_up(right_errors + coupling, 1))
    bottom = _about(pivots, pivot_errors)
    image = intervals.add(intervals.point(centre), intervals.divide(top, bottom))
    is_known = is_valid[:, None] & np.isfinite(top.width + bottom.width)
    is_excluded = is_known & (top.least > _rounded_up(bottom.greatest * radius, 1))
    is_known &= ~bottom.has_zero
    image = intervals.where(is_known, image, Interval(-np.inf, np.inf))
    return image, survey.is_excluded | is_excluded.any(axis=1)


def product(matrix: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> tuple[Any, Any]:
    """An exact matrix times one of intervals, as centres and radii, whatever the order of sums."""
    terms = matrix.shape[-1]
    spread = _rounded_up(radii + (terms + 1) * EPSILON * abs(centres), 1)
    return matrix @ centres, _rounded_up(abs(matrix) @ spread, terms)


def _about(centre: Any, radius: Any) -> Interval:
    return intervals.outward(centre - radius, centre + radius, intervals.CLEAN)


def _rounded_up(total: Any, terms: int) -> Any:
    """A sum of so many products that are not negative."""
    return total * (1 + (terms + 2) * EPSILON) + terms * TINY


def _rough_inverse(slopes: np.ndarray) -> np.ndarray:
    """Any matrix is sound. This one is near the pseudoinverse, and never fails to exist."""
    rows = 1 / (abs(slopes).max(axis=2, keepdims=True) + 1e-150)
    columns = 1 / (abs(slopes * rows).max(axis=1, keepdims=True) + 1e-150)
    scaled, (count, dim) = slopes * rows * columns, slopes.shape[1:]
    square = scaled if count == dim else scaled.mT @ scaled
    try:
        # Each diagonal entry moves by a share of itself, as the variables may differ in scale.
        inverse = np.linalg.inv(square + (1.234e-15 * square + 1e-100) * np.eye(dim))
    except np.linalg.LinAlgError:
        inverse = np.linalg.pinv(square)
    return columns.mT * (inverse if count == dim else inverse @ scaled.mT) * rows.mT
