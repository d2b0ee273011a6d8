"""The fallback where no quadratic fits, as at kinks, on plateaus and in noise: MA-ES."""

from typing import NamedTuple

import numpy as np

from lade_jax._core import adaptation
from lade_jax._ends.sites import FAR, Sites, grain, measure_noise, values_at
from lade_jax._local.lanes import choose, put, take
from lade_jax._local.requests import Asks
from lade_jax._local.space import MINIMUM_FLOOR, Space

_SAMPLES = len(adaptation.WEIGHTS)
_FINEST = 1e-9  # of each coordinate: steps at which the place is known well enough
_FIRST = 8  # times those, at least
_RESTARTS = 4
_FINER = 100  # a strategy that has come in to a scale so much finer was blind to it


class Precision(NamedTuple):
    """What lets a strategy stop before it has converged as far as it can."""

    enough: float = 0.0  # values that differ by less need not be told apart
    best: float = np.nan  # that of the global minima, if one is known
    margin: float = 0.0  # within which a value ties with it


class _Strategies(NamedTuple):
    mean: np.ndarray  # (L, D), from the site and in units of the typical length
    sigma: np.ndarray
    shape: np.ndarray  # (L, D, D)
    path: np.ndarray  # (L, D)
    best: np.ndarray  # (L, D), likewise
    value: np.ndarray
    change: np.ndarray  # the range of the parents' values, and the recent gains
    gain: np.ndarray
    stalls: np.ndarray


def evolve(
    space: Space, random: np.random.Generator, sites: Sites, steps: np.ndarray, precision: Precision
) -> Asks[Sites]:
    """Run strategies whose first `steps` are these columns, until a fresh one stays in its place.

    In the sites that come back, `noise` is what further search might gain.
    """
    live, steps = np.arange(len(sites.x)), steps.copy()
    for restart in range(_RESTARTS):
        if len(live):
            start = take(sites, live)
            if restart:  # after a long way down, the values round far more finely
                start, _ = yield from measure_noise(space, random, start)
            start = start._replace(noise=start.bare_noise)
            ended, last, has_moved = yield from _run(space, random, start, steps[live], precision)
            # A strategy can collapse on a ridge, so only one that gains nothing is believed.
            has_moved &= start.value - ended.value > np.maximum(4 * ended.noise, precision.enough)
            has_moved &= ~(abs(ended.value - precision.best) <= precision.margin)
            has_moved |= np.any(_FINER * space.typical(ended.x) < space.typical(start.x), axis=1)
            ended = ended._replace(has_converged=ended.has_converged & ~has_moved)
            sites, steps[live] = put(sites, live, ended), 10 * last
            live = live[~ended.has_converged]
    return sites


def finest_steps(space: Space, x: np.ndarray) -> np.ndarray:
    """Those at which a strategy has placed a minimum as well as it can."""
    sizes = np.minimum(space.size(x, MINIMUM_FLOOR), space.width)
    return np.maximum(_FINEST * sizes, FAR * grain(space, x))


def _run(
    space: Space, random: np.random.Generator, sites: Sites, steps: np.ndarray, precision: Precision
) -> Asks[tuple[Sites, np.ndarray, np.ndarray]]:
    (count, dim), units = sites.x.shape, space.typical(sites.x) * space.is_real
    shape = np.nan_to_num(steps / units[..., None], posinf=0, neginf=0)
    sigma = np.sqrt(np.sum(shape**2, axis=(1, 2)) / dim)
    # A little of every direction, as the model that gave the shape did not fit.
    shape = np.nan_to_num(shape / sigma[:, None, None]) + 1e-3 * np.diag(random.normal(size=dim))
    finest = finest_steps(space, sites.x) / units
    first = np.maximum(sigma, _FIRST * finest.mean(axis=1, where=space.is_real))
    zeros, origin = np.zeros(count), np.zeros((count, dim))
    whole = _Strategies(origin, first, shape, origin, origin, sites.value, zeros, zeros, zeros)
    live, least = np.arange(count), np.maximum(2 * sites.noise, precision.enough)
    for generation in range(150 + 60 * dim):
        own = yield from _generation(
            space, random, take(sites, live), take(whole, live), units[live]
        )
        whole = put(whole, live, own)
        reach = own.sigma[:, None] * np.sqrt(np.sum(own.shape**2, axis=2))
        is_narrow = np.all((reach < finest[live]) | ~space.is_real, axis=1)
        ties = np.maximum(abs(own.value - precision.best), own.gain) <= precision.margin / 2
        is_level = ((own.change <= least[live]) | ties) & (generation >= 6 + dim // 2)
        if not len(live := live[~(is_narrow | is_level | (own.stalls > 20 + 4 * dim))]):
            break
    last = whole.sigma[:, None, None] * units[..., None] * whole.shape
    # In noise the best sample was only lucky, and the mean is the better guess.
    is_noisy = (sites.jitter > 0) & (whole.change < 4 * sites.jitter)
    offset = choose(is_noisy, whole.mean, whole.best) * units
    change = np.where(whole.change < np.inf, whole.change, 0.0)
    ties = abs(whole.value - precision.best) <= precision.margin / 2
    noise = np.maximum(sites.noise, np.where(ties, change.clip(max=precision.margin / 2), change))
    ended = sites._replace(
        x=space.confine(space.reflect(sites.x + offset)),
        value=whole.value,
        basis=3 * last / np.sqrt(2 * noise)[:, None, None],
        noise=noise,
        has_converged=~np.isin(np.arange(count), live),
    )
    return ended, last, np.any(abs(whole.best) > 3 * dim**0.5 * first[:, None], axis=1)


def _generation(
    space: Space, random: np.random.Generator, sites: Sites, old: _Strategies, units: np.ndarray
) -> Asks[_Strategies]:
    (count, dim), lanes = sites.x.shape, np.arange(len(sites.x))
    normals = random.normal(size=(count, _SAMPLES // 2, dim))
    normals = np.hstack([normals, -normals])
    samples = old.mean[:, None] + old.sigma[:, None, None] * normals @ old.shape.mT
    offsets = space.reflect(sites.x[:, None] + samples * units[:, None]) - sites.x[:, None]
    values = yield from values_at(space, sites, offsets, True)
    order = np.argsort(values, axis=1, kind="stable")
    mean, sigma, shape, path = adaptation.adapt(old, normals, adaptation.WEIGHTS[order.argsort(1)])
    top, median = values[lanes, order[:, 0]], values[lanes, order[:, _SAMPLES // 2 - 1]]
    is_better = top < old.value
    gain = dim / (dim + 2) * old.gain + np.where(is_better, old.value - top, 0.0)
    return _Strategies(
        mean=mean,
        sigma=np.minimum(
            sigma, np.max(space.width / units, axis=1, where=units > 0, initial=0) / 4
        ),
        shape=shape,
        path=path,
        best=choose(is_better, samples[lanes, order[:, 0]], old.best),
        value=np.minimum(top, old.value),
        change=np.where(median < np.inf, median - np.minimum(top, old.value), np.inf) + gain,
        gain=gain,
        stalls=np.where(is_better, 0, old.stalls + 1),
    )
