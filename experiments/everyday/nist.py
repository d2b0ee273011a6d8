"""NIST's certified fits from a box alone: python -m experiments.everyday.nist FOLDER

FOLDER has the files of NIST's Statistical Reference Datasets for nonlinear regression. Each box is
±30 times the certified values. The peer is a multistart of SciPy's least_squares, for as long.
"""

import argparse
import itertools
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

import lade_jax
from lade_experiments._reporting.formats import Table

_REACH, _DIGITS, _DEVIATION_DIGITS = 30, 1e-6, 1e-3
exp = jnp.exp


def _ratio(b: Any, x: Any, degree: int) -> Any:
    return jnp.polyval(b[degree::-1], x) / (1 + x * jnp.polyval(b[:degree:-1], x))


def _wave(cosine: Any, sine: Any, period: Any, x: Any) -> Any:
    return cosine * jnp.cos(2 * np.pi * x / period) + sine * jnp.sin(2 * np.pi * x / period)


def _peak(b: Any, x: Any) -> Any:
    return b[0] * exp(-((x - b[1]) ** 2) / b[2] ** 2)


MODELS: dict[str, Callable[..., Any]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD|Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut.": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": lambda b, x: (
        b[0] + _wave(b[1], b[2], 12, x) + _wave(b[4], b[5], b[3], x) + _wave(b[7], b[8], b[6], x)
    ),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss.": lambda b, x: b[0] * exp(-b[1] * x) + _peak(b[2:5], x) + _peak(b[5:], x),
    "Hahn1|Thurber": lambda b, x: _ratio(b, x, 3),
    "Kirby2": lambda b, x: _ratio(b, x, 2),
    "Lanczos.": lambda b, x: sum(b[i] * exp(-b[i + 1] * x) for i in (0, 2, 4)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x, z: b[0] - b[1] * x * exp(-b[2] * z),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - jnp.arctan(b[2] / (x - b[3])) / np.pi,
}
# The orders of the parameters, and the groups of them that change sign together, in its twins.
# ENSO is sampled monthly, so its periods also have endless aliases near 0; no list is whole.
_TERMS = [(0, 1), (2, 3), (4, 5)]
_SYMMETRIES: dict[str, tuple[list[Any], list[Any]]] = {
    "ENSO": ([[0, 1, 2, 6, 7, 8, 3, 4, 5]], [[3, 5], [6, 8]]),
    "Eckerle4": ([], [[0, 1]]),
    "Gauss.": ([[0, 1, 5, 6, 7, 2, 3, 4]], [[4], [7]]),
    "Lanczos.": ([np.ravel(order) for order in itertools.permutations(_TERMS)][1:], []),
    "MGH17": ([[0, 2, 1, 4, 3]], []),
}


class Fit(NamedTuple):
    """A data set, and its certified values and deviations with all their twins in the box."""

    model: Callable[..., Any]
    x: np.ndarray
    y: np.ndarray
    bounds: np.ndarray
    values: np.ndarray
    deviations: np.ndarray

    @classmethod
    def read(cls, path: Path) -> "Fit":
        """From one of NIST's files."""
        text = path.read_text(encoding="latin-1")
        table = re.findall(r"^ +b\d+ += +\S+ +\S+ +(\S+) +(\S+)", text, re.MULTILINE)
        (best, deviation), data = np.array(table, float).T, text.rpartition("Data:")[2]
        y, *x = np.loadtxt(data.splitlines()[1:]).T
        y = np.log(y) if path.stem == "Nelson" else y
        model = next(own for name, own in MODELS.items() if re.fullmatch(name, path.stem))
        orders, groups = next(
            (own for name, own in _SYMMETRIES.items() if re.fullmatch(name, path.stem)), ([], [])
        )
        values = np.array([best, *(best[order] for order in orders)])
        deviations = np.array([deviation, *(deviation[order] for order in orders)])
        for group in groups:
            values = np.vstack(
                [values, np.where(np.isin(np.arange(len(best)), group), -values, values)]
            )
            deviations = np.vstack([deviations, deviations])
        inside = np.all(abs(values) < _REACH * abs(best), axis=1)
        bounds = np.outer(abs(best), [-_REACH, _REACH])
        return cls(model, np.array(x), y, bounds, values[inside], deviations[inside])

    def residuals(self, b: Any) -> Any:
        """At these parameters."""
        return self.model(b, *self.x) - self.y

    def matches(self, x: np.ndarray) -> np.ndarray:
        """Whether each point is each twin, to six digits."""
        return np.all(abs(x[:, None] - self.values) <= _DIGITS * abs(self.values), axis=2)

    def is_right(self, result: lade_jax.Result) -> bool:
        """Whether it has each twin once with its deviations, and nothing else."""
        matches = self.matches(result.x)
        if not (len(result.x) == len(self.values) and matches.any(axis=0).all()):
            return False
        return np.allclose(
            result.stderr[matches.argmax(axis=0)], self.deviations, _DEVIATION_DIGITS, 0
        )


def multistart(fit: Fit, seconds: float, seed: int) -> int:
    """The twins that it finds, with JAX's Jacobian and tight settings, compiling apart."""
    random, (lower, upper), ends = np.random.default_rng(seed), fit.bounds.T, [fit.bounds[:, 0]]
    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "x_scale": "jac", "max_nfev": 2000}
    with jax.enable_x64(), np.errstate(all="ignore"):
        values, slopes = jax.jit(fit.residuals), jax.jit(jax.jacfwd(fit.residuals))
        jax.block_until_ready((values(lower), slopes(lower)))
        began = time.perf_counter()
        while time.perf_counter() - began < seconds:
            try:
                start = random.uniform(lower, upper)
                ends.append(
                    optimize.least_squares(values, start, slopes, (lower, upper), **tight).x
                )
            except (ValueError, np.linalg.LinAlgError):  # it cannot start from a NaN or an overflow
                continue
    return int(fit.matches(np.array(ends)).any(axis=0).sum())


def main() -> None:
    """Print a row for each data set. Our times include compiling."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rows: list[list[Any]] = []
    for path in sorted(options.folder.glob("*.dat")):
        fit, began = Fit.read(path), time.perf_counter()
        result = lade_jax.least_squares(fit.residuals, fit.bounds, seed=options.seed)
        seconds = time.perf_counter() - began
        has_few_digits = np.any(result.tolerance > 1e-3 * result.fun)  # in its error bars
        is_warned = has_few_digits or not (result.success and result.settled)
        verdict = "right" if fit.is_right(result) else "warned" if is_warned else "SILENT"
        found = int(fit.matches(result.x).any(axis=0).sum())
        rows.append(
            [
                path.stem,
                len(fit.values),
                found,
                verdict,
                seconds,
                multistart(fit, seconds, options.seed),
            ]
        )
    ours, theirs = sum(row[3] == "right" for row in rows), sum(row[1] == row[5] for row in rows)
    note = f"Right: {ours}. The peer has all the listed twins of {theirs}."
    header = ["data", "twins", "found", "", "seconds", "peer found"]
    print(Table("nist", "NIST's certified fits", header, rows, note).markdown())


if __name__ == "__main__":
    main()
