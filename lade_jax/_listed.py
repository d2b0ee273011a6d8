"""Evaluating a list of points drawn up beforehand: a generation, or a round of jumps."""

from typing import Any

import jax.numpy as jnp

from lade_jax._state import Array, Listed, State, enter, update


def empty(dim: int, size: int) -> Listed:
    """Room for `size` points."""
    return Listed(points=jnp.zeros((size, dim)), values=jnp.zeros(size))


def begin(state: State, phase: Any, wanted: Array, points: Array) -> State:
    """Evaluate `points`, which fill one block."""
    state = update(state, listed=update(state.listed, points=points))
    # To the walker this is a hill-valley test along the box's diagonal that no valley can stop.
    return enter(state, phase, busy=wanted, x=0.0, far_end=1.0, floor=-jnp.inf, quota=len(points))


def values(state: State) -> Array:
    """The value of each point; −∞ where it was not evaluated."""
    stored = state.listed.values
    return jnp.where(jnp.arange(len(stored)) < state.walker.count, stored, -jnp.inf)


def time_of(state: State, index: Array) -> Array:
    """The number of the evaluation that a point got."""
    return state.walker.evaluations - state.walker.count + index + 1
