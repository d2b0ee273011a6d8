"""The table of peaks, and the rule for what gives way when it is full."""

import jax.numpy as jnp

from lade_jax import _standing as standing
from lade_jax._batching import materialise
from lade_jax._state import Array, Modes, Peaks, State, read, update, write

# The lowest rank gives way first; within a rank, the worst value.
_FREE, _COPY, _LOCAL, _UNREFINED, _OPTIMUM = range(5)


def empty(dim: int, capacity: int) -> Peaks:
    """No peaks."""
    flags, counts = jnp.zeros(capacity, bool), jnp.zeros(capacity, jnp.int32)
    points, values = jnp.zeros((dim, capacity)), jnp.full(capacity, -jnp.inf, float)
    return Peaks(
        used=flags,
        is_global=flags,
        is_settled=flags,
        x=points,
        value=values,
        obtained_at=counts,
        centre=points,
        centre_value=values,
        half_widths=points,
        sigma=jnp.zeros(capacity),
        stalls=counts,
        searches=counts,
        queued=flags,
        in_potential_region=flags,
        region_done=flags,
        identity=counts - 1,
        is_copy=flags,
        found_at=counts,
        current=jnp.int32(-1),
        rival=jnp.int32(-1),
        identities=jnp.int32(0),
        dropped=jnp.int32(0),
        dropped_optima=jnp.int32(0),
    )


def admit(state: State, wanted: Array, is_global: Array) -> tuple[State, Array]:
    """Add the walker's point if `wanted`. Return its index, or −1 if it was not added.

    In a full table it replaces a copy of an optimum, else the worst local peak, else the worst
    unrefined global peak. It never replaces an optimum, nor a global peak if it is a local one.
    """
    peaks, walker = state.peaks, state.walker
    ranks = _rank(state, peaks.value, peaks.is_global)
    ranks = jnp.where(peaks.used, jnp.where(peaks.is_copy, _COPY, ranks), _FREE)
    lowest, own = ranks.min(), _rank(state, walker.value, is_global)
    weakest = least(peaks.value, ranks == lowest)
    is_better = (own == lowest) & (walker.value > read(peaks.value, weakest))
    fits = (lowest < _OPTIMUM) & ((own > lowest) | is_better)
    index = jnp.where(wanted & fits, weakest, -1)
    peaks = write(
        peaks,
        index,
        used=True,
        is_global=is_global,
        is_settled=state.lifetime.is_settled,
        x=walker.x,
        value=walker.value,
        obtained_at=walker.obtained_at,
        centre=walker.x,
        centre_value=walker.value,
        half_widths=0.0,
        sigma=state.params.sigma_initial,
        stalls=0,
        searches=0,
        in_potential_region=False,
        region_done=False,
        identity=-1,
        is_copy=False,
    )
    peaks = update(
        peaks,
        dropped=peaks.dropped + (wanted & (lowest != _FREE)),
        dropped_optima=peaks.dropped_optima + (wanted & is_global & (lowest == _OPTIMUM)),
    )

    def forget(modes: Modes) -> Modes:
        return write(modes, index, known=False, basis=False)

    state = update(
        state,
        peaks=peaks,
        peak_modes=forget(state.peak_modes),
        global_modes=forget(state.global_modes),
    )
    return state, index


def is_optimum(peaks: Peaks) -> Array:
    """One entry for each distinct optimum."""
    return (peaks.identity >= 0) & ~peaks.is_copy


def first(flags: Array) -> Array:
    """The index of the first true flag, or −1."""
    size = len(flags)
    index = jnp.where(flags, jnp.arange(size, dtype=jnp.float32), size).min().astype(jnp.int32)
    return jnp.where(index < size, index, -1)


def least(scores: Array, among: Array) -> Array:
    """The index of the least score among the flagged entries, or −1."""
    # Two vectorised passes beat one `argmin`.
    scores = materialise(jnp.where(among, scores, jnp.inf))
    return first(among & (scores <= scores.min()))


def squared_distances(points: Array, x: Array) -> Array:
    """From `x` (D,) to each of `points` (D, P)."""
    return jnp.asarray(sum((row - own) ** 2 for row, own in zip(points, x, strict=True)))


def _rank(state: State, value: Array, is_global: Array) -> Array:
    unconfirmed = jnp.where(is_global, _UNREFINED, _LOCAL)
    return jnp.where(standing.is_best(state, value), _OPTIMUM, unconfirmed).astype(jnp.int8)
