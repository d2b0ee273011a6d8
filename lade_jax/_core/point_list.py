"""Evaluating a list of points drawn up beforehand, such as a generation.

The phases that do so are numbered after `Phase.DONE`.
"""

from typing import Any

import jax.numpy as jnp

from lade_jax._core.evaluation import BLOCK
from lade_jax._core.records import Array, amend, pytree
from lade_jax._core.state import Phase, enter


@pytree
class PointList:
    """A block's points, and their values."""

    points: Array  # (BLOCK, D)
    values: Array  # (BLOCK,)


def empty(dim: int) -> PointList:
    """Room for one block."""
    return PointList(points=jnp.zeros((BLOCK, dim)), values=jnp.zeros(BLOCK))


def begin(state: Any, phase: Any, wanted: Array, points: Array) -> Any:
    """Evaluate `points`, which fill one block."""
    state = amend(state, "point_list", points=points)
    # To the walker this is a hill-valley test along the box's diagonal that no valley can stop.
    return enter(state, phase, busy=wanted, x=0.0, far_end=1.0, floor=-jnp.inf, quota=len(points))


def in_place_of(state: Any, moves: Array) -> Array:
    """The moves of a block: the list's points if it is being evaluated, else `moves`."""
    return jnp.where(state.walker.phase > Phase.DONE, state.point_list.points, moves)


def values(state: Any) -> Array:
    """The value of each point; −∞ where it was not evaluated."""
    return jnp.where(jnp.arange(BLOCK) < state.walker.count, state.point_list.values, -jnp.inf)


def time_of(state: Any, index: Array) -> Array:
    """The number of the evaluation that a point got."""
    return state.walker.evaluations - state.walker.count + index + 1
