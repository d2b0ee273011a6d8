"""What the quick test of an end gives, and the probes that its parts share."""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._local.space import EPSILON

# Shares of a length: where rounding shows, where the function must be linear, where it must rise.
NEAR, LINEAR, FAR = 16 * EPSILON, 1e-6, 1e-4
SLACK = 0.03  # the share by which a measured change may miss the one that was foreseen


class Findings(NamedTuple):
    """Of some ends. The first columns are those of a run's table of solutions."""

    x: Any  # (L, D)
    value: Any  # 0 for a root
    error: Any
    jitter: Any
    barrier: Any  # as the curvature suggests it, for a neighbour a typical length away
    violation: Any
    tolerances: Any  # (L, M)
    is_rough: Any  # it is not regular
    reach: Any  # (L, D), another end so close is the same
    is_solution: Any
    is_doubtful: Any  # it is not regular, and may be a root or lie by one; or lies by a value of −∞


def directions(count: int, dim: int) -> np.ndarray:
    """Always the same, and with no component near 0."""
    random = np.random.default_rng(0)
    return random.uniform(0.5, 1, (count, dim)) * random.choice([-1, 1], (count, dim))
