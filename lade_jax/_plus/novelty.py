"""Novelty: a kind of lifetime that keeps ending on known peaks gives way to LADE's own.

On a smooth landscape a strategy slides into the same few wide basins, which taboo regions avoid.
"""

import jax.numpy as jnp

from lade_jax._batching.records import Array, amend
from lade_jax._plus.state import Kind, PlusState

_LEARNING_RATE = 0.1
_LEAST_FACTOR = 0.005


def note(state: PlusState, is_news: Array, is_trapped: Array) -> PlusState:
    """Record whether a strategy has ended on a new peak, or by a known one that is only local."""
    schedule = state.schedule
    # A restart that an optimum draws in is not wasted: repulsion learns from it.
    is_fresh = jnp.where(schedule.kind == Kind.RESTART, ~is_trapped, is_news)
    rates = _LEARNING_RATE * (jnp.arange(len(Kind)) == schedule.kind)
    novelty = schedule.novelty + rates * (is_fresh - schedule.novelty)
    return amend(state, "schedule", novelty=novelty)


def factors(state: PlusState) -> Array:
    """What each kind's share is multiplied by. Jumps live on the peaks that revisits find."""
    # Squared, so that even a large share gives way once novelty is low.
    novelty = jnp.maximum(state.schedule.novelty**2, _LEAST_FACTOR)
    by_kind = jnp.array([1, novelty[Kind.RESTART], novelty[Kind.REVISIT], novelty[Kind.REVISIT]])
    return jnp.where(state.params.use_novelty, by_kind, 1)
