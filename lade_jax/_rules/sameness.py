"""Two points are one solution if they are in the same place, or if nothing parts them."""

from typing import Any

import numpy as np

from lade_jax._local.space import Space, excess

# Uneven, or they could all land on other solutions of a periodic function. The first lies close
# to the worse end, where the pass from a shallow minimum is.
FRACTIONS = np.array([0.02, 0.382, 0.618, 0.854])
_TOLERANCES = 8  # by so many, a point between two copies of a solution may miss a limit


def is_within(space: Space, x: Any, other: Any, reach: Any) -> Any:
    """Whether points are in the same place, to within this `reach` along each axis."""
    return (abs(space.shortest(x - other)) <= reach).all(axis=-1)


def between(space: Space, worse: Any, better: Any) -> Any:
    """The points of the hill-valley test for each pair of rows, (L, 4, D)."""
    return worse.x[:, None] + FRACTIONS[:, None] * space.shortest(better.x - worse.x)[:, None]


def are_joined(space: Space, worse: Any, better: Any, outputs: Any, slack: Any = 0.0) -> Any:
    """Whether those points, which have these `outputs`, are feasible and no worse than `worse`."""
    xp, ceiling = outputs.__array_namespace__(), worse.value + worse.error + better.error + slack
    # The smaller, or the rounding error at a steep root would swallow its neighbours.
    tolerances = _TOLERANCES * xp.minimum(worse.tolerances, better.tolerances)
    is_met = xp.all(abs(excess(outputs, space.limits)) <= tolerances[:, None], axis=2)
    return xp.all(is_met & (outputs[..., 0] <= ceiling[:, None]), axis=1)


def order_keys(x: Any, largest: Any) -> list[Any]:
    """For `lexsort`, by the coordinates in turn. Those that differ only by rounding are equal.

    Args:
        largest: The greatest magnitude of each coordinate among the solutions of one problem.
    """
    return [*x.T[::-1], *(x / (largest + 1e-300)).round(11).T[::-1]]
