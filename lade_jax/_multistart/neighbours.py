"""Which cases are alike."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads `spatial` only on first use

NEAREST = 4
# Neighbours among all cases, and among a few, through which news travels far in a few rounds.
_STRIDES, _COUNTS = (1, 16, 256), (NEAREST, 2, 2)
_MOST_AXES = 8  # a tree is slow in more


class Neighbours(NamedTuple):
    """Of each case."""

    cases: np.ndarray  # some others like it; the first `NEAREST` are the nearest, in order
    isolation: np.ndarray  # the distance to the last of those

    @classmethod
    def of(cls, features: np.ndarray) -> "Neighbours":
        """By the leading principal components of a row of numbers for each case."""
        centred = features - features.mean(axis=0)
        points = centred @ np.linalg.eigh(centred.T @ centred).eigenvectors[:, -_MOST_AXES:]
        # Equal cases are told apart by their order, as a tree cannot divide equal points.
        points[:, 0] += np.linspace(0, 1e-9, len(points))
        columns = []
        for stride, count in zip(_STRIDES, _COUNTS, strict=True):
            tree = scipy.spatial.KDTree(points[::stride])
            # Among all cases, each is its own nearest.
            ranks = np.minimum(np.arange(1, count + 1) + (stride == 1), tree.n)
            columns.append(stride * tree.query(points, ranks)[1])
        farthest = points[columns[0][:, -1]]
        return cls(np.hstack(columns), np.linalg.norm(points - farthest, axis=1))
