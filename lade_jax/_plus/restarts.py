"""Strategy restarts: a lifetime as an evolution strategy, started away from the known optima."""

import jax
import jax.numpy as jnp

from lade_jax import _peaks as table
from lade_jax import _random as random
from lade_jax._plus import strategy
from lade_jax._state import State, update

_START_DRAWS = 16


def begin(state: State) -> State:
    """Start at the most remote of a few random points, with a random step and population."""
    peaks, params = state.peaks, state.params
    stream, starts = random.uniform(state.stream, (_START_DRAWS, len(peaks.x)))
    stream, (scale, size, choosiness) = random.uniform(stream, (3,))
    starts = params.margin + starts * (1 - 2 * params.margin)
    squares = jax.vmap(table.squared_distances, (None, 0))(peaks.x, starts)
    remoteness = jnp.min(jnp.where(peaks.identity >= 0, squares, jnp.inf), axis=1)
    chosen = table.least(-remoteness, jnp.arange(_START_DRAWS) < params.start_draws**choosiness)
    sigma = random.log_between(scale, params.restart_sigma_low, params.restart_sigma_high)
    blocks = 1 + jnp.floor(size * params.restart_blocks)
    state = update(state, stream=stream)
    return strategy.begin(state, starts[chosen], sigma, blocks, params.give_up_far)
