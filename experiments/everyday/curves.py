"""Fits from the data alone: python -m experiments.everyday.curves [NIST_FOLDER]

The peer is `scipy.optimize.curve_fit` from its default guess of all ones. A fit is right if its sum
of squares is the certified one, or that of a descent from the parameters that made the data.
"""

import argparse
import inspect
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import optimize

import lade_jax
from lade_experiments._reporting.formats import Table

from . import nist


class Curve(NamedTuple):
    """A model, its data, and the parameters of its best fit."""

    model: Callable[..., Any]
    x: np.ndarray
    y: np.ndarray
    best: np.ndarray

    def is_best(self, parameters: Any) -> bool:
        """Whether they fit as well, to six digits or to the rounding of the data."""
        with jax.enable_x64(), np.errstate(all="ignore"):
            own, least = (
                float(np.sum((self.model(self.x, *point) - self.y) ** 2))
                for point in (parameters, self.best)
            )
        return bool(own <= least * (1 + 1e-6) + 1e-20 * np.sum(self.y**2))


def _line(x: Any, height: Any, centre: Any, width: Any, floor: Any) -> Any:
    return floor + height * np.exp(-(((x - centre) / width) ** 2) / 2)


_UNEVEN = np.sort(np.random.default_rng(0).uniform(0, 30, 80))
# The model, x, the parameters that make the data, and the noise as a share of their range.
MADE: dict[str, tuple[Callable[..., Any], np.ndarray, list[float], float]] = {
    "growth by calendar year": (
        lambda t, top, rate, middle: top / (1 + np.exp(-rate * (t - middle))),
        np.arange(1950.0, 2021), [8e9, 0.09, 1987], 0.01,
    ),
    "an exponential of the year": (
        lambda t, a, rate: a * np.exp(rate * t), np.arange(1990.0, 2021), [3e-24, 0.03], 0.01,
    ),
    "molar doses": (
        lambda c, low, high, half, slope: low + (high - low) / (1 + (half / c) ** slope),
        np.geomspace(1e-12, 1e-5, 24), [5, 100, 3e-9, 1.3], 0.02,
    ),
    "a narrow line far from 0": (
        _line, np.linspace(6500e-10, 6620e-10, 400), [4e-15, 6563e-10, 0.8e-10, 1e-14], 0.03,
    ),
    "a resonance": (
        lambda f, depth, centre, width: 1 - depth / (1 + ((f - centre) / width) ** 2),
        np.linspace(5.11e9, 5.12e9, 300), [0.6, 5.1137e9, 6e4], 0.03,
    ),
    "a sine, sampled unevenly": (
        lambda t, a, omega, phase, mean: mean + a * np.sin(omega * t + phase),
        _UNEVEN, [2, 7.3, 1, 40], 0.05,
    ),
    "two exponentials": (
        lambda t, a, k, b, m: a * np.exp(-k * t) + b * np.exp(-m * t),
        np.geomspace(1e-6, 1e-2, 60), [3e-9, 2e4, 1e-9, 500], 0.005,
    ),
    "Arrhenius's law": (
        lambda kelvin, a, energy: a * np.exp(-energy / (8.314 * kelvin)),
        np.linspace(290, 340, 12), [2e13, 9e4], 0.005,
    ),
    "a power law": (
        lambda m, a, power, floor: floor + a * m**power,
        np.geomspace(1e5, 1e10, 30), [400, -0.3, 1.7], 0.005,
    ),
}  # fmt: skip


def made(name: str) -> Curve:
    """One of `MADE`."""
    model, x, truth, noise = MADE[name]
    y = model(x, *truth)
    y = y + noise * np.ptp(y) * np.random.default_rng(0).normal(size=len(x))
    shares = optimize.least_squares(
        lambda shares: (model(x, *shares * truth) - y) / np.ptp(y),
        np.ones(len(truth)),
        **dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15),
        x_scale="jac",
    ).x
    return Curve(model, x, y, shares * truth)


def certified(path: Path) -> Curve:
    """One of NIST's."""
    fit = nist.Fit.read(path)

    def model(x: Any, *parameters: Any) -> Any:
        return fit.model(jax.numpy.array(parameters), *x)

    names = ["x", *(f"b{number + 1}" for number in range(len(fit.bounds)))]
    kind = inspect.Parameter.POSITIONAL_ONLY
    vars(model)["__signature__"] = inspect.Signature([inspect.Parameter(n, kind) for n in names])
    return Curve(model, fit.x, fit.y, fit.values[0])


def _curves(folder: Path | None) -> Iterator[tuple[str, Curve]]:
    yield from ((name, made(name)) for name in MADE)
    yield from (
        (path.stem, certified(path)) for path in sorted(folder.glob("*.dat") if folder else [])
    )


def _by_scipy(curve: Curve) -> str:
    with jax.enable_x64(), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            best = optimize.curve_fit(*curve[:3])[0]
        except RuntimeError:
            return "warned"
    is_warned = any(own.category is optimize.OptimizeWarning for own in said)
    return "right" if curve.is_best(best) else "warned" if is_warned else "SILENT"


def main() -> None:
    """Print a row for each fit. Times include compiling."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rows: list[list[Any]] = []
    for name, curve in _curves(options.folder):
        began = time.perf_counter()
        fit = lade_jax.curve_fit(*curve[:3], seed=options.seed)
        seconds, is_right = time.perf_counter() - began, all(map(curve.is_best, fit.x))
        is_warned = not (fit.success and fit.settled)
        verdict = "right" if is_right and len(fit.x) else "warned" if is_warned else "SILENT"
        rows.append([name, verdict, fit.status, len(fit.x), fit.nfev, seconds, _by_scipy(curve)])
    header = ["data", "lade_jax", "status", "fits", "evaluations", "seconds", "SciPy"]
    print(Table("curves", "Fits from the data alone", header, rows).markdown())


if __name__ == "__main__":
    main()
