"""Testing for a smooth minimum with a quadratic model, fitted to values alone.

So the verdict does not rest on derivatives, which may mislead. Each model lies along the axes of
the last, where the function is nearly round however narrow its valley.
"""

import numpy as np

from lade_jax._ends.sites import Sites, measure_noise, values_at
from lade_jax._local.lanes import choose, put, take
from lade_jax._local.requests import Asks
from lade_jax._local.space import Space

RISE = 1e3  # along each axis of the stencil, over the noise
_LEEWAY = 30  # the factor by which a rise may miss that
_FITTINGS = 8
_LENGTHS = np.array([1, 1 / 16, 1 / 4, 2, 3, 7, 30])  # of Newton's step; flat minima need long ones


def inspect(space: Space, random: np.random.Generator, sites: Sites, passes: int) -> Asks[Sites]:
    """Take Newton's steps until a model promises no more than the noise, or no model fits."""
    live = np.arange(len(sites.x))
    for _ in range(passes):
        if len(live):
            own, goes_on = yield from _one_pass(space, random, take(sites, live))
            sites, live = put(sites, live, own), live[goes_on]
    return sites


def _one_pass(
    space: Space, random: np.random.Generator, sites: Sites
) -> Asks[tuple[Sites, np.ndarray]]:
    sites, plateau = yield from measure_noise(space, random, sites)
    level, is_used = RISE * sites.noise[:, None], np.abs(sites.basis).max(axis=1) > 0
    unit = np.sqrt(2 * level)[..., None]
    axes, ahead, behind, fits = yield from _fit_axes(space, sites, plateau.max(axis=1) == 0)
    # The noise was measured along the old axes, and is overstated if they were far too long.
    was_round = np.all(16 * np.sum(axes**2, axis=2) >= np.sum((unit * sites.basis.mT) ** 2, 2), 1)
    fits &= yield from _is_smooth(space, random, sites, axes, fits)

    first, second = np.triu_indices(len(space.box), 1)
    is_pair = fits[:, None] & is_used[:, first] & is_used[:, second]
    corners = yield from values_at(space, sites, axes[:, first] + axes[:, second], is_pair)
    mixed = corners - sites.value[:, None] - ahead[:, first] - ahead[:, second]
    hessian = np.eye(len(space.box)) * np.where(is_used, ahead + behind, 2 * level)[:, None]
    hessian[:, first, second] = hessian[:, second, first] = np.where(is_pair, mixed, 0.0)
    fits &= np.isfinite(hessian).all(axis=(1, 2))

    balanced = choose(fits, hessian / (2 * level[..., None]), np.eye(len(space.box)))
    curvatures, turn = np.linalg.eigh(balanced)
    # A curvature that is lost in the noise gets a longer axis, on which the next pass sees it.
    turn = turn / np.sqrt(np.maximum(abs(curvatures), 1 / RISE))[:, None]
    slopes = np.vecmat(choose(fits, (ahead - behind) / 2, 0.0), turn) / (2 * level)
    is_concave = curvatures < -10 / RISE
    slopes = np.where(is_concave, np.copysign(np.maximum(abs(slopes), 1), slopes), slopes)
    basis = choose(fits, axes.mT @ turn, axes.mT)
    promise = level[:, 0] * np.sum(slopes**2, axis=1)

    step, searches = -np.matvec(basis, slopes), promise > sites.noise
    is_tried = (fits & is_used.any(axis=1))[:, None] & (searches[:, None] | (_LENGTHS == 1))
    values = yield from values_at(space, sites, _LENGTHS[:, None] * step[:, None], is_tried)
    best, gain = values.argmin(axis=1), sites.value - values.min(axis=1)
    has_gained, is_sure = gain > sites.noise, was_round & (curvatures[:, 0] > 1 / _LEEWAY / 2)
    moves = (gain > 0) | (~searches & (gain > -sites.noise / 2))
    basis = choose(plateau.any(axis=1), np.eye(len(space.box)) * plateau[:, None], basis)
    is_exact = fits & is_sure & ~has_gained & (promise < _LEEWAY * sites.noise)
    sites = sites._replace(
        x=choose(moves, space.confine(sites.x + _LENGTHS[best, None] * step), sites.x),
        value=np.where(moves, values.min(axis=1), sites.value),
        basis=_merged(basis, is_used) / unit,
        is_smooth=fits,
        has_converged=is_exact,
    )
    return sites, fits & (has_gained | ~is_sure)


def _merged(basis: np.ndarray, is_used: np.ndarray) -> np.ndarray:
    """The same ellipsoid in as many columns as there were; turning may have mixed in the rest."""
    if is_used.all():
        return basis
    lengths = np.sqrt(np.sum(basis**2, axis=2, keepdims=True))
    left, sizes, _ = np.linalg.svd(np.nan_to_num(basis / lengths))
    is_kept = np.arange(is_used.shape[1]) < is_used.sum(axis=1, keepdims=True)
    return lengths * left * (sizes * is_kept)[:, None]


def _fit_axes(
    space: Space, sites: Sites, wanted: np.ndarray
) -> Asks[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """The axes as rows, the rises at both ends of each, and whether all are of the right size."""
    level = RISE * sites.noise[:, None]
    axes, longest = sites.basis.mT * np.sqrt(2 * level)[..., None], space.width / 10
    is_open, ends = axes.any(axis=2) & wanted[:, None], np.zeros((2, *sites.x.shape))
    factors, is_flat = np.ones(sites.x.shape), np.zeros(sites.x.shape, bool)
    for _ in range(_FITTINGS):
        room = 1 / np.max(abs(axes) / longest, axis=2)
        axes = axes * np.minimum(np.where(is_open, factors, 1), room)[..., None]
        both = yield from values_at(space, sites, np.hstack([axes, -axes]), np.tile(is_open, 2))
        ends = np.where(is_open, np.split(both - sites.value[:, None], 2, axis=1), ends)
        rise = abs(ends.mean(axis=0))
        is_flat |= is_open & (factors >= room) & (rise < level / _LEEWAY)
        is_open &= ~is_flat & ~((level / _LEEWAY < rise) & (rise < level * _LEEWAY))
        factors = np.where(rise < np.inf, np.sqrt(level / np.maximum(rise, level / RISE)), 0.1)
        if not is_open.any():
            break
    reach = 2 * abs(axes).max(axis=1)
    is_inside = np.all(
        space.clip(sites.x + reach) - space.clip(sites.x - reach) > 1.99 * reach, 1, where=reach > 0
    )
    return axes, ends[0], ends[1], wanted & is_inside & ~(is_open | is_flat).any(axis=1)


def _is_smooth(
    space: Space, random: np.random.Generator, sites: Sites, axes: np.ndarray, wanted: np.ndarray
) -> Asks[np.ndarray]:
    """A quadratic rises a quarter as much over half the way, and a kink half as much."""
    line = np.vecmat(random.choice([-1.0, 1.0], sites.x.shape), axes) / len(space.box) ** 0.5
    offsets = line[:, None] * [[1], [-1], [0.5], [-0.5]]
    wanted = wanted & line.any(axis=1)
    rises = (yield from values_at(space, sites, offsets, wanted[:, None])) - sites.value[:, None]
    whole, half = abs(rises[:, :2].mean(axis=1)), abs(rises[:, 2:].mean(axis=1))
    return ~wanted | (np.isfinite(whole) & (half < 0.3 * whole + 2 * sites.noise))
