"""Strategy restarts: a lifetime as an evolution strategy, started away from the known optima."""

import jax
import jax.numpy as jnp

from lade_jax._core import peaks as table
from lade_jax._core import random
from lade_jax._core.records import update
from lade_jax._plus import strategy
from lade_jax._plus.state import PlusState

_START_DRAWS = 4, 16


def begin(state: PlusState) -> PlusState:
    """Start at the most remote of a few random points, with a random step."""
    peaks, params = state.peaks, state.params
    fewest, most = _START_DRAWS
    stream, starts = random.uniform(state.stream, (most, len(peaks.x)))
    stream, (scale, choosiness) = random.uniform(stream, (2,))
    squares = jax.vmap(table.squared_distances, (None, 0))(peaks.x, starts)
    in_niche_radii = squares * jnp.exp(-2 * state.notes.aversion)
    remoteness = jnp.min(jnp.where(table.is_optimum(peaks), in_niche_radii, jnp.inf), axis=1)
    chosen = table.least(-remoteness, jnp.arange(most) < jnp.maximum(most**choosiness, fewest))
    sigma = random.log_between(scale, params.restart_sigma_low, params.restart_sigma_high)
    state = update(state, stream=stream)
    return strategy.begin(state, starts[chosen], sigma, params.give_up_far)
