"""Moving the whole numbers, by a compass search in which each trial is a descent of the rest."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lade_jax._local.lanes import Record, put, take
from lade_jax._local.requests import Asks
from lade_jax._local.space import Space

# starts, their scales → where they end, and there the violation and the value, (L, 2)
Settle = Callable[[np.ndarray, np.ndarray], Asks[tuple[Record, np.ndarray]]]


def climb(space: Space, settle: Settle[Record], x: np.ndarray, scale: np.ndarray) -> Asks[Record]:
    """End where no change of 1 in one whole number is better. Less violation comes first."""
    ends: Any
    ends, ranks = yield from settle(x, scale)
    axes = np.eye(len(space.box))[space.is_whole]
    compass, live = np.vstack([axes, -axes]), np.flatnonzero(np.isfinite(ranks).all(axis=1))
    steps = np.maximum(np.round(scale), 1) * space.is_whole
    while len(live):
        starts = space.confine(ends.x[live, None] + compass * steps[live, None])
        scales = np.repeat(scale[live], len(compass), axis=0)
        tried, own = yield from settle(starts.reshape(scales.shape), scales)
        own = np.where(np.isnan(own), np.inf, own)
        # A step that a wall has stopped changes no whole number.
        own[np.all(starts == ends.x[live, None], axis=2).ravel()] = np.inf
        order = np.lexsort(own.reshape(len(live), -1, 2).transpose(2, 0, 1)[::-1])
        best = order[:, 0] + len(compass) * np.arange(len(live))
        less, same = own[best] < ranks[live], own[best] == ranks[live]
        gains = less[:, 0] | (same[:, 0] & less[:, 1])
        ends = put(ends, live[gains], take(tried, best[gains]))
        ranks[live[gains]] = own[best[gains]]
        goes_on = gains | np.any(steps[live] > 1, axis=1)
        steps[live] = np.minimum(
            np.ceil(steps[live] * np.where(gains, 1.5, 0.4)[:, None]), space.width
        )
        live = live[goes_on]
    return ends
