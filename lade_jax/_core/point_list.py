"""Evaluating a list of points drawn up beforehand, such as a generation.

The phases that do so are numbered after `Phase.DONE`.
"""

from typing import Any

import jax.numpy as jnp

from lade_jax._core.evaluation import BLOCK, Tick, Trial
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


def begin(state: Any, phase: Any, wanted: Array, points: Array, count: Any = BLOCK) -> Any:
    """Evaluate the first `count` of `points`, which fill one block."""
    state = amend(state, "point_list", points=points)
    # To the walker this is a hill-valley test along the box's diagonal that no valley can stop.
    return enter(state, phase, busy=wanted, x=0.0, far_end=1.0, floor=-jnp.inf, quota=count)


def added_to(tick: Tick) -> Tick:
    """`tick`, for a state that also has a `point_list`."""

    def draw(state: Any) -> tuple[Any, Array]:
        state, moves = tick.draw(state)
        return state, jnp.where(state.walker.phase > Phase.DONE, state.point_list.points, moves)

    def record(state: Any, trials: Trial) -> Any:
        return amend(tick.record(state, trials), "point_list", values=trials.value)

    return tick._replace(draw=draw, record=record)


def values(state: Any) -> Array:
    """The value of each point; −∞ where it was not evaluated."""
    return jnp.where(jnp.arange(BLOCK) < state.walker.count, state.point_list.values, -jnp.inf)


def time_of(state: Any, index: Array | int) -> Array:
    """The number of the evaluation that a point got."""
    return state.walker.evaluations - state.walker.count + index + 1
