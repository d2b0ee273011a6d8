"""The table of peaks, and the rule for what gives way when it is full."""

import jax
import jax.numpy as jnp

from lade_jax._core import fitness, tags
from lade_jax._core.records import Array, read, update, write
from lade_jax._core.state import Peaks, Run, State
from lade_jax._core.vmap_rules import materialise

# The lowest rank gives way first; within a rank, the worst value.
_FREE, _COPY, _LOCAL, _UNREFINED, _OPTIMUM = range(5)
_FEW_ROWS = 8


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
        identity=counts - 1,
        is_copy=flags,
        found_at=counts,
        current=jnp.int32(-1),
        rival=jnp.int32(-1),
        identities=jnp.int32(0),
        dropped=jnp.int32(0),
        dropped_optima=jnp.int32(0),
    )


def admit(state: Run, wanted: Array, is_global: Array) -> tuple[Run, Array]:
    """Add the walker's point if `wanted`. Return its index, or −1 if it was not added.

    In a full table it replaces a copy of an optimum, else the worst local peak, else the worst
    unrefined global peak. It never replaces an optimum, nor a global peak if it is a local one.
    """
    peaks, walker = state.peaks, state.walker
    ranks = _rank(state, peaks.value, peaks.is_global)
    ranks = jnp.where(peaks.used, jnp.where(peaks.is_copy, _COPY, ranks), _FREE)
    lowest, own = ranks.min(), _rank(state, walker.value, is_global)
    weakest = least(peaks.value, ranks == lowest, is_cheap=True)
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
        identity=-1,
        is_copy=False,
    )
    peaks = update(
        peaks,
        dropped=peaks.dropped + (wanted & (lowest != _FREE)),
        dropped_optima=peaks.dropped_optima + (wanted & is_global & (lowest == _OPTIMUM)),
    )
    return update(state, peaks=peaks), index


def is_optimum(peaks: Peaks) -> Array:
    """One entry for each distinct optimum."""
    return (peaks.identity >= 0) & ~peaks.is_copy


def first(flags: Array) -> Array:
    """The index of the first true flag, or −1."""
    size = len(flags)
    index = jnp.where(flags, jnp.arange(size, dtype=jnp.float32), size).min().astype(jnp.int32)
    return jnp.where(index < size, index, -1)


def least(scores: Array, among: Array, is_cheap: bool = False) -> Array:
    """The index of the least score among the flagged entries, or −1.

    If a score `is_cheap`, an accelerator computes it again in each pass, which saves a kernel.
    """
    # Two vectorised passes beat one `argmin`.
    scores = materialise(jnp.where(among, scores, jnp.inf), cpu_only=is_cheap)
    return first(among & (scores <= scores.min()))


def least_few(scores: Array, among: Array, count: int) -> Array:
    """The indices of the `count` least of the flagged scores, which are not negative; then −1."""
    tagged = jnp.where(among, tags.tagged(scores.astype(float) + 1), jnp.inf)
    tagged = materialise(tagged, cpu_only=True)

    def in_turn(tagged: Array) -> Array:
        """A CPU would call a library for `top_k`, and could not merge the work around it."""

        def following(last: Array, _: None) -> tuple[Array, Array]:
            return (own := jnp.where(tagged > last, tagged, jnp.inf).min()), own

        return jax.lax.scan(following, jnp.zeros(()), length=count)[1]

    found = jax.lax.platform_dependent(
        tagged, cpu=in_turn, default=lambda tagged: -jax.lax.top_k(-tagged, count)[0]
    )
    return jnp.where(jnp.isfinite(found), tags.index_of(found, len(scores)), -1).astype(jnp.int32)


def pick(among: Array, luck: Array) -> Array:
    """For each uniform in `luck`, the index of one of the flagged entries."""
    places = jnp.cumsum(among, dtype=jnp.int32)
    drawn = (luck * places[-1]).astype(jnp.int32)
    return jnp.searchsorted(places, drawn, "right", method="scan_unrolled") % len(among)


def nearest_optimum(peaks: Peaks, x: Array) -> tuple[Array, Array]:
    """The index of the nearest optimum but one at `x` itself, or −1; and the distance to it."""
    squares = squared_distances(peaks.x, x)
    index = least(squares, is_optimum(peaks) & (squares > 0))
    return index, jnp.sqrt(read(squares, index))


def squared_distances(points: Array, x: Array) -> Array:
    """From `x` (D,) to each of `points` (D, P)."""

    def row_by_row(points: Array, x: Array) -> Array:
        return jnp.asarray(sum((row - own) ** 2 for row, own in zip(points, x, strict=True)))

    # A CPU vectorises the rows. An accelerator fuses a few, but of many it cuts out each apart.
    if len(x) <= _FEW_ROWS:
        return row_by_row(points, x)
    return jax.lax.platform_dependent(
        points, x, cpu=row_by_row, default=lambda points, x: ((points - x[:, None]) ** 2).sum(0)
    )


def _rank(state: State, value: Array, is_global: Array) -> Array:
    unconfirmed = jnp.where(is_global, _UNREFINED, _LOCAL)
    return jnp.where(fitness.is_best(state, value), _OPTIMUM, unconfirmed).astype(jnp.int8)
