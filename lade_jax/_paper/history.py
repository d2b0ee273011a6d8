"""The retained history: a hash table of small grid cells, each holding its latest point.

Algorithm 1 needs only the outline of the points around a peak, so one point a cell will do,
and the crowd at a summit does not push earlier lifetimes out.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np

from lade_jax._batching import tags
from lade_jax._batching.records import Array
from lade_jax._batching.vmap_rules import materialise

COLUMNS = 128
# A point thrown this many times `sd` from its parent almost never has a neighbour within `sd`.
_LONGEST_THROW = 4.0


def empty(dim: int, size: int) -> Array:
    """No points. The padding has a value of +∞, so it is never downhill from a peak."""
    return jnp.full((size, dim + 1), jnp.inf)


def record(history: Array, points: Array, values: Array, throws: Array, sd: Array) -> Array:
    """Retain `points` (n, D). `throws` are squared distances from their parents, ∞ to skip one."""
    rows = jnp.where(throws <= (_LONGEST_THROW * sd) ** 2, _rows(points, sd, len(history)), -1)
    rows = materialise(rows, cpu_only=True)
    # Of two points for one row the later wins; a device may not write them in order.
    overwritten = jnp.triu(rows[:, None] == rows, 1).any(axis=1)
    rows = jnp.where(overwritten | (rows < 0), len(history), rows).astype(jnp.uint32)
    return history.at[rows].set(jnp.column_stack([points, values]), mode="drop")


def around(history: Array, centre: Array) -> tuple[Array, Array]:
    """The retained point nearest to `centre` in each column: offsets (D, columns) and values."""
    squares: Any = sum((history[:, axis] - centre[axis]) ** 2 for axis in range(len(centre)))
    tagged = materialise(tags.tagged((squares + 1).clip(max=1e3)), cpu_only=True)
    least = materialise(tagged.reshape(-1, COLUMNS).min(axis=0), cpu_only=True)
    nearest = history[tags.index_of(least, len(history))]
    return (nearest[:, :-1] - centre).T, nearest[:, -1]


def _rows(points: Array, sd: Array, size: int) -> Array:
    dim = points.shape[1]
    # At this size a step of `sd` crosses two or three cell walls, in any dimension.
    cells = (points * (3 / math.sqrt(dim) / sd)).astype(jnp.int32).astype(jnp.uint32)
    factors = [np.uint32(pow(0x9E3779B1, axis + 1, 2**32)) for axis in range(dim)]
    mixed: Any = sum(cells[:, axis] * factors[axis] for axis in range(dim))
    mixed = (mixed ^ (mixed >> 15)) * np.uint32(0x2C1B3C6D)
    return ((mixed >> 8) % size).astype(jnp.int32)
