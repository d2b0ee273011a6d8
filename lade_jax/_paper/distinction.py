"""PDM, Algorithm 2: has the lifetime located a global peak, a local one, or a known one?"""

import jax.numpy as jnp

from lade_jax._batching.records import Array, amend, read, update
from lade_jax._core import fitness
from lade_jax._core import peaks as table
from lade_jax._core.state import Phase, enter
from lade_jax._paper.state import Lade, LadeState
from lade_jax._workbench import trace
from lade_jax._workbench.mechanisms import consult


def distinguish(state: Lade, test_global: bool = False) -> Lade:
    """Steps 1, 4 and 5: judge the individual, and start the hill-valley test if it is needed."""
    state = fitness.note_start(state)
    walker, peaks, params = state.walker, state.peaks, state.params
    fitness_distance = params.lam * (state.ledger.best - walker.value)  # SFD, Eq. 7
    # On a plateau or in a corner both sides are 0, so a point that equals the best is global.
    is_global = fitness_distance < improvement_rate(state)
    is_global |= fitness.is_refined(state, walker.value)
    if state.mechanisms.is_global:
        is_global = consult("is_global", state, walker, is_global)
    is_global &= jnp.isfinite(walker.value)
    nearest = table.least(relative_distances(state), peaks.used, is_cheap=True)
    is_complete = walker.level >= params.halvings
    was_free = walker.blocked_at < walker.count - params.stall_limit
    lifetime = update(
        state.lifetime,
        is_global=is_global,
        is_settled=is_complete & was_free,
        completed=state.lifetime.completed + is_complete,
        peak=nearest,
    )
    state = trace.note(state, end=walker.x, value=walker.value, is_global=is_global)
    return enter(
        update(state, lifetime=lifetime),
        Phase.HILL_VALLEY,
        busy=(~is_global | test_global) & (nearest >= 0) & jnp.isfinite(walker.value),
        far_end=read(peaks.x, nearest),
        floor=jnp.minimum(walker.value, read(peaks.value, nearest)),
        quota=params.hill_valley_samples,
        saw_valley=False,
    )


def file_peak(state: Lade) -> tuple[Lade, Array]:
    """Steps 2 and 6: add the individual to P, and to GP, unless its peak is known.

    Also return the index of the new entry, or −1.
    """
    lifetime, is_new = state.lifetime, has_new_peak(state)
    state, added = table.admit(state, is_new, lifetime.is_global)
    located = jnp.where(is_new | ~jnp.isfinite(state.walker.value), added, lifetime.peak)
    return amend(state, "lifetime", peak=located), added


def has_new_peak(state: LadeState) -> Array:
    """Whether the lifetime's end is to be added to P."""
    lifetime, walker = state.lifetime, state.walker
    is_apart = lifetime.is_global | walker.saw_valley | (lifetime.peak < 0)
    return jnp.isfinite(walker.value) & is_apart


def improvement_rate(state: LadeState) -> Array:
    """FIR, Eq. 8. The last `stall_limit` generations gained nothing, so f(X_lg) is the end's."""
    walker, params, values = state.walker, state.params, state.lifetime.trace
    looked_back = jnp.minimum(params.stall_limit + params.rate_window, len(values) - 1)
    earlier = read(values, jnp.maximum(walker.count - looked_back, 1) % len(values))
    # A climb out of undefined values says nothing about the slope.
    return jnp.where(jnp.isfinite(earlier), walker.value - earlier, 0.0) / params.rate_window


def relative_distances(state: LadeState) -> Array:
    """PRRD squared, Eq. 10, from the individual to every peak."""
    peaks = state.peaks
    ratios = (peaks.centre - state.walker.x[:, None]) / peaks.half_widths
    return jnp.asarray(sum(ratio**2 for ratio in ratios))
