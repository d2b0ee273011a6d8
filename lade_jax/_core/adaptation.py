"""The update of MA-ES (Beyer and Sendhoff, 2017), the CMA-ES that needs no matrix decomposition.

It serves the engine in JAX and the descents in NumPy, where the arrays have a leading axis of
lanes. A generation has `BLOCK` samples, and its better half are the parents.
"""

from typing import Any

import numpy as np

from lade_jax._core.evaluation import BLOCK

WEIGHTS = np.maximum(np.log((BLOCK + 1) / 2 / np.arange(1, BLOCK + 1)), 0)  # by rank
WEIGHTS /= WEIGHTS.sum()


def adapt(old: Any, normals: Any, weights: Any) -> tuple[Any, Any, Any, Any]:
    """The next `mean`, `sigma`, `shape` and `path` of `old`, from its samples' normals and weights.

    The shape is a square root of the covariance, with rows of unit length on average.
    """
    xp, dim = normals.__array_namespace__(), normals.shape[-1]
    parents = 1 / float(np.sum(WEIGHTS**2))
    path_rate = (parents + 2) / (parents + dim + 5)
    rank_one_rate = 2 / ((dim + 1.3) ** 2 + parents)
    rank_many_rate = 2 * (parents - 2 + 1 / parents) / ((dim + 2) ** 2 + parents)
    rank_many_rate = min(rank_many_rate, 1 - rank_one_rate)

    step = xp.vecmat(weights, normals)
    path = (1 - path_rate) * old.path + (parents * path_rate * (2 - path_rate)) ** 0.5 * step
    change = rank_one_rate * (path[..., :, None] * path[..., None, :] - xp.eye(dim))
    change += rank_many_rate * ((normals.mT * weights[..., None, :]) @ normals - xp.eye(dim))
    shape = old.shape + old.shape @ change / 2
    # Row by row, which XLA vectorises.
    size = xp.sqrt(xp.sum(sum(xp.unstack(shape**2, axis=-2)), axis=-1) / dim)
    usual_length = dim**0.5 * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
    damping = 1 + path_rate + 2 * max(((parents - 1) / (dim + 1)) ** 0.5 - 1, 0)
    growth = xp.exp(path_rate / damping * (xp.linalg.norm(path, axis=-1) / usual_length - 1))
    mean = old.mean + old.sigma[..., None] * xp.matvec(old.shape, step)
    return mean, old.sigma * size * growth, shape / size[..., None, None], path
