"""Jacobians by central differences, with steps that the function decides."""

import functools
from collections.abc import Callable

import numpy as np

_FIRST_STEP = 6e-6  # of the coordinate: the best if the function varies on that scale
_AGREED, _RESOLVED = 1e-7, 1e-2  # relative differences between the slopes at two steps
_MOST_DECADES = 70

Function = Callable[[np.ndarray], np.ndarray]


def central_differences(function: Function, point: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The Jacobian at a point of the search's box, without leaving it."""
    with np.errstate(all="ignore"):
        return np.transpose([_slopes(function, point, box, axis) for axis in range(len(point))])


def _slopes(function: Function, point: np.ndarray, box: np.ndarray, axis: int) -> np.ndarray:
    """At the step, among powers of ten, whose slopes agree best with those at the next smaller."""
    width = np.ptp(box[axis])
    first = _FIRST_STEP * min(abs(point[axis]) or width, width)

    @functools.cache
    def slopes(decade: int) -> np.ndarray:
        move = first * 10.0**decade * (np.arange(len(point)) == axis)
        ahead, behind = np.clip([point + move, point - move], *box.T)
        return (function(ahead) - function(behind)) / (ahead - behind)[axis]

    def error(decade: int) -> float:
        change = np.linalg.norm(slopes(decade) - slopes(decade - 1))
        return float(np.fmin(change / np.linalg.norm(slopes(decade)), np.inf))

    best = 0
    for way in (-1, 1):
        for decade in range(way, way * _MOST_DECADES, way):
            is_lost = way < 0 and not np.nan_to_num(slopes(decade), nan=1).any()
            if error(best) <= _AGREED or is_lost or first * 10.0**decade > width:
                break
            if error(decade) < error(best):
                best = decade
            elif error(best) < _RESOLVED:
                break
    return slopes(best)
