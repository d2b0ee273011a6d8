"""Families of noisy fits, of constrained problems and of cubics."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.optimize import NonlinearConstraint

Bounds = list[tuple[float, float]]

_T = np.linspace(0, 1, 64)
_ROW, _COLUMN = np.indices((8, 8)).reshape(2, -1)
_NOISE = 0.025


class Fits(NamedTuple):
    """A `model(x, xp)` of 64 observations, and the ranges of its true parameters."""

    model: Callable[[Any, Any], Any]
    bounds: Bounds
    truths: Bounds

    def residuals(self, x: Any, data: Any) -> Any:
        """Those of one case."""
        return self.model(x, jnp) - data

    def data(self, count: int) -> np.ndarray:
        """A row for each case, with noise."""
        random = np.random.default_rng(0)
        lower, upper = np.transpose(self.truths)
        truths = random.uniform(lower, upper, (count, len(lower)))
        return random.normal(self.model(truths.T[..., None], np), _NOISE)


def _damped_sine(x: Any, xp: Any) -> Any:
    return x[0] * xp.exp(-x[1] * _T) * xp.sin(x[2] * _T + x[3]) + x[4]


def _spot(x: Any, xp: Any) -> Any:
    return x[0] * xp.exp(-(((_ROW - x[1]) / x[3]) ** 2 + ((_COLUMN - x[2]) / x[4]) ** 2) / 2) + x[5]


def _peaks(x: Any, xp: Any) -> Any:
    gaussian = x[0] * xp.exp(-(((_T - x[1]) / x[2]) ** 2) / 2)
    return gaussian + x[3] / (1 + ((_T - x[4]) / x[5]) ** 2) + x[6]


FITS = {
    "damped sines": Fits(
        _damped_sine,
        [(0, 3), (0, 8), (1, 60), (-np.pi, np.pi), (-1, 1)],
        [(0.5, 2), (0.5, 4), (8, 50), (-3, 3), (-0.5, 0.5)],
    ),
    "Gaussian spots": Fits(
        _spot,
        [(0, 3), (0, 7), (0, 7), (0.3, 4), (0.3, 4), (-1, 1)],
        [(0.5, 2), (1.5, 5.5), (1.5, 5.5), (0.7, 2), (0.7, 2), (-0.3, 0.3)],
    ),
    "overlapping peaks": Fits(
        _peaks,
        [(0, 3), (0, 1), (0.01, 0.3)] * 2 + [(-1, 1)],
        [(0.5, 1.5), (0.25, 0.75), (0.03, 0.12)] * 2 + [(-0.2, 0.2)],
    ),
}


class Constrained(NamedTuple):
    """An `objective(x, case)` under `constraint`, with its one global minimum for all `cases`."""

    objective: Callable[[Any, Any], Any]
    constraint: NonlinearConstraint
    bounds: Bounds
    cases: Callable[[int], np.ndarray]
    solutions: Callable[[np.ndarray], np.ndarray]


def _bisect(falls: Callable[[np.ndarray], np.ndarray], low: Any, high: Any) -> np.ndarray:
    for _ in range(200):
        middle = (low + high) / 2
        is_short = falls(middle) > 0
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return middle[:, None]


def _nearest_on_ellipses(cases: np.ndarray) -> np.ndarray:
    """The greatest root of the secular equation for the multiplier."""
    point, axes = cases[:, :2], cases[:, 2:]

    def beyond(t: np.ndarray) -> np.ndarray:
        return np.sum((axes * point / (t[:, None] + axes**2)) ** 2, axis=1) - 1

    return axes**2 * point / (_bisect(beyond, -(axes.min(axis=1) ** 2), 100) + axes**2)


def _water_filling(cases: np.ndarray) -> np.ndarray:
    """Each channel is filled to one level, unless its noise is above that."""
    noise, power = cases[:, :4], cases[:, 4]
    level = _bisect(
        lambda level: power - (level[:, None] - noise).clip(0).sum(axis=1), 0 * power, 9
    )
    return (level - noise).clip(0)


def _uniform(lower: list[float], upper: list[float]) -> Callable[[int], np.ndarray]:
    return lambda count: np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))


CONSTRAINED = {
    "ellipses": Constrained(
        lambda x, case: jnp.sum((x - case[:2]) ** 2),
        NonlinearConstraint(lambda x, case: jnp.sum((x / case[2:]) ** 2), 1, 1),
        [(-3, 3)] * 2,
        _uniform([-3, -3, 0.5, 0.5], [3, 3, 2.5, 2.5]),
        _nearest_on_ellipses,
    ),
    "water filling": Constrained(
        lambda x, case: -jnp.sum(jnp.log(1 + x / case[:4])),
        NonlinearConstraint(lambda x, case: x.sum() - case[4], -np.inf, 0),
        [(0, 4)] * 4,
        _uniform([0.1] * 4 + [0.5], [2.0] * 4 + [3]),
        _water_filling,
    ),
}


def cubic(x: Any, a: Any) -> Any:
    """It has three roots where |a| < 2, and else one."""
    return x**3 - 3 * x + a


def cubic_cases(count: int) -> np.ndarray:
    """In no order."""
    return np.random.default_rng(0).uniform(-4, 4, count)


def cubic_roots(a: np.ndarray) -> np.ndarray:
    """By Viète's formulas, in order and padded with NaN."""
    with np.errstate(invalid="ignore"):
        three = 2 * np.cos((np.arccos(-a / 2)[:, None] + 2 * np.pi * np.arange(3)) / 3)
        one = -2 * np.sign(a) * np.cosh(np.arccosh(abs(a) / 2) / 3)
    three[:, 0] = np.where(abs(a) < 2, three[:, 0], one)
    return np.sort(three)


def shubert(x: Any) -> Any:
    """It has 18 global minima in (−10, 10)², among 760."""
    terms = np.arange(1, 6)
    return jnp.prod(jnp.sum(terms * jnp.cos((terms + 1) * x[:, None] + terms), axis=1))
