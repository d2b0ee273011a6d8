"""Seconds to both twins of a fit, beside SciPy: python -m experiments.everyday.fits

The peer is a multistart of SciPy's least_squares with JAX's Jacobian, stopped as soon as it has
both. Times are means over seeds, after a first call that compiles.
"""

import argparse
import resource
import time
from collections.abc import Callable
from statistics import fmean
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

import lade_jax
from lade_experiments._reporting.formats import Table

from .problem import noise

_SEEDS = 20
_DOSED = np.linspace(0.25, 8, 32)


def _decays(p: Any, times: Any) -> Any:
    return p[0] * jnp.exp(-p[1] * times) + p[2] * jnp.exp(-p[3] * times)


def _blood(p: Any, times: Any) -> Any:
    """A drug passes from the gut to the blood and out. Its two rates can be swapped."""
    import diffrax

    term = diffrax.ODETerm(lambda _, y, __: jnp.array([-p[0] * y[0], p[2] * y[0] - p[1] * y[1]]))
    solution = diffrax.diffeqsolve(
        term,
        diffrax.Tsit5(),
        0,
        8,
        None,
        jnp.array([1.0, 0.0]),
        saveat=diffrax.SaveAt(ts=times),
        stepsize_controller=diffrax.PIDController(1e-10, 1e-12),
        adjoint=diffrax.ForwardMode(),
    )
    return solution.ys[:, 1]


# The model, its times, its twins and its bounds.
FITS: dict[str, tuple[Any, ...]] = {
    "two exponentials, 200 points": (
        _decays,
        np.linspace(0, 4, 200),
        [(2, 3, 1, 0.5), (1, 0.5, 2, 3)],
        (0, 10),
    ),
    "through diffrax, 32 points": (_blood, _DOSED, [(2, 0.5, 3), (0.5, 2, 3)], (0.01, 10)),
}


def _has_both(x: Any, twins: Any) -> bool:
    return bool(np.isclose(np.asarray(x)[:, None], twins, 0.1).all(axis=2).any(axis=0).all())


def _mean_seconds(solve: Callable[[int], bool], first: int) -> list[Any]:
    """And the seeds that are right."""
    solve(first)
    seconds, right = [], 0
    for seed in range(first, first + _SEEDS):
        began = time.perf_counter()
        right += solve(seed)
        seconds.append(time.perf_counter() - began)
    return [fmean(seconds), right]


def _row(name: str, first: int) -> list[Any]:
    model, times, twins, pair = FITS[name]
    bounds, data = (
        [pair] * len(twins[0]),
        model(np.array(twins[0], float), times) + noise(0, 0.01, len(times)),
    )
    residuals = jax.jit(lambda p: model(p, times) - data)
    slopes, tracing = jax.jit(jax.jacfwd(residuals)), []

    def ours(seed: int) -> bool:
        began = time.perf_counter()
        lade_jax.least_squares(residuals, bounds, budget=1)
        tracing.append(time.perf_counter() - began)
        x = lade_jax.least_squares(residuals, bounds, until=2, seed=seed).x
        return len(x) == 2 and _has_both(x, twins)

    def theirs(seed: int) -> bool:
        random = np.random.default_rng(seed)
        ends: list[Any] = []
        while not (ends and _has_both(ends, twins)):
            ends.append(
                optimize.least_squares(
                    residuals, random.uniform(pair[0], pair[1], len(bounds)), slopes, pair
                ).x
            )
        return True

    (both, right), setting_up = _mean_seconds(ours, first), fmean(tracing[1:])
    return [name, right, setting_up, both - 2 * setting_up, _mean_seconds(theirs, first)[0]]


def _million(seed: int) -> str:
    times, (_, _, twins, pair) = np.linspace(0, 4, 10**6), FITS["two exponentials, 200 points"]
    data, began = _decays(twins[0], times) + noise(0, 0.01, len(times)), time.perf_counter()
    fit = lade_jax.least_squares(
        lambda p, t, y: _decays(p, t) - y, [pair] * 4, args=(times, data), seed=seed, until=2
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    found = "both twins" if _has_both(fit.x, twins) else "NOT both twins"
    return f"A million points: {found} in {time.perf_counter() - began:.0f} s and {peak:,} MB."


def main() -> None:
    """Print a row for each fit."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    first = parser.parse_args().seed
    with jax.enable_x64():
        note, rows = _million(first), [_row(name, first) for name in FITS]
    header = ["fit", f"right, of {_SEEDS}", "tracing", "search", "SciPy"]
    print(Table("fits", "Seconds to both twins", header, rows, note).markdown())


if __name__ == "__main__":
    main()
