"""SDS, Section III-C.2: restart in a cell of the box that holds few global peaks.

Each axis is cut on its own, and the subspaces are the product. There can be astronomically
many, so only the cuts are kept: on each axis, flags on a grid of 2^depth slices.
"""

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._core import peaks as table
from lade_jax._core import random
from lade_jax._core.records import Array
from lade_jax._core.state import State

_DEPTH = 7
_SLICES = 2**_DEPTH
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
    dim = len(points)
    places = (jnp.arange(dim)[:, None], jnp.where(members, _slice(points), _SLICES))
    lowest = jnp.full((dim, _SLICES), jnp.inf).at[places].min(points, mode="drop")
    highest = jnp.full((dim, _SLICES), -jnp.inf).at[places].max(points, mode="drop")
    return jax.lax.platform_dependent(lowest, highest, cpu=_level_by_level, default=_all_at_once)


def _is_halved(low: Array, high: Array, middle: np.ndarray, width: np.ndarray | float) -> Array:
    """Criteria (a) and (b): the peaks of an interval lie on both sides, and are spread out."""
    return (low < middle) & (high >= middle) & (high - low > width / 4)


def _level_by_level(lowest: Array, highest: Array) -> Array:
    """With little arithmetic, in many small kernels."""
    dim = len(lowest)
    is_cut, begins = jnp.ones((dim, 1), bool), jnp.zeros((dim, 1), jnp.int32)
    for parts in 2 ** np.arange(_DEPTH):
        low, high = lowest.reshape(dim, parts, -1).min(2), highest.reshape(dim, parts, -1).max(2)
        is_cut &= _is_halved(low, high, (np.arange(parts) + 0.5) / parts, 1 / parts)
        # One for each slice that begins an interval.
        begins = jnp.stack([begins, is_cut], axis=2).reshape(dim, -1)
        is_cut = is_cut.repeat(2, axis=1)
    return jnp.cumsum(begins, axis=1, dtype=jnp.int32)


def _all_at_once(lowest: Array, highest: Array) -> Array:
    """The same in a few large kernels."""
    # Every interval that halving can reach, as a row of flags over the slices.
    sizes = np.repeat(_SLICES >> np.arange(_DEPTH), 2 ** np.arange(_DEPTH))
    starts = np.concatenate([np.arange(0, _SLICES, _SLICES >> level) for level in range(_DEPTH)])
    middles = starts + sizes // 2
    holds = (starts[:, None] <= np.arange(_SLICES)) & (
        np.arange(_SLICES) < (starts + sizes)[:, None]
    )
    low = jnp.min(jnp.where(holds, lowest[:, None], jnp.inf), axis=2)
    high = jnp.max(jnp.where(holds, highest[:, None], -jnp.inf), axis=2)

    is_ancestor = holds[:, starts].T & (sizes >= sizes[:, None])
    refused = ~_is_halved(low, high, middles / _SLICES, sizes / _SLICES)
    is_cut = jnp.max((is_ancestor & refused[:, None]).astype(jnp.uint8), axis=2) == 0
    is_past = (middles[:, None] <= np.arange(_SLICES)).astype(np.float32)
    return (is_cut.astype(jnp.float32) @ is_past).astype(jnp.int32)


def choose(stream: Array, points: Array, members: Array) -> tuple[Array, Array, Array]:
    """Draw a subspace by Eq. 18. Return the stream and its lower and upper corners."""
    intervals = divide(points, members)
    counts = intervals[:, -1] + 1
    cells = jnp.take_along_axis(intervals, _slice(points), axis=1)
    log_total = jnp.sum(jnp.log(counts.astype(float)))
    is_few = log_total <= np.log(_MOST_LISTED)
    stream, cell = jax.lax.cond(
        is_few, _roulette, _rejection, stream, cells, members, counts, log_total
    )
    lower = jnp.sum(intervals < cell[:, None], axis=1) / _SLICES
    upper = jnp.sum(intervals <= cell[:, None], axis=1) / _SLICES
    return stream, lower, upper


def _roulette(
    stream: Array, cells: Array, members: Array, counts: Array, log_total: Array
) -> tuple[Array, Array]:
    """List the subspaces, and spin the wheel."""
    strides = jnp.cumprod(counts, dtype=jnp.int32) // counts
    numbers = jnp.where(members, sum(cells * strides[:, None]), _MOST_LISTED)
    peaks = jnp.zeros(_MOST_LISTED, jnp.float32).at[numbers].add(1, mode="drop")
    exists = jnp.arange(_MOST_LISTED, dtype=jnp.int32) < strides[-1] * counts[-1]
    stream, words = random.words(stream, (_MOST_LISTED,))
    winner = table.least(
        peaks * log_total.astype(jnp.float32) - random.as_gumbel(words), exists, is_cheap=True
    )
    return stream, (winner // strides % counts).astype(jnp.int32)


def _rejection(
    stream: Array, cells: Array, members: Array, counts: Array, log_total: Array
) -> tuple[Array, Array]:
    """Draw subspaces evenly and keep one with probability SN^−gpnum; most are empty."""

    def draw(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        stream, _, draws, _ = carry
        stream, luck = random.uniform(stream, (len(counts) + 1,))
        cell = (luck[1:] * counts).astype(jnp.int32)
        peaks = jnp.sum(members & jnp.all(cells == cell[:, None], axis=0))
        return stream, cell, draws + 1, luck[0] < jnp.exp(-peaks * log_total)

    start: tuple[Array, ...] = (stream, counts, jnp.int32(0), jnp.array(False))
    stream, cell, _, _ = jax.lax.while_loop(lambda c: ~c[3] & (c[2] < _MOST_DRAWS), draw, start)
    return stream, cell


def _slice(points: Array) -> Array:
    return jnp.minimum((points * _SLICES).astype(jnp.int32), _SLICES - 1)
