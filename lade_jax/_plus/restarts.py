"""Strategy restarts: a lifetime as an evolution strategy, started away from the known optima."""

import jax
import jax.numpy as jnp

from lade_jax import _peaks as table
from lade_jax import _random as random
from lade_jax._plus import strategy
from lade_jax._state import State, update

_START_DRAWS = 4, 16


def begin(state: State) -> State:
    """Start at the most remote of a few random points, with a random step."""
    peaks, params = state.peaks, state.params
    fewest, most = _START_DRAWS
    stream, starts = random.uniform(state.stream, (most, len(peaks.x)))
    stream, (scale, choosiness) = random.uniform(stream, (2,))
    squares = jax.vmap(table.squared_distances, (None, 0))(peaks.x, starts)
    in_berths = squares * jnp.exp(-2 * state.plus.notes.aversion)
    remoteness = jnp.min(jnp.where(table.is_optimum(peaks), in_berths, jnp.inf), axis=1)
    chosen = table.least(-remoteness, jnp.arange(most) < jnp.maximum(most**choosiness, fewest))
    sigma = random.log_between(scale, params.restart_sigma_low, params.restart_sigma_high)
    state = update(state, stream=stream)
    return strategy.begin(state, starts[chosen], sigma, params.give_up_far)
