"""Repulsion: restarts keep clear of the known optima, and most of those that keep drawing them in.

As in RS-CMSA-ESII (Ahrari et al., 2022), each optimum learns the niche that it needs.
"""

import jax
import jax.numpy as jnp

from lade_jax._core import peaks as table
from lade_jax._core.records import Array, amend, read, write
from lade_jax._plus.state import LANDMARKS, Kind, PlusState

_FAR_AWAY = 1e3
_MOST_AVERSION = 4.0


def note_landmarks(state: PlusState, start: Array) -> PlusState:
    """Give a strategy the known optima nearest to its start, and the niche of each."""
    peaks, params = state.peaks, state.params
    squares = jnp.where(table.is_optimum(peaks), table.squared_distances(peaks.x, start), jnp.inf)
    closeness, nearest = jax.lax.top_k(-squares.astype(jnp.float32), min(LANDMARKS, len(squares)))
    landmarks = jnp.where(jnp.isfinite(closeness)[:, None], peaks.x.T[nearest], _FAR_AWAY)
    return amend(
        state,
        "strategy",
        landmarks=jnp.resize(landmarks, (LANDMARKS, len(start))),
        niche_factors=jnp.resize(jnp.exp(state.notes.aversion[nearest]), (LANDMARKS,)),
        too_near=params.drop_within * jnp.sqrt(jnp.minimum(-closeness[0], len(start))),
    )


def trespass(state: PlusState, points: Array) -> tuple[Array, Array]:
    """Whether each sample is within a landmark's niche, and its squared distance in niche radii."""
    strategy, dim = state.strategy, points.shape[1]
    offsets = points[:, None] - strategy.landmarks
    clearance = jnp.min(
        sum(offsets[..., d] ** 2 for d in range(dim)) / strategy.niche_factors**2, axis=1
    )
    is_near = clearance < dim * (state.params.repulsion * strategy.sigma) ** 2
    return is_near & _applies(state), clearance


def learn(state: PlusState, end: Array) -> PlusState:
    """Widen the niche of the optimum that has drawn a restart in."""
    peaks, notes = state.peaks, state.notes
    is_culprit = table.is_optimum(peaks) & state.strategy.was_dropped & _applies(state)
    culprit = table.least(table.squared_distances(peaks.x, end), is_culprit)
    aversion = read(notes.aversion, culprit) + state.params.aversion_rate
    notes = write(notes, culprit, aversion=jnp.minimum(aversion, _MOST_AVERSION))
    return amend(state, "notes", aversion=notes.aversion)


def _applies(state: PlusState) -> Array:
    # Any other strategy is meant to stay where it starts, even beside an optimum.
    return state.params.use_repulsion & (state.schedule.kind == Kind.RESTART)
