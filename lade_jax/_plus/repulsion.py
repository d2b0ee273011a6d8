"""Repulsion: restarts keep clear of the known optima, and most of those that keep drawing them in.

As in RS-CMSA-ESII (Ahrari et al., 2022), each optimum learns the niche that it needs, and a
sample within a niche costs no evaluation. A niche shrinks with the strategy's steps.
"""

import jax
import jax.numpy as jnp

from lade_jax._batching.records import Array, amend, read, update, write
from lade_jax._batching.vmap_rules import materialise
from lade_jax._core import peaks as table
from lade_jax._core.evaluation import BLOCK
from lade_jax._plus.evolution import ranks_of
from lade_jax._plus.state import LANDMARKS, Kind, PlusState

_FAR_AWAY = 1e3
_MOST_AVERSION = 4.0


def note_landmarks(state: PlusState, start: Array) -> PlusState:
    """Give a strategy the known optima nearest to its start, and the niche of each."""
    peaks, params = state.peaks, state.params
    squares = jnp.where(table.is_optimum(peaks), table.squared_distances(peaks.x, start), jnp.inf)
    # `top_k` becomes a full sort if its result is sliced.
    closeness, nearest = jax.lax.top_k(-squares.astype(jnp.float32), min(LANDMARKS, len(squares)))
    landmarks = jnp.where(jnp.isfinite(closeness), peaks.x[:, nearest], _FAR_AWAY)
    filled = jnp.arange(LANDMARKS) % len(nearest)
    return amend(
        state,
        "strategy",
        landmarks=landmarks[:, filled],
        niche_factors=jnp.exp(state.notes.aversion[nearest])[filled],
        too_near=params.drop_within * jnp.sqrt(jnp.minimum(squares.min(), len(start))),
    )


def screen(state: PlusState, points: Array) -> tuple[Array, Array]:
    """An order for a generation's `points`, and how many of the first are worth evaluating.

    Those within a niche come last, the deepest at the end. The first is never taboo, so that a
    run always gets on with its budget.
    """
    strategy, dim = state.strategy, points.shape[1]
    squares = jax.vmap(table.squared_distances, (None, 0))(strategy.landmarks, points)
    clearance = materialise(jnp.min(squares / strategy.niche_factors**2, axis=1))
    is_taboo = (clearance < dim * (state.params.repulsion * strategy.sigma) ** 2) & _applies(state)
    places, numbers = ranks_of(clearance * is_taboo, is_taboo), jnp.arange(BLOCK, dtype=jnp.int32)
    order = jnp.max(jnp.where(places == numbers[:, None], numbers, 0), axis=1)
    return materialise(order), jnp.maximum(BLOCK - jnp.sum(is_taboo), 1)


def learn(state: PlusState, end: Array) -> PlusState:
    """Widen the niche of the optimum that has drawn a restart in."""
    peaks, notes = state.peaks, state.notes
    is_culprit = table.is_optimum(peaks) & state.strategy.was_dropped & _applies(state)
    culprit = table.least(table.squared_distances(peaks.x, end), is_culprit)
    aversion = read(notes.aversion, culprit) + state.params.aversion_rate
    notes = write(notes, culprit, aversion=jnp.minimum(aversion, _MOST_AVERSION))
    return update(state, notes=notes)


def _applies(state: PlusState) -> Array:
    # Any other strategy is meant to stay where it starts, even beside an optimum.
    return state.params.use_repulsion & (state.schedule.kind == Kind.RESTART)
