"""Inputs that are easy to get wrong, over many seeds: python -m experiments.everyday.reported"""

import argparse
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp

import lade_jax
from lade_experiments._reporting.formats import Table

from .problem import bracketed_roots, orderings, refine


class Row(NamedTuple):
    """An input, its global minima and how near to them an answer must be."""

    function: Callable[[Any], Any]
    bounds: Sequence[tuple[float, float]]
    minima: Any
    reach: float = 1e-5
    value: float | None = None  # the most that `fun` may be
    local_values: list[float] | None = None  # all that `local_fun` may hold, if known

    def is_right(self, result: lade_jax.Result) -> bool:
        """Each minimum once and nothing else, with no false local optimum."""
        minima = np.reshape(self.minima, (-1, len(self.bounds)))
        is_close = np.all(np.abs(result.x[:, None] - minima) <= self.reach, axis=2)
        locals_fit = self.local_values is None or (
            len(result.local_fun) <= len(self.local_values)
            and all(
                np.isclose(value, self.local_values, atol=1e-4).any() for value in result.local_fun
            )
        )
        is_low = self.value is None or bool(np.all(result.fun < self.value))
        is_whole = len(result.x) == len(minima) and bool(np.all(is_close.sum(axis=0) == 1))
        return result.success and is_whole and is_low and locals_fit


def _vanishing_at(*roots: float, power: int = 2) -> Callable[[Any], Any]:
    return lambda x: jnp.prod(x[0] - np.array(roots)) ** power


def _himmelblau(x: Any) -> Any:
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def _rosenbrock(x: Any) -> Any:
    return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def _rate_constant(temperature: Any, xp: Any) -> Any:
    return 9703 * 3600 * xp.exp(-11843 / (1.987 * temperature))


def _balances(concentration: Any, temperature: Any, xp: Any) -> tuple[Any, Any]:
    rate = _rate_constant(temperature, xp) * concentration
    return 10 - concentration - rate, 1.3 * (298 - temperature) + 11.92 * rate


def _steady_states() -> np.ndarray:
    def concentration(temperature: Any) -> Any:
        return 10 / (1 + _rate_constant(temperature, np))

    roots = bracketed_roots(lambda t: _balances(concentration(t), t, np)[1], np.arange(273.0, 1000))
    return np.column_stack([concentration(roots), roots])


_TIMES = 0.05 * np.arange(24)
_LANCZOS = np.array([0.0951, 0.8607, 1.5576, 1, 3, 5])


def _decays(x: Any, xp: Any) -> Any:
    return x[:3] @ xp.exp(-x[3:, None] * _TIMES)


def _lanczos_residuals(x: Any, xp: Any) -> Any:
    """NIST's Lanczos3."""
    return _decays(x, xp) - _decays(_LANCZOS, np).round(4)


def _lanczos_minima() -> np.ndarray:
    terms = refine(_lanczos_residuals, _LANCZOS).reshape(2, 3).T
    return orderings(terms).reshape(6, 3, 2).transpose(0, 2, 1).reshape(6, 6)


def _penalised(weight: float) -> Row:
    def function(x: Any) -> Any:
        return x @ x + weight * (x[0] * x[1] - 1) ** 2

    return Row(
        function,
        [(-5, 5)] * 2,
        np.outer([1, -1], [1, 1]) * (1 - 1 / weight) ** 0.5,
        local_values=[],
    )


_HOURS = np.linspace(0, 8, 21)[1:]
_MEASURED = (np.exp(-0.5 * _HOURS) - np.exp(-2 * _HOURS)) / 1.5 + np.random.RandomState(2).normal(
    0, 0.003, 20
)


def two_rate_misfit(rates: np.ndarray) -> float:
    """It is the same with the rates swapped, but for the error of the solver."""

    def flows(_: float, amounts: np.ndarray) -> list[float]:
        return [-rates[0] * amounts[0], amounts[0] - rates[1] * amounts[1]]

    return float(
        np.sum((solve_ivp(flows, (0, 8), [1.0, 0.0], t_eval=_HOURS).y[1] - _MEASURED) ** 2)
    )


