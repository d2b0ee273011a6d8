"""Easy problems at the defaults: python -m experiments.everyday.easy

Each is timed in a fresh process, compiling included. The peer of a fit is SciPy's `least_squares`
at its defaults, from 60 random starts in the same box.
"""

import argparse
import functools
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

import lade_jax
from lade_experiments._reporting.formats import Table

from .many import afresh

_STARTS = 60
_TIMES = np.linspace(0.05, 10, 200)
# The model, the parameters that make the data, and the box.
FITS: dict[str, tuple[Callable[..., Any], list[float], list[tuple[float, float]]]] = {
    "a decay": (lambda p, xp: p[0] * xp.exp(-p[1] * _TIMES) + p[2], [3, 0.7, 1], [(0, 10)] * 3),
    "two exponentials": (
        lambda p, xp: p[0] * xp.exp(-p[1] * _TIMES) + p[2] * xp.exp(-p[3] * _TIMES),
        [3, 2, 1, 0.3], [(0, 10)] * 4,
    ),
    "a logistic curve": (
        lambda p, xp: p[0] / (1 + xp.exp(-p[1] * (_TIMES - p[2]))), [3, 1.5, 4], [(0, 10)] * 3,
    ),
    "a peak": (
        lambda p, xp: p[0] * xp.exp(-(((_TIMES - p[1]) / p[2]) ** 2)) + p[3],
        [3, 6, 0.8, 1], [(0, 10), (0, 10), (0.1, 10), (0, 10)],
    ),
}  # fmt: skip


def fit(name: str, xp: Any, is_ours: bool, seed: int = 0) -> Any:
    """One of `FITS`, written with this array library."""
    model, truth, box = FITS[name]
    y = model(truth, np) + 0.02 * np.random.default_rng(0).normal(size=len(_TIMES))
    if is_ours:
        return lade_jax.least_squares(lambda p: model(p, xp) - y, box, jit=xp is jnp, seed=seed)
    sides = np.transpose(box)
    starts = np.random.default_rng(0).uniform(sides[0], sides[1], (_STARTS, len(box)))
    return [optimize.least_squares(lambda p: model(p, np) - y, x, bounds=sides) for x in starts]


def _rates_of_return() -> lade_jax.Result:
    """Of a project that ends in a cost, and so has two."""
    flows = [-1000, *[300] * 10, -2200]

    def present_value(rate: float) -> float:
        return sum(flow / (1 + rate) ** year for year, flow in enumerate(flows))

    return lade_jax.roots(present_value, (-0.5, 1), jit=False)


def _weights(jit: bool) -> lade_jax.Result:
    """Seven assets, with the least variance at a given return."""
    random = np.random.default_rng(0)
    factors, returns = random.normal(0, 0.1, (7, 3)), np.linspace(0.03, 0.12, 7)
    covariance = factors @ factors.T + np.diag(returns**2)
    rules = optimize.LinearConstraint([np.ones(7), returns], [1, 0.08], [1, np.inf])
    return lade_jax.minimize(lambda w: w @ covariance @ w, [(0, 1)] * 7, constraints=rules, jit=jit)


def welded_beams(count: int = 8, **options: Any) -> lade_jax.Result:
    """Designs for the classic problem. The variables are the weld's sizes and the bar's."""

    def cost(x: Any) -> Any:
        return 1.10471 * x[0] ** 2 * x[1] + 0.04811 * x[2] * x[3] * (14 + x[1])

    def excesses(x: Any) -> list[Any]:
        (weld, length, height, width), load, span, modulus = x, 6000, 14, 30e6
        direct = load / (2**0.5 * weld * length)
        radius = (length**2 + (weld + height) ** 2) ** 0.5 / 2
        inertia = 2**1.5 * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
        twisting = load * (span + length / 2) * radius / inertia
        shear = (direct**2 + direct * twisting * length / radius + twisting**2) ** 0.5
        buckling = 4.013 * modulus * height * width**3 / 6 / span**2
        buckling *= 1 - height / (2 * span) * (modulus / 48e6) ** 0.5
        stress = 6 * load * span / (width * height**2)
        deflection = 4 * load * span**3 / (modulus * height**3 * width)
        return [
            shear - 13_600,
            stress - 30_000,
            deflection - 0.25,
            load - buckling,
            weld - width,
            0.125 - weld,
        ]

    box = [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)]
    limits = optimize.NonlinearConstraint(excesses, -np.inf, 0)
    return lade_jax.alternatives(cost, box, count, 0.1, constraints=limits, **options)


CALLS: dict[str, Callable[[], Any]] = {
    **{
        f"{name}, {way}": functools.partial(fit, name, xp, way != "SciPy")
        for name in FITS
        for way, xp in [("NumPy", np), ("JAX", jnp), ("SciPy", np)]
    },
    "rates of return, Python": _rates_of_return,
    "seven weights, Python": functools.partial(_weights, False),
    "seven weights, JAX": functools.partial(_weights, True),
    "eight welded beams, Python": functools.partial(welded_beams, jit=False),
    "eight welded beams, JAX": welded_beams,
}


def measure(name: str) -> list[Any]:
    """The seconds, and of our results the solutions and the evaluations."""
    jax.jit(jnp.linalg.inv)(np.eye(2))  # JAX and LAPACK are started for both sides
    began = time.perf_counter()
    found = CALLS[name]()
    is_ours = isinstance(found, lade_jax.Result)
    return [
        name,
        time.perf_counter() - began,
        *([len(found.x), found.nfev] if is_ours else ["", ""]),
    ]


def main() -> None:
    """Print a row for each call."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows = [afresh(measure, name) for name in CALLS]
    print(
        Table("easy", "Easy problems", ["", "seconds", "solutions", "evaluations"], rows).markdown()
    )


if __name__ == "__main__":
    main()
