"""PORDS, Section III-C.1: restart amid a cluster of good peaks that lacks a global one."""

import jax.numpy as jnp

from lade_jax import _clustering as clustering
from lade_jax import _exploration as exploration
from lade_jax import _refinement as refinement
from lade_jax import _standing as standing
from lade_jax._batching import select
from lade_jax._state import State, read, update


def is_possible(state: State) -> jnp.ndarray:
    """Whether any cluster could meet criterion (c). Only then is clustering worth its cost."""
    lifetime = state.lifetime
    is_eligible = ~lifetime.in_potential_region & (lifetime.peak >= 0)
    return state.params.use_potential_regions & is_eligible & jnp.any(refinement.is_stuck(state))


def restart(state: State) -> State:
    """Start a lifetime in the cluster of the peak just located, if it meets the criteria."""
    peaks, params, index = state.peaks, state.params, state.lifetime.peak
    modes = clustering.refresh(state.peak_modes, peaks.x, peaks.used, params.bandwidth)
    cluster = clustering.cluster_of(modes, index, params.bandwidth)
    size = jnp.sum(cluster)
    best = jnp.max(jnp.where(cluster, peaks.value, -jnp.inf))
    is_potential = (
        (size >= 2)
        & (standing.gap_rate(state, best) < params.max_gap_rate)
        & ~jnp.any(cluster & peaks.is_global & ~refinement.is_unrefined(state))
        & jnp.any(cluster & refinement.is_stuck(state))
        & ~read(peaks.region_done, index)
    )
    mean = jnp.sum(jnp.where(cluster, peaks.x, 0.0), axis=1) / size
    step = jnp.max(jnp.where(cluster, jnp.abs(peaks.x - mean[:, None]), 0.0)) / 2  # Eq. 16
    state = update(state, peak_modes=modes)
    started = update(
        exploration.begin(state, mean, step, lower=0.0, upper=1.0, obeys_taboo=False),
        peaks=update(peaks, in_potential_region=cluster),
        lifetime=update(state.lifetime, in_potential_region=True, started_at_random=False),
    )
    return select(is_potential, started, state)


def mark_if_done(state: State) -> State:
    """A potential region that has given a new global peak is not tried again."""
    peaks, lifetime = state.peaks, state.lifetime
    succeeded = lifetime.in_potential_region & lifetime.is_global
    done = peaks.region_done | (succeeded & peaks.in_potential_region)
    return update(state, peaks=update(peaks, region_done=done))
