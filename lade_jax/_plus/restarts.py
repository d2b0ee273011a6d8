"""Strategy restarts: a lifetime as an evolution strategy, started away from the known peaks."""

import jax
import jax.numpy as jnp

from lade_jax import _peaks as table
from lade_jax import _random as random
from lade_jax._plus import strategy
from lade_jax._state import State, update

_START_DRAWS = 16


def begin(state: State) -> State:
    """Start at the most remote of a few random points, with a random step."""
    peaks, params = state.peaks, state.params
    stream, starts = random.uniform(state.stream, (_START_DRAWS, len(peaks.x)))
    stream, (scale, choosiness) = random.uniform(stream, (2,))
    squares = jax.vmap(table.squared_distances, (None, 0))(peaks.x, starts)
    remoteness = jnp.min(jnp.where(peaks.used, squares, jnp.inf), axis=1)
    chosen = table.least(-remoteness, jnp.arange(_START_DRAWS) < _START_DRAWS**choosiness)
    sigma = random.log_between(scale, params.restart_sigma_low, params.restart_sigma_high)
    state = update(state, stream=stream)
    return strategy.begin(state, starts[chosen], sigma, params.give_up_far)
