"""How a value stands against the best of its run."""

import jax.numpy as jnp

from lade_jax._batching.records import Array, amend
from lade_jax._core.state import Run, State

# Objectives round more than once, so equal optima differ by several units in the last place.
_ROUNDING_ALLOWANCE = 16


def tolerance(state: State) -> Array:
    """The gap within which a value is as good as the best."""
    return jnp.maximum(_wanted_tolerance(state), _rounding(state))


def is_best(state: State, value: Array) -> Array:
    """Whether `value` is as good as the best."""
    return state.ledger.best - value <= tolerance(state)


def is_refined(state: State, value: Array) -> Array:
    """LSP = 0. The logistic of Eq. 12 is a step, by default at a gap of 1e-6."""
    return state.ledger.best - value <= refinement_target(state)


def refinement_target(state: State) -> Array:
    """The gap at which refinement stops."""
    return jnp.maximum(state.params.refine_to * _wanted_tolerance(state), _rounding(state) / 2)


def scale(state: State) -> Array:
    """How far the best value stands above a typical one."""
    ledger = state.ledger
    return jnp.maximum(ledger.best - ledger.typical, 0.0)


def gap_rate(state: State, value: Array) -> Array:
    """FGR, Eq. 14."""
    gap = state.ledger.best - value
    return jnp.where(gap > 0, gap / (state.ledger.best - state.ledger.worst), 0.0)


def note_start(state: Run) -> Run:
    """Learn the objective's scale from the first random starts. A quartile ignores poles."""
    ledger, lifetime = state.ledger, state.lifetime
    known = jnp.sum(jnp.isfinite(ledger.start_values), dtype=jnp.int32)
    places = jnp.arange(len(ledger.start_values), dtype=jnp.int32)
    is_new = lifetime.started_at_random & (places == known)
    values = jnp.where(is_new, lifetime.start_value, ledger.start_values)
    better = jnp.sum(values[None, :] > values[:, None], axis=1, dtype=jnp.int32)
    quartile = jnp.min(jnp.where(jnp.isfinite(values) & (better <= known // 4), values, jnp.inf))
    return amend(state, "ledger", start_values=values, typical=quartile)


def _wanted_tolerance(state: State) -> Array:
    return state.params.tolerance + state.params.relative_tolerance * scale(state)


def _rounding(state: State) -> Array:
    return _ROUNDING_ALLOWANCE * state.ledger.resolution * jnp.abs(state.ledger.best)
