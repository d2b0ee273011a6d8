"""Repulsion: restarts keep clear of the known optima, and most of those that keep drawing them in.

As in RS-CMSA-ESII (Ahrari et al., 2022), each optimum learns the berth that it needs.
"""

import jax
import jax.numpy as jnp

from lade_jax import _peaks as table
from lade_jax._plus.state import LANDMARKS, Kind, amend
from lade_jax._state import Array, State, read, write

_FAR_AWAY = 1e3
_MOST_AVERSION = 4.0


def note_landmarks(state: State, start: Array) -> State:
    """Give a strategy the known optima nearest to its start, and the berth of each."""
    peaks, params = state.peaks, state.params
    squares = jnp.where(table.is_optimum(peaks), table.squared_distances(peaks.x, start), jnp.inf)
    closeness, nearest = jax.lax.top_k(-squares.astype(jnp.float32), min(LANDMARKS, len(squares)))
    landmarks = jnp.where(jnp.isfinite(closeness)[:, None], peaks.x.T[nearest], _FAR_AWAY)
    return amend(
        state,
        "strategy",
        landmarks=jnp.resize(landmarks, (LANDMARKS, len(start))),
        berths=jnp.resize(jnp.exp(state.plus.notes.aversion[nearest]), (LANDMARKS,)),
        too_near=params.drop_within * jnp.sqrt(jnp.minimum(-closeness[0], len(start))),
    )


def trespass(state: State, points: Array) -> tuple[Array, Array]:
    """Whether each sample is within a landmark's berth, and its squared distance in berths."""
    strategy, dim = state.plus.strategy, points.shape[1]
    offsets = points[:, None] - strategy.landmarks
    clearance = jnp.min(sum(offsets[..., d] ** 2 for d in range(dim)) / strategy.berths**2, axis=1)
    is_near = clearance < dim * (state.params.repulsion * strategy.sigma) ** 2
    return is_near & _applies(state), clearance


def learn(state: State, end: Array) -> State:
    """Widen the berth of the optimum that has drawn a restart in."""
    peaks, notes = state.peaks, state.plus.notes
    is_culprit = table.is_optimum(peaks) & state.plus.strategy.was_dropped & _applies(state)
    culprit = table.least(table.squared_distances(peaks.x, end), is_culprit)
    aversion = read(notes.aversion, culprit) + state.params.aversion_rate
    notes = write(notes, culprit, aversion=jnp.minimum(aversion, _MOST_AVERSION))
    return amend(state, "notes", aversion=notes.aversion)


def _applies(state: State) -> Array:
    # Any other strategy is meant to stay where it starts, even beside an optimum.
    return state.params.use_repulsion & (state.plus.schedule.kind == Kind.RESTART)
