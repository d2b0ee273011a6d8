"""Do these values tie? By the errors measured at the two optima, or by a given tolerance."""

from typing import Any

import jax.numpy as jnp

from lade_jax._core import fitness
from lade_jax._core.records import Array, read
from lade_jax._local import optima as optima_table


def allowance(state: Any, error: Array, other_error: Array | None = None) -> Array:
    """The gap within which a value with this `error` ties with another, by default the best."""
    optima = state.optima
    if other_error is None:
        other_error = read(optima.error, optima_table.leader(optima))
    measured = error + other_error + optima.roughness
    return jnp.where(state.params.measure_ties, measured, fitness.tolerance(state))


def is_global(state: Any) -> Array:
    """The converged optima that tie with the best of them."""
    optima = state.optima
    gaps = optima.value.max() - optima.value
    return optima_table.is_used(optima) & (gaps <= allowance(state, optima.error))
