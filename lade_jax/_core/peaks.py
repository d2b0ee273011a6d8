"""The table of peaks, and the rule for what gives way when it is full."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._batching import tags
from lade_jax._batching.records import Array, read, update, write
from lade_jax._batching.vmap_rules import materialise
from lade_jax._core import fitness
from lade_jax._core.state import Peaks, Run, State

# The lowest rank gives way first; within a rank, the worst value.
_FREE, _COPY, _LOCAL, _UNREFINED, _OPTIMUM = range(5)
_FEW_ROWS = 8
_VECTOR = 32  # entries that a CPU takes at once
_NONE = np.iinfo(np.int64).max


def admit(state: Run, wanted: Array, is_global: Array) -> tuple[Run, Array]:
    """Add the walker's point if `wanted`. Return its index, or −1 if it was not added.

    In a full table it replaces a copy of an optimum, else the worst local peak, else the worst
    unrefined global peak. It never replaces an optimum, nor a global peak if it is a local one.
    """
    peaks, walker = state.peaks, state.walker
    ranks = _rank(state, peaks.value, peaks.is_global)
    ranks = jnp.where(peaks.used, jnp.where(peaks.is_copy, _COPY, ranks), _FREE)
    bottom, rank = ranks.min(), _rank(state, walker.value, is_global)
    weakest = least(peaks.value, ranks == bottom, is_cheap=True)
    is_better = (rank == bottom) & (walker.value > read(peaks.value, weakest))
    fits = (bottom < _OPTIMUM) & ((rank > bottom) | is_better)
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
        identity=-1,
        is_copy=False,
    )
    peaks = update(
        peaks,
        dropped=peaks.dropped + (wanted & (bottom != _FREE)),
        dropped_optima=peaks.dropped_optima + (wanted & is_global & (bottom == _OPTIMUM)),
    )
    return update(state, peaks=peaks), index


def is_optimum(peaks: Peaks) -> Array:
    """One entry for each distinct optimum."""
    return (peaks.identity >= 0) & ~peaks.is_copy


def first(flags: Array) -> Array:
    """The index of the first true flag, or −1."""
    size = len(flags)
    index = jnp.where(flags, jnp.arange(size, dtype=jnp.int32), size).min()
    return jnp.where(index < size, index, -1)


def least(scores: Array, among: Array, is_cheap: bool = False) -> Array:
    """The index of the least score among the flagged entries, or −1.

    If a score `is_cheap`, an accelerator computes it again in each pass, which saves a kernel.
    """
    # Two vectorised passes beat one `argmin`.
    scores = materialise(jnp.where(among, scores, jnp.inf), cpu_only=is_cheap)
    return first(among & (scores <= lowest(scores)))


def lowest(scores: Array) -> Array:
    """`scores.min(axis=-1)`. A CPU would take a long row of floats one by one."""
    rows = scores.reshape(*scores.shape[:-1], -1, math.gcd(scores.shape[-1], _VECTOR))
    return materialise(rows.min(axis=-2), cpu_only=True).min(axis=-1)


def least_few(scores: Array, among: Array, count: int) -> Array:
    """The indices of the `count` least of the flagged scores, which are not negative; then −1."""
    tagged = jnp.where(among & jnp.isfinite(scores), tags.tagged(scores.astype(float) + 1), _NONE)
    tagged = materialise(tagged, cpu_only=True)

    def in_turn(tagged: Array) -> Array:
        """A CPU would call a library for `top_k`, and could not merge the work around it."""

        def following(last: Array, _: None) -> tuple[Array, Array]:
            return (score := jnp.where(tagged > last, tagged, _NONE).min()), score

        return jax.lax.scan(following, jnp.int64(0), length=count)[1]

    found = jax.lax.platform_dependent(
        tagged, cpu=in_turn, default=lambda tagged: -jax.lax.top_k(-tagged, count)[0]
    )
    return jnp.where(found < _NONE, tags.index_of(found, len(scores)), -1).astype(jnp.int32)


def fold(step: Callable[..., Array], total: Array, members: Array, points: Array) -> Array:
    """`step(total, members, points)`. A CPU takes them in portions, as far as the last member."""
    size = math.gcd(len(members), _VECTOR)

    def in_portions(total: Array) -> Array:
        def one(portion: Array, total: Array) -> Array:
            cut = functools.partial(jax.lax.dynamic_slice_in_dim, slice_size=size, axis=-1)
            return step(total, cut(members, portion * size), cut(points, portion * size))

        end = jnp.where(members, np.arange(len(members), dtype=np.uint32) // size + 1, 0).max()
        return jax.lax.fori_loop(np.uint32(0), end, one, total)

    return jax.lax.platform_dependent(
        total, cpu=in_portions, default=lambda total: step(total, members, points)
    )


def pick(among: Array, luck: Array) -> Array:
    """The index of one of the flagged entries, drawn by the uniform `luck`."""
    places = jnp.cumsum(among, dtype=jnp.int32)
    return first(places > (luck * places[-1]).astype(jnp.int32))


def nearest_optimum(peaks: Peaks, x: Array) -> tuple[Array, Array]:
    """The index of the nearest optimum but one at `x` itself, or −1; and the distance to it."""
    squares = squared_distances(peaks.x, x)
    index = least(squares, is_optimum(peaks) & (squares > 0))
    return index, jnp.sqrt(read(squares, index))


def squared_distances(points: Array, x: Array) -> Array:
    """From `x` (D,) to each of `points` (D, P)."""

    def row_by_row(points: Array, x: Array) -> Array:
        return jnp.asarray(sum((row - centre) ** 2 for row, centre in zip(points, x, strict=True)))

    # A CPU vectorises the rows. An accelerator fuses a few, but of many it cuts out each apart.
    if len(x) <= _FEW_ROWS:
        return row_by_row(points, x)
    return jax.lax.platform_dependent(
        points, x, cpu=row_by_row, default=lambda points, x: ((points - x[:, None]) ** 2).sum(0)
    )


def _rank(state: State, value: Array, is_global: Array) -> Array:
    unconfirmed = jnp.where(is_global, _UNREFINED, _LOCAL)
    return jnp.where(fitness.is_best(state, value), _OPTIMUM, unconfirmed).astype(jnp.int8)
