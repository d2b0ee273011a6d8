"""The quadratic programme of one SQP step, as a problem of least distance.

That is solved by non-negative least squares, as in chapter 23 of Lawson and Hanson (1974).
"""

import numpy as np
import scipy  # which loads `optimize`, a third of a second, only on first use

from lade_jax._local.space import Space, excess

# Where the linearised constraints contradict each other, a step removes only part of the excess.
_SHARES = 1.0, 0.1, 0.0


def solve(
    space: Space,
    x: np.ndarray,
    outputs: np.ndarray,
    jacobian: np.ndarray,
    hessian: np.ndarray,
    multipliers: np.ndarray,
    is_free: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The step to the model's minimum within the limits and the box, and new multipliers."""
    step, count = np.zeros(len(x)), len(outputs) - 1
    hessian, normals = hessian[is_free][:, is_free], jacobian[1:, is_free]
    # Damping leaves almost no curvature across the constraints that bind. Adding some there does
    # not change the step, and keeps its digits.
    binding = normals[multipliers[1:] != 0]
    binding = binding / np.sqrt(binding**2 @ (1 / hessian.diagonal()) + 1e-300)[:, None]
    hessian = hessian + binding.T @ binding + 1e-12 * np.diag(hessian.diagonal())
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(hessian)).T
    except np.linalg.LinAlgError:
        return step, np.zeros(count)
    # In these coordinates the model is half the squared distance from `unlimited`.
    rows = np.vstack([normals @ inverse, inverse])
    unlimited = -jacobian[0, is_free] @ inverse
    for share in _SHARES:
        tolerated = outputs - (1 - share) * excess(outputs, space.limits)
        room = np.hstack([(space.limits - tolerated)[:, 1:], (space.walls - x)[:, is_free]])
        if solved := _least_distance(rows, room - rows @ unlimited):
            move, forces = unlimited + solved[0], solved[1]
            if len(active := np.flatnonzero(forces)):  # that sum has cancelled many digits
                miss = room[(forces[active] > 0).astype(int), active] - rows[active] @ move
                lengths = np.linalg.norm(rows[active], axis=1)
                move += np.linalg.lstsq(rows[active] / lengths[:, None], miss / lengths)[0]
            step[is_free] = inverse @ move
            return step, forces[:count]
    return step, np.zeros(count)


def _least_distance(rows: np.ndarray, room: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The shortest u with `room[0] <= rows @ u <= room[1]` and its multipliers, if there is one."""
    lengths = np.tile(np.sqrt(np.sum(rows**2, axis=1)), 2)
    bounds, forces = np.concatenate([room[0], -room[1]]) / lengths, np.zeros(len(lengths))
    counts = np.isfinite(bounds)
    if (worst := bounds[counts].max(initial=0)) == 0:
        return np.zeros(rows.shape[1]), forces[: len(rows)]
    normals = np.vstack([rows, -rows])[counts] / lengths[counts, None]
    # A hair of slack, or rounding would make the two sides of an equality exclude each other.
    system = np.vstack([normals.T, bounds[counts] / worst - 1e-15])
    try:
        weights = scipy.optimize.nnls(system, np.eye(len(system))[-1])[0]
    except (RuntimeError, ValueError):
        return None
    if (remainder := 1 - system[-1] @ weights) < 1e-13:
        return None
    forces[counts] = worst * weights / remainder / lengths[counts]
    return worst * (weights @ normals) / remainder, forces[len(rows) :] - forces[: len(rows)]
