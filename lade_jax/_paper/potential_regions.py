"""PORDS, Section III-C.1: restart amid a cluster of good peaks that lacks a global one."""

import jax.numpy as jnp

from lade_jax._batching.records import Array, amend, read, update
from lade_jax._batching.vmap_rules import select
from lade_jax._core import fitness
from lade_jax._core.state import Phase, has_ended
from lade_jax._paper import clustering, exploration, refinement
from lade_jax._paper.state import PaperState


def is_possible(state: PaperState) -> Array:
    """Whether any cluster could meet criterion (c). Only then is clustering worth its cost."""
    is_eligible = ~state.potential.is_current & (state.lifetime.peak >= 0)
    is_eligible &= has_ended(state, Phase.RESTART)
    return state.params.use_potential_regions & is_eligible & jnp.any(refinement.is_stuck(state))


def cluster_peaks(state: PaperState) -> PaperState:
    """Bring the clusters up to date, if `restart` is about to read them."""
    peaks, bandwidth = state.peaks, state.params.bandwidth
    modes = clustering.refresh(state.peak_modes, peaks.x, peaks.used, bandwidth, is_possible(state))
    return update(state, peak_modes=modes)


def restart(state: PaperState) -> PaperState:
    """Start a lifetime in the cluster of the peak just located, if it meets the criteria."""
    peaks, params, index = state.peaks, state.params, state.lifetime.peak
    cluster = clustering.cluster_of(state.peak_modes, index, params.bandwidth)
    size = jnp.sum(cluster)
    best = jnp.max(jnp.where(cluster, peaks.value, -jnp.inf))
    is_potential = (
        (size >= 2)
        & (fitness.gap_rate(state, best) < params.max_gap_rate)
        & ~jnp.any(cluster & peaks.is_global & ~refinement.is_unrefined(state))
        & jnp.any(cluster & refinement.is_stuck(state))
        & ~read(state.potential.done, index)
    )
    mean = jnp.sum(jnp.where(cluster, peaks.x, 0.0), axis=1) / size
    step = jnp.max(jnp.where(cluster, jnp.abs(peaks.x - mean[:, None]), 0.0)) / 2  # Eq. 16
    started = update(
        exploration.begin(state, mean, step),
        potential=update(state.potential, is_current=True, members=cluster),
        lifetime=update(state.lifetime, started_at_random=False),
    )
    return select(is_potential, started, state)


def mark_if_done(state: PaperState) -> PaperState:
    """A potential region that has given a new global peak is not tried again."""
    potential = state.potential
    succeeded = potential.is_current & state.lifetime.is_global
    return amend(state, "potential", done=potential.done | (succeeded & potential.members))
