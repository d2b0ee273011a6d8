"""Strategy restarts: a lifetime as an evolution strategy, away from the known optima or among them.

Optima that crowd together have small basins, which a start anywhere in the box seldom meets.
"""

import jax
import jax.numpy as jnp

from lade_jax._batching import random
from lade_jax._batching.records import Array, read, update
from lade_jax._batching.vmap_rules import select
from lade_jax._core import peaks as table
from lade_jax._plus import strategy
from lade_jax._plus.state import Arm, PlusState

_START_DRAWS = 4, 16
_REMOTE_STEP = 0.05, 0.25  # in box widths
_CLOSE_REACH = 0.5, 1.7  # from an optimum, over the distance to its nearest neighbour
_CLOSE_STEP = 0.5, 1.4  # over the distance from the start to the nearest optimum


def begin(state: PlusState) -> PlusState:
    """Choose a start and a first step."""
    stream, starts = random.uniform(state.stream, (_START_DRAWS[1], len(state.peaks.x)))
    stream, luck = random.uniform(stream, (3,))
    is_close = state.schedule.arm == Arm.CLOSE_RESTART
    start, sigma = select(
        is_close, _among_optima(state, starts[0], luck), _remote(state, starts, luck)
    )
    state = update(state, stream=stream)
    return strategy.begin(state, start, sigma, state.params.give_up_far, is_local=False)


def _remote(state: PlusState, starts: Array, luck: Array) -> tuple[Array, Array]:
    """The most remote of a few random points."""
    peaks, (fewest, most) = state.peaks, _START_DRAWS
    squares = jax.vmap(table.squared_distances, (None, 0))(peaks.x, starts)
    in_niche_radii = squares * jnp.exp(-2 * state.notes.aversion)
    remoteness = table.lowest(jnp.where(table.is_optimum(peaks), in_niche_radii, jnp.inf))
    chosen = table.least(-remoteness, jnp.arange(most) < jnp.maximum(most ** luck[1], fewest))
    return starts[chosen], random.log_between(luck[0], *_REMOTE_STEP)


def _among_optima(state: PlusState, toward: Array, luck: Array) -> tuple[Array, Array]:
    """On the way from an optimum to a random point, about as far as that optimum's neighbour."""
    peaks, (step, reach, lot) = state.peaks, luck
    x = read(peaks.x, table.pick(table.is_optimum(peaks), lot))
    distance = random.log_between(reach, *_CLOSE_REACH) * table.nearest_optimum(peaks, x)[1]
    start = x + jnp.minimum(distance / jnp.linalg.norm(toward - x), 1) * (toward - x)
    clearance = table.nearest_optimum(peaks, start)[1]
    return start, random.log_between(step, *_CLOSE_STEP) * clearance / len(x) ** 0.5