_HIMMELBLAU = [(3, 2), (-2.805118, 3.131313), (-3.779310, -3.283186), (3.584428, -1.848127)]
_CUBIC, _CLOSE = _vanishing_at(1, 2, 3), (0.5, 0.5001, 4, 4.05, 9.3)
ROWS = {
    **{f"cubic on ±{n}": Row(_CUBIC, [(-n, n)], [1, 2, 3], local_values=[]) for n in (10, 30, 100)},
    "eighth power": Row(
        lambda x: ((x[0] ** 2 - 1) * (x[0] ** 2 - 2)) ** 8, [(-10, 10)], [1, -1, 2**0.5, -(2**0.5)]
    ),
    "close roots": Row(_vanishing_at(*_CLOSE), [(0, 10)], _CLOSE, local_values=[]),
    "Himmelblau on ±500": Row(_himmelblau, [(-500, 500)] * 2, _HIMMELBLAU, local_values=[]),
    "Himmelblau in a wall": Row(
        lambda x: jnp.where(x @ x > 36, 1e10, _himmelblau(x)),
        [(-6, 6)] * 2,
        _HIMMELBLAU,
        local_values=[],
    ),
    "Rosenbrock on (-5, 10)": Row(_rosenbrock, [(-5, 10)] * 2, [1, 1], local_values=[]),
    "Rosenbrock on ±30": Row(_rosenbrock, [(-30, 30)] * 2, [1, 1], local_values=[]),
    "reactor": Row(
        lambda x: sum(b**2 for b in _balances(x[0], x[1], jnp)),
        [(0, 10), (273, 1000)],
        _steady_states(),
    ),
    "penalty of 1e6": _penalised(1e6),
    "penalty of 1e9": _penalised(1e9),
    "Lanczos3": Row(
        lambda x: jnp.sum(_lanczos_residuals(x, jnp) ** 2),
        [(0, 5)] * 3 + [(0, 10)] * 3,
        _lanczos_minima(),
        1e-4,
        1.6118e-8,
    ),
    "Rosenbrock, D = 10": Row(_rosenbrock, [(-30, 30)] * 10, [1] * 10, 1e-4, 1e-10, [3.9866]),
    "Rosenbrock, D = 30": Row(_rosenbrock, [(-30, 30)] * 30, [1] * 30, 1e-4, 1e-8, [3.9866]),
}
TWO_RATES = Row(two_rate_misfit, [(0.1, 5)] * 2, list(itertools.permutations([0.5, 2])), 0.05)


def solve(name: str, **options: Any) -> lade_jax.Result:
    """The rows of one dimension are one objective, so that a batch compiles once for them all."""
    names = tuple(other for other, row in ROWS.items() if len(row.bounds) == len(ROWS[name].bounds))
    return lade_jax.minimize(_any_of(names), ROWS[name].bounds, args=names.index(name), **options)


@functools.cache
def _any_of(names: tuple[str, ...]) -> Callable[[Any, int], Any]:
    functions = [ROWS[name].function for name in names]
    return lambda x, which: jax.lax.switch(which, functions, x)


def main() -> None:
    """Print how many runs get each row right, with default settings."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = vars(parser.parse_args())
    results = {name: (row, solve(name, **options)) for name, row in ROWS.items()}
    # At the default budget SciPy's solver would take an hour.
    slow = lade_jax.minimize(two_rate_misfit, TWO_RATES.bounds, budget=4000, jit=False, **options)
    rows: list[list[Any]] = [
        [name, sum(map(row.is_right, result.runs)), "right" if row.is_right(result) else "wrong"]
        for name, (row, result) in (
            results | {"two rates, 4,000 evaluations": (TWO_RATES, slow)}
        ).items()
    ]
    print(
        Table(
            "reported", f"Runs right, of {options['runs']}", ["input", "runs", "merged"], rows
        ).markdown()
    )


if __name__ == "__main__":
    main()
