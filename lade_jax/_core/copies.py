"""Tell copies of one optimum from separate optima, with no niche radius.

The paper's list holds many copies of a global peak. Here each peak that becomes as good as the
best takes a short hill-valley test against the nearest one before it. The outcome names the
distinct optima, and decides what gives way in a full table; it does not steer the search.
"""

import jax.numpy as jnp

from lade_jax._batching.records import read, update, write
from lade_jax._batching.vmap_rules import select
from lade_jax._core import fitness
from lade_jax._core import peaks as table
from lade_jax._core.state import Phase, Run, enter

_SAMPLES = 5


def compare_next(state: Run) -> Run:
    """Note the outcome of the last test, and start the next one if a peak awaits it."""
    peaks, walker = state.peaks, state.walker
    is_copy = (peaks.rival >= 0) & ~walker.saw_valley
    identity = jnp.where(is_copy, read(peaks.identity, peaks.rival), peaks.identities)
    peaks = write(peaks, peaks.current, identity=identity, is_copy=is_copy)

    # A peak that a new best has left behind is compared afresh if it catches up.
    is_best = fitness.is_best(state, peaks.value)
    identities = jnp.where(is_best, peaks.identity, -1)
    index = table.first(is_best & (identities < 0))
    x = read(peaks.x, index)
    rival = table.least(table.squared_distances(peaks.x, x), identities >= 0, is_cheap=True)
    can_go_on = (index >= 0) & ((rival < 0) | (walker.evaluations < state.ledger.budget))
    peaks = update(
        peaks,
        identity=identities,
        is_copy=peaks.is_copy & is_best,
        identities=peaks.identities + (peaks.current >= 0),
        current=jnp.where(can_go_on, index, -1),
        rival=rival,
    )
    state = update(state, peaks=peaks)
    floor = jnp.minimum(read(peaks.value, index), read(peaks.value, rival))
    testing = enter(
        state,
        Phase.COMPARE,
        busy=rival >= 0,
        x=x,
        far_end=read(peaks.x, rival),
        floor=floor - fitness.tolerance(state),
        quota=_SAMPLES,
        saw_valley=False,
    )
    return select(can_go_on, testing, enter(state, Phase.RESTART))
