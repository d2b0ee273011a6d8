"""SDS, Section III-C.2: restart in a cell of the box that holds few global peaks.

Each axis is cut on its own, and the subspaces are the product. There can be astronomically
many, so only the cuts are kept: on each axis, flags on a grid of 2^depth slices.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._batching import random
from lade_jax._batching.records import Array
from lade_jax._batching.vmap_rules import materialise
from lade_jax._core import peaks as table
from lade_jax._core.state import State

_DEPTH = 7
_SLICES = 2**_DEPTH
# Each wall between slices is the middle of one interval that halving can reach.
_MIDDLES = np.arange(_SLICES)
_HALVES = _MIDDLES & -_MIDDLES
# That interval and those which hold it, by their middles; (depth, slices).
_LEVELS = np.maximum(2 ** np.arange(_DEPTH)[:, None], _HALVES)
_ANCESTORS = np.where(_MIDDLES > 0, _MIDDLES & -_LEVELS | _LEVELS, 0)
_MOST_LISTED = 2048
_MOST_DRAWS = 64
NARROW = 1 / 8  # a lifetime in a subspace narrower than this ignores the taboo regions


def probability(state: State) -> Array:
    """The chance that SDP = 1, Eq. 17."""
    count = jnp.sum(state.peaks.is_global).astype(float)
    return jnp.where(state.params.use_subspaces, jax.nn.sigmoid(count - 20), 0.0)


def divide(points: Array, members: Array) -> Array:
    """Cut each axis by the `members` among `points` (D, P).

    Returns:
        The number of the interval that each slice belongs to, (D, slices).
    """
    # Each slice notes its lowest peak and, negated, its highest. It does so by their bits, which
    # are in the same order and quicker to compare. An empty slice has 2 and 0.
    dim, none = len(points), np.array([2.0, 0.0]).view(np.int64)

    def note(extremes: Array, members: Array, points: Array) -> Array:
        signed = jnp.abs(points).view(jnp.int64)[..., None] * np.array([1, -1])
        places = np.arange(dim, dtype=np.int32)[:, None] * _SLICES + _slice(points)
        return extremes.at[places.astype(jnp.uint32)].min(jnp.where(members[:, None], signed, none))

    extremes = table.fold(note, jnp.tile(none, (dim * _SLICES, 1)), members, points)
    lowest, highest = jnp.unstack(extremes.reshape(dim, _SLICES, 2), axis=2)
    # Inward from each end of an interval, the first peak. In an empty one it is past the far end.
    nearest = jnp.abs(jax.lax.cummin(jnp.stack([lowest[:, ::-1], highest]), 2)).view(float)
    low, high = nearest[0][:, ~(_MIDDLES - _HALVES)], nearest[1][:, _MIDDLES + _HALVES - 1]
    # Criteria (a) and (b): the peaks of an interval lie on both sides, and are spread out.
    is_halved = (low < _MIDDLES / _SLICES) & (high >= _MIDDLES / _SLICES)
    is_halved &= high - low > _HALVES / _SLICES / 2
    is_cut = materialise(is_halved, cpu_only=True)[:, _ANCESTORS].all(axis=1)
    return jnp.cumsum(is_cut, axis=1, dtype=jnp.int32)


def choose(stream: Array, points: Array, members: Array) -> tuple[Array, Array, Array]:
    """Draw a subspace by Eq. 18. Return the stream and its lower and upper corners."""
    intervals = divide(points, members)
    log_total = jnp.sum(jnp.log(intervals[:, -1].astype(float) + 1))
    is_few = log_total <= np.log(_MOST_LISTED)
    stream, cell = jax.lax.cond(
        is_few, _roulette, _rejection, stream, intervals, points, members, log_total
    )
    lower = jnp.sum(intervals < cell[:, None], axis=1) / _SLICES
    upper = jnp.sum(intervals <= cell[:, None], axis=1) / _SLICES
    return stream, lower, upper


def _roulette(
    stream: Array, intervals: Array, points: Array, members: Array, log_total: Array
) -> tuple[Array, Array]:
    """List the subspaces, and spin the wheel."""
    counts = intervals[:, -1] + 1
    strides = jnp.cumprod(counts, dtype=jnp.int32) // counts

    def count(peaks: Array, members: Array, points: Array) -> Array:
        numbers: Any = sum(_cells(intervals, points) * strides[:, None])
        return peaks.at[numbers.astype(jnp.uint32)].add(members, mode="drop")

    peaks = table.fold(count, jnp.zeros(_MOST_LISTED, jnp.int32), members, points)
    exists = jnp.arange(_MOST_LISTED, dtype=jnp.int32) < strides[-1] * counts[-1]
    stream, words = random.words(stream, (_MOST_LISTED,))
    winner = table.least(
        peaks * log_total.astype(jnp.float32) - random.as_gumbel(words), exists, is_cheap=True
    )
    return stream, (winner // strides % counts).astype(jnp.int32)


def _rejection(
    stream: Array, intervals: Array, points: Array, members: Array, log_total: Array
) -> tuple[Array, Array]:
    """Draw subspaces evenly and keep one with probability SN^−gpnum; most are empty."""
    counts, cells = intervals[:, -1] + 1, _cells(intervals, points)

    def draw(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        stream, _, draws, _ = carry
        stream, luck = random.uniform(stream, (len(counts) + 1,))
        cell = (luck[1:] * counts).astype(jnp.int32)
        peaks = jnp.sum(members & jnp.all(cells == cell[:, None], axis=0))
        return stream, cell, draws + 1, luck[0] < jnp.exp(-peaks * log_total)

    start: tuple[Array, ...] = (stream, counts, jnp.int32(0), jnp.array(False))
    stream, cell, _, _ = jax.lax.while_loop(lambda c: ~c[3] & (c[2] < _MOST_DRAWS), draw, start)
    return stream, cell


def _cells(intervals: Array, points: Array) -> Array:
    return jnp.take_along_axis(intervals, _slice(points), axis=1)


def _slice(points: Array) -> Array:
    return jnp.minimum((points * _SLICES).astype(jnp.int32), _SLICES - 1)
