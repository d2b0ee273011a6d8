"""The function's own length along an axis, near 0, where a coordinate says nothing of it.

The function is evaluated at each decade from a wall in to 0. Well within its length, its lowest
term rules, so it changes as a power of the distance until that is lost in rounding.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lade_jax._local.requests import Asks, evaluate
from lade_jax._local.space import UNDERFLOW, Space

_DECADES, _STRIDE = 72, 8
_STEADY, _STRETCH = 0.02, 4  # so many exponents that agree so well are one power, and no noise
_CORNER = 10  # decades, within which one power gives way to the next
_CLEAR = 1e6  # times the least change: one so large is no rounding error


def measure(space: Space, x: np.ndarray, axes: np.ndarray) -> Asks[np.ndarray]:
    """The least length of any output along these axes through `x`, and else ∞; (D,)."""
    sides = space.box[axes] - space.origin[axes, None]
    farthest = np.where(sides[:, 1] >= -sides[:, 0], sides[:, 1], sides[:, 0])
    distances = np.outer(farthest, 10.0 ** np.arange(-_DECADES, 1))
    is_moved = np.eye(len(x), dtype=bool)[axes, None]
    points = np.where(is_moved, space.origin + distances[..., None], x)
    # Decades need no evaluation between two equal values, or well within a pure power.
    limits = np.nan_to_num(abs(space.limits), posinf=0).max(axis=0)  # which are terms too
    coarse = limits + (yield from evaluate(space, points[:, ::_STRIDE]))
    strides = np.nan_to_num(abs(np.diff(coarse, axis=1)))
    differs, is_level = (strides > 0) | np.diff(np.isfinite(coarse), axis=1), strides[:, 0] == 0
    is_power = abs(np.diff(np.log10(strides), 2, axis=1)) < _STEADY
    is_power = np.pad(is_power, [(0, 0), (2, 1), (0, 0)], constant_values=(True, False))
    differs &= is_level[:, None] | ~(is_power[:, :-1] & is_power[:, 1:])
    is_wanted = differs.any(axis=2).repeat(_STRIDE, axis=1) & (np.arange(_DECADES) % _STRIDE > 0)
    values = coarse.repeat(_STRIDE, axis=1)[:, : _DECADES + 1]
    values[:, :-1][is_wanted] = limits + (yield from evaluate(space, points[:, :-1][is_wanted]))

    changes = np.nan_to_num(abs(np.diff(values, axis=1)), posinf=0)
    lengths = np.full(len(x), np.inf)
    for row, output in np.argwhere(changes.any(axis=1)):
        decade = _end_of_lowest_term(
            changes[row, :, output], space.resolution[output], is_level[row, output]
        )
        if decade >= 0:
            lengths[axes[row]] = min(lengths[axes[row]], abs(distances[row, decade + 1]))
    return lengths


def _end_of_lowest_term(changes: np.ndarray, precision: float, is_level: bool) -> int:
    """The decade in which it stops ruling, or −1 if one power holds throughout."""
    if is_level and (least := changes[changes > 0].min()) > UNDERFLOW:
        # That term is a constant, whose size shows in the least change that it lets through.
        has_ended = changes >= min(least / precision, changes.max()) / 10
        has_ended[:-1] |= (changes[:-1] > _CLEAR * least) & (changes[1:] < changes[:-1])
        return int(has_ended.argmax())
    exponents = np.diff(np.log10(changes))
    steady = np.flatnonzero(np.ptp(sliding_window_view(exponents, _STRETCH), axis=1) < _STEADY)
    # A true term gives way to a higher one at once. Terms that cancel emerge from rounding.
    is_corner = (np.diff(steady) <= _CORNER) & (np.diff(exponents[steady]) > 0.5)
    ends = np.append(steady[:-1][is_corner], steady[-1:]) + _STRETCH + 1
    return int(ends[0]) if len(ends) and ends[0] < len(changes) else -1
