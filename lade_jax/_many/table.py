"""The solutions of many cases, and whose neighbours are whose."""

from typing import NamedTuple

import numpy as np

from lade_jax._local.lanes import join, take
from lade_jax._local.space import Space

# Neighbours among all cases, and among a few, through which news travels far in a few rounds.
_STRIDES, _NEAREST = (1, 16, 256), (4, 2, 2)
_MOST_NUMBERS = 2**22


class Found(NamedTuple):
    """Distinct roots or local minima, ordered by their case."""

    owner: np.ndarray
    x: np.ndarray
    value: np.ndarray
    error: np.ndarray
    rise: np.ndarray
    reach: np.ndarray
    is_regular: np.ndarray
    found_at: np.ndarray
    hits: np.ndarray  # the starts that led here, and owed nothing to another solution


def no_solutions(dim: int) -> Found:
    """An empty table."""
    x, numbers, counts = np.empty((0, dim)), np.empty(0), np.empty(0, int)
    return Found(counts, x, numbers, numbers, numbers, x, counts > 0, counts, counts)


def added(found: Found, new: Found) -> Found:
    """Both, in order."""
    both = join([found, new])
    return take(both, np.argsort(both.owner, kind="stable"))


def slots(found: Found, owners: np.ndarray) -> np.ndarray:
    """For each of these cases the rows of its solutions, padded with −1."""
    first, last = (np.searchsorted(found.owner, owners, side) for side in ("left", "right"))
    rows = first[:, None] + np.arange((last - first).max(initial=0))
    return np.where(rows < last[:, None], rows, -1)


def known_as(space: Space, found: Found, x: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """For each point, the row of the solution of its case that it is at, or −1."""
    known = np.full(len(x), -1)
    for rows in slots(found, owners).T:
        index = np.flatnonzero((rows >= 0) & (known < 0))
        for axis in range(x.shape[1]):  # most pairs part at the first
            apart = x[index, axis] - found.x[rows[index], axis]
            apart -= space.wraps[axis] * space.width[axis] * np.round(apart / space.width[axis])
            index = index[abs(apart) <= found.reach[rows[index], axis]]
        known[index] = rows[index]
    return known


def neighbours(features: np.ndarray) -> np.ndarray:
    """For each case some others like it, the nearest first."""
    lengths, columns = np.sum(features**2, axis=1), []
    for stride, count in zip(_STRIDES, _NEAREST, strict=True):
        others = np.arange(0, len(features), stride)
        squares = lengths[others] - 2 * features @ features[others].T
        squares[others, np.arange(len(others))] = np.inf
        for _ in range(count):
            nearest = squares.argmin(axis=1)
            squares[np.arange(len(features)), nearest] = np.inf
            columns.append(others[nearest])
    return np.column_stack(columns)


def loans(
    space: Space, found: Found, lenders: np.ndarray, takers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lenders' solutions that are nearest to none of the takers', as rows; and the takers."""
    theirs, own = slots(found, lenders), slots(found, takers)
    is_new = theirs >= 0
    for rows in own.T if is_new.any() else ():
        index = np.flatnonzero(rows >= 0)
        for part in np.array_split(index, 1 + theirs.size * found.x.shape[1] // _MOST_NUMBERS):
            apart = space.shortest(found.x[theirs[part]] - found.x[rows[part], None]) / space.width
            squares = np.where(theirs[part] >= 0, np.vecdot(apart, apart), np.inf)
            is_new[part, squares.argmin(axis=1)] = False
    pair, place = np.nonzero(is_new)
    return theirs[pair, place], takers[pair]
