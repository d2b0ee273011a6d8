"""Running a solver's lanes to their ends.

A solver is a module. Its record holds the point that each lane wants as `trial`; `accepts` judges
the outputs there, and `step` gives the next record. Those two work in NumPy and in JAX.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from lade_jax._local.lanes import Record, join, take
from lade_jax._local.requests import Asks, Request, with_differences
from lade_jax._local.space import Space


def descend(
    space: Space, solver: Any, lanes: Record, shortcut: Callable[[Any], np.ndarray] | None = None
) -> Asks[tuple[Record, np.ndarray]]:
    """Return the ended lanes in their order, and the solution that each was plainly bound for.

    That is the index which `shortcut` gives a lane, or −1. Such a lane is ended early.
    """
    live: Any = lanes
    index = np.arange(len(live.x))
    ended, order, bound_for = [take(live, index[:0])], [index[:0]], np.full(len(index), -1)
    accepts = np.ones(len(index), bool)
    while len(index):
        attempt = (
            solver.attempt(space, live) if space.is_fit else _try(space, solver, live, accepts)
        )
        accepts, outputs, jacobian = yield from attempt
        live = solver.step(space, live, accepts, outputs, jacobian)
        if shortcut:
            bound_for[index] = shortcut(live)
        if (leaves := live.has_ended | (bound_for[index] >= 0)).any():
            ended.append(take(live, leaves))
            order.append(index[leaves])
            live, index, accepts = take(live, ~leaves), index[~leaves], accepts[~leaves]
    whole = take(join(ended), np.argsort(np.concatenate(order)))
    return whole._replace(x=space.confine(whole.x)), bound_for


def _try(
    space: Space, solver: Any, lanes: Any, is_hopeful: np.ndarray
) -> Asks[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Which trials are accepted, their outputs, and the Jacobians at those that are."""

    def steps() -> np.ndarray:
        return np.where(lanes.scale > 0, solver.difference_steps(space, lanes), 0.0)

    if space.has_derivatives:
        answer = yield Request(space.confine(lanes.trial), wants_derivatives=True)
        outputs, jacobian = answer[..., 0], np.where(space.is_real, answer[..., 1:], 0.0)
    else:
        # After a success the next is likely, and asking for all at once keeps workers busy.
        hopeful_steps = steps() * is_hopeful[:, None]
        outputs, jacobian = yield from with_differences(space, lanes.trial, hopeful_steps)
        jacobian[~is_hopeful] = np.nan
    accepts = solver.accepts(lanes, outputs)
    # At the edge of a function's domain, a derivative or a difference on one side can be NaN.
    for side in (1, -1):
        is_open = accepts[:, None] & ~np.isfinite(jacobian).all(axis=1)
        if not (own := is_open.any(axis=1)).any():
            break
        moves = (side * steps() * is_open)[own]
        _, slopes = yield from with_differences(space, lanes.trial[own], moves, outputs[own])
        jacobian[own] = np.where(is_open[own, None], slopes, jacobian[own])
    return accepts, outputs, np.where(np.isfinite(jacobian), jacobian, 0.0)
