"""Revisits: a strategy started around a local peak that is far from any better one.

Such a peak is the best known of its funnel, whatever its value. A peak on the flank of a solved
funnel may be far better, but it has better neighbours close by.
"""

import jax.numpy as jnp

from lade_jax._batching import random
from lade_jax._batching.records import Array, amend, read, update
from lade_jax._core import fitness
from lade_jax._core import peaks as table
from lade_jax._plus import strategy
from lade_jax._plus.state import Arm, PlusState

_LEAST_SCATTER = 0.04  # in box widths
_FIRST_STEP = 0.05, 0.3  # of the scatter
_WIDE_STEP = 0.16, 0.6  # over the distance to the nearest optimum


def candidates(state: PlusState) -> Array:
    """The peaks that fall short of the best."""
    return state.peaks.used & ~fitness.is_best(state, state.peaks.value)


def promise(state: PlusState) -> Array:
    """The logarithm of each peak's squared isolation over its gap to the best."""
    gaps = fitness.gap_rate(state, state.peaks.value)
    return jnp.log(state.notes.isolation / gaps.astype(jnp.float32))


def begin(state: PlusState) -> PlusState:
    """Start near the most promising peak, allowing for how often each has been tried."""
    peaks, notes, params = state.peaks, state.notes, state.params
    dim = len(peaks.x)
    fatigue = params.revisit_fatigue * jnp.log1p(notes.visits)
    focus = table.least(fatigue - promise(state), candidates(state))
    stream, (far, narrow) = random.uniform(state.stream, (2,))
    stream, words = random.words(stream, (dim,))
    widest = jnp.sqrt(read(notes.isolation, focus) / dim)
    shortfall = (state.ledger.best - read(peaks.value, focus)) / fitness.scale(state)
    # A peak that is nearly as good as the best is probably near one that is.
    least = _LEAST_SCATTER * jnp.minimum(10 * shortfall, 1)
    scatter = random.log_between(far, jnp.minimum(least, widest), widest)
    x, is_converged = read(peaks.x, focus), read(notes.is_converged, focus)
    # Wide steps average over ripples as coarse as the funnel itself.
    clearance = table.nearest_optimum(peaks, x)[1]
    is_wide = is_converged & (state.schedule.arm == Arm.WIDE_REVISIT)
    offset = jnp.where(is_converged & ~is_wide, scatter * random.as_normal(words), 0.0)
    sigma = jnp.where(
        is_wide,
        random.log_between(narrow, *_WIDE_STEP) * clearance / dim**0.5,
        random.log_between(narrow, *_FIRST_STEP) * scatter,
    )
    state = amend(update(state, stream=stream), "schedule", focus=focus)
    return strategy.begin(state, x + offset, sigma, params.give_up_near, is_local=~is_wide)
