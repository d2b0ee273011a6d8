"""Points under examination as minima, and the noise in the values around them."""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._local.requests import Asks, evaluate
from lade_jax._local.space import MINIMUM_FLOOR, Space, excess

NEAR, FAR = 4, 256  # rounding steps from the point
_PLATEAU = 1e-4  # of the typical length: a value that holds so far is no longer mere rounding


class Sites(NamedTuple):
    """Points, and the one number that is minimised around each."""

    x: np.ndarray  # (L, D)
    value: np.ndarray
    basis: np.ndarray  # (L, D, D), columns along which the value rises by a half; 0 if held
    multipliers: np.ndarray  # (L, M), the weights of the outputs in the value
    penalties: np.ndarray  # (L, M), and those of their excess
    noise: np.ndarray  # the range of the values within rounding of the point
    bare_noise: np.ndarray  # the same if the basis, which a failed model leaves wrong, is ignored
    jitter: np.ndarray  # the same if it does not grow with the distance, and else 0
    is_smooth: np.ndarray  # a quadratic has fitted
    has_converged: np.ndarray


def values_at(space: Space, sites: Sites, offsets: np.ndarray, wanted: Any) -> Asks[np.ndarray]:
    """The values at `offsets`, (L, n, D), from each site; ∞ where there is none."""
    outputs = yield from evaluate(space, sites.x[:, None] + offsets, wanted)
    values = np.matvec(outputs, sites.multipliers)
    if space.has_conditions:
        values += np.matvec(abs(excess(outputs, space.limits)), sites.penalties)
    return np.where(np.isfinite(values), values, np.inf)


def grain(space: Space, x: np.ndarray) -> np.ndarray:
    """The rounding step of each coordinate."""
    return space.resolution[0] * space.size(x, MINIMUM_FLOOR)


def measure_noise(
    space: Space, random: np.random.Generator, sites: Sites
) -> Asks[tuple[Sites, np.ndarray]]:
    """Also return how far the value stays the same along each axis, if it is on a plateau."""
    (count, dim), typical = sites.x.shape, space.typical(sites.x)
    steps = (grain(space, sites.x) * sites.basis.any(axis=2))[:, None]
    rounding = 2 * space.resolution[0] * abs(sites.value) + 1e-300
    turns = random.normal(size=(count, 4, dim))
    # Far enough for the value to change by its own rounding.
    soft = turns @ sites.basis.mT * np.sqrt(2 * rounding / dim)[:, None, None]
    soft /= np.maximum(np.max(abs(soft) / typical[:, None], axis=2, keepdims=True) / 1e-6, 1)
    offsets = np.hstack(
        [NEAR * steps * turns[:, ::-1], FAR * steps * turns + soft * [[0], [0], [1], [1]]]
    )
    changes = (yield from values_at(space, sites, offsets, True)) - sites.value[:, None]
    near, noise = _range(changes[:, :4]), _range(changes)
    # At a cusp, too, the values change as much over a short way as a long one. But not beside it.
    is_suspect = (near > noise / 8) & (noise > FAR * rounding)
    aside = steps * (FAR**2 * turns[:, :1] + NEAR * turns)
    beside = yield from values_at(space, sites, aside, is_suspect[:, None])
    is_cusp = is_suspect & (np.ptp(beside, axis=1) < noise / 64)
    jitter = np.where((near > noise / 8) & ~is_cusp, noise, 0.0)

    # Where large terms cancel, the value moves in steps that show only farther out.
    reach, is_level = abs(offsets[:, 4:]).max(axis=1), (noise == 0) & steps.any(axis=(1, 2))
    is_plateau = np.zeros(count, bool)
    while is_level.any():
        reach[is_level] = np.minimum(4 * reach[is_level], space.width)
        offsets = reach[:, None] * np.sign(turns[:, :1]) * [[1], [-1]]
        values = yield from values_at(space, sites, offsets, is_level[:, None])
        is_plateau |= is_level & np.any(reach > _PLATEAU * typical, axis=1)
        change = _range(values - sites.value[:, None])
        noise = np.where(is_level & ~is_plateau, change, noise)
        is_level &= (change == 0) & np.all(reach < space.width, axis=1)
    bare = _range(changes[:, :6])
    noise, bare = np.maximum([noise, np.where((bare > 0) & (jitter == 0), bare, noise)], rounding)
    measured = sites._replace(noise=noise, bare_noise=bare, jitter=jitter)
    return measured, reach * is_plateau[:, None]


def _range(changes: np.ndarray) -> np.ndarray:
    changes = np.where(np.isfinite(changes), changes, 0.0)
    return changes.max(axis=1, initial=0) - changes.min(axis=1, initial=0)
