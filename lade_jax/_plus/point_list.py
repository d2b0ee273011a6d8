"""Evaluating a list of points drawn up beforehand, such as a generation.

The phases that do so are numbered after `Phase.DONE`.
"""

from typing import Any

import jax.numpy as jnp

from lade_jax._batching.records import Array, amend
from lade_jax._batching.vmap_rules import select
from lade_jax._core.evaluation import BLOCK, Trial
from lade_jax._core.state import Phase, enter
from lade_jax._paper import lifetime_tick
from lade_jax._plus.state import Incumbent, PlusState


def begin(
    state: PlusState, phase: Any, wanted: Array, points: Array, count: Any = BLOCK
) -> PlusState:
    """Evaluate the first `count` of `points`, which fill one block."""
    state = amend(state, "point_list", points=points)
    # The ticks treat this as a hill-valley test from 0 to 1, so each move is its own point. With a
    # floor of −∞ no value ends the test early.
    return enter(state, phase, busy=wanted, x=0.0, far_end=1.0, floor=-jnp.inf, quota=count)


def draw(state: PlusState) -> tuple[PlusState, Array]:
    """The moves of a block: a lifetime's, or in a phase that evaluates a list, its points."""
    state, moves = lifetime_tick.draw(state)
    return state, jnp.where(state.walker.phase > Phase.DONE, state.point_list.points, moves)


def record(state: PlusState, trials: Trial) -> PlusState:
    """Enter a block as a lifetime does, and keep its values for the list."""
    return amend(lifetime_tick.record(state, trials), "point_list", values=trials.value)


def values(state: PlusState) -> Array:
    """The value of each point; −∞ where it was not evaluated."""
    return jnp.where(jnp.arange(BLOCK) < state.walker.count, state.point_list.values, -jnp.inf)


def improved(state: PlusState, is_better: Array, index: Array, value: Array) -> Incumbent:
    """The point at `index` if it `is_better`, and otherwise the incumbent."""
    obtained_at = state.walker.evaluations - state.walker.count + index + 1
    point = Incumbent(x=state.point_list.points[index], value=value, obtained_at=obtained_at)
    return select(is_better, point, state.incumbent)
