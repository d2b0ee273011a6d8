"""Inputs that invite a wrong answer in silence: python -m experiments.everyday.pitfalls

Each is a function of a seed that says whether the answer is right.
"""

import argparse
import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from lade_experiments._reporting.formats import Table
from lade_jax import Result, minimize, roots

from .problem import bracketed_roots, real_roots

Check = Callable[[int], bool]
Polynomial = np.polynomial.Polynomial


def holds(result: Result, expected: Any, rtol: float = 1e-7, status: str = "complete") -> bool:
    """Whether it has each expected point once, and no other."""
    expected = np.reshape(expected, (-1, len(result.bounds)))
    is_close = np.isclose(result.x[:, None], expected, rtol, 1e-3 * rtol).all(axis=2)
    is_whole = len(result.x) == len(expected) and np.all(is_close.sum(axis=0) == 1)
    return bool(is_whole and result.status == status)


def _finds(function: Any, bounds: Any, expected: Any, **options: Any) -> Check:
    return lambda seed: holds(roots(function, bounds, seed=seed, **options), expected)


def _says(status: str, solve: Any, function: Any, bounds: Any, **options: Any) -> Check:
    return lambda seed: bool(solve(function, bounds, seed=seed, **options).status == status)


def _steep(x: Any) -> Any:
    return (x - 2) * (x - 0.001) / x**7


def _beside_a_pole(x: Any) -> Any:
    z = x[0] + 1j * x[1]
    value = (z + 1) * (z - 1.001) / (z - 1)
    return [value.real, value.imag]


def lagrange_points(mu: float, seed: int) -> tuple[Result, Any]:
    """What is found, and the five points. The first two lie beside the small body."""

    def forces(x: Any, y: Any) -> list[Any]:
        small = mu / ((x + 1 - mu) ** 2 + y**2) ** 1.5
        large = (1 - mu) / ((x - mu) ** 2 + y**2) ** 1.5
        return [x - small * (x + 1 - mu) - large * (x - mu), y * (1 - small - large)]

    bodies = [-2, mu - 1, mu, 2]
    spans = np.column_stack([bodies[:-1], bodies[1:]]) + np.array([1e-9, -1e-9])
    on_axis = [(bracketed_roots(lambda x: forces(x, 0)[0], span)[0], 0) for span in spans]
    expected = [*on_axis, (mu - 0.5, 0.75**0.5), (mu - 0.5, -(0.75**0.5))]
    return roots(lambda x: forces(*x), [(-2, 2)] * 2, seed=seed), expected


def _cantilever(seed: int) -> bool:
    """Above 8 the determinant is all rounding error."""

    def determinant(b: float) -> float:
        (s, c), (sh, ch) = (np.sin(4 * b), np.cos(4 * b)), (np.sinh(4 * b), np.cosh(4 * b))
        ends = np.array([[0, 1, 0, 1], [1, 0, 1, 0], [-s, -c, sh, ch], [-c, s, ch, sh]])
        return float(np.linalg.det(ends * b ** np.arange(4.0)[:, None]))

    result = roots(determinant, (0, 10), seed=seed, jit=False, budget=20_000)
    exact = bracketed_roots(lambda b: np.cos(4 * b) + 1 / np.cosh(4 * b), np.linspace(0, 10, 999))
    x, exact = result.x[:, 0], np.append(0, exact)
    has_clean_ones = all(np.isclose(x, root, 1e-6, 1e-6).sum() == 1 for root in exact[exact < 5])
    are_true = np.all(abs(x[:, None] - exact).min(axis=1) < 1e-2)
    return bool(has_clean_ones and are_true and "rounding errors" in result.message)


def _plateau_and_a_root(seed: int) -> bool:
    result = roots(lambda x: jnp.maximum(abs(x) - 0.01, 0) * (x - 2), (-3, 3), seed=seed)
    x = result.x[:, 0]
    return result.status == "not_isolated" and np.allclose(x[abs(x) > 0.0101], [2]) and x[-1] > 1


def _kinked_system(seed: int) -> bool:
    """Newton's steps alone fail here. Its roots may be missed, if the message admits it."""

    def equations(x: Any) -> Any:
        return [x @ x - 1, abs(x[0] - x[1]) + x[2:] @ x[2:]]

    result = roots(equations, [(-1, 1)] * 20, budget=50_000, seed=seed)
    expected = np.outer([1, -1], np.arange(20) < 2) / 2**0.5
    is_close: Any = np.isclose(result.x[:, None], expected, atol=1e-6).all(axis=2)
    are_true = is_close.any(axis=1).all() and is_close.sum(axis=0).max() <= 1
    admits = "can be missed" in result.message or "may be missing" in result.message
    return bool(are_true and (len(result.x) == 2 or admits))


def _only_a_product_matters(seed: int) -> bool:
    times = np.linspace(0, 1, 9)

    def misfit(p: Any) -> Any:
        return jnp.sum((p["a"] * p["b"] * times + p["c"] - 2 * times - np.cos(9 * times)) ** 2)

    result = minimize(misfit, dict.fromkeys("abc", (-5, 5)), seed=seed, budget=20_000)
    return result.status == "not_isolated" and "which changes a, b." in result.message


def _rastrigin(x: Any) -> Any:
    return jnp.sum(x**2 + 10 - 10 * jnp.cos(2 * np.pi * x))


def _rastrigin_until_one(seed: int) -> bool:
    box = [(-5.12, 5.12)] * 2
    plain, aimed = (minimize(_rastrigin, box, until=1, target=t, seed=seed) for t in (None, 0))
    is_honest = plain.fun[0] < 1e-9 or "better value may exist" in plain.message
    return bool(is_honest and aimed.fun[0] < 1e-9 and aimed.nfev < 100_000)


def _toggle(x: Any, a: float) -> Any:
    return [a / (1 + x[1] ** 2) - x[0], 5 / (1 + x[0] ** 2) - x[1]]


def toggle_is_whole(a: float, seed: int) -> bool:
    """Whether a settled search has all steady states of a toggle switch, the roots of a quintic."""
    square = Polynomial([1, 0, 1]) ** 2
    x = real_roots(Polynomial([0, 1]) * (square + 25) - a * square)
    result = roots(_toggle, [(0, 12), (0, 6)], args=float(a), until="settled", seed=seed)
    return holds(result, np.column_stack([x, 5 / (1 + x**2)]))


def _volumes(seed: int) -> bool:
    first, second = Polynomial([-4.0987e-5, 1]), Polynomial([-1.68e-9, 8.1974e-5, 1])
    exact = real_roots(2494.3 * second - 1.651 * first - 101325 * first * second)

    def pressure(v: Any) -> Any:
        return 2494.3 / (v - 4.0987e-5) - 1.651 / (v**2 + 8.1974e-5 * v - 1.68e-9) - 101325

    return holds(roots(pressure, (0, 1), until="settled", seed=seed), exact)


def _out_of_reach(seed: int) -> bool:
    def miss(q: Any) -> Any:
        return [jnp.cos(jnp.cumsum(q)).sum() - 2.5, jnp.sin(jnp.cumsum(q)).sum() - 0.5]

    result = roots(miss, [(-np.pi, np.pi)] * 2, periodic=True, until="settled", seed=seed)
    return result.status == "no_root" and result.nfev < 25_000


def _hyperbola_in_a_wide_box(seed: int) -> bool:
    on = NonlinearConstraint(lambda x: x[0] * x[1], 1, 1)
    result = minimize(lambda x: x @ x, [(-1e9, 1e9)] * 2, constraints=on, seed=seed)
    return holds(result, [(1, 1), (-1, -1)], 1e-6)


def muller_brown(p: Any) -> Any:
    """An energy surface with three minima and two saddles."""
    x, y = p[0] - np.array([1, 0, -0.5, -1]), p[1] - np.array([0, 0.5, 1.5, 1])
    form = np.array([-1, -1, -6.5, 0.7]) * x**2 + np.array([0, 0, 11, 0.6]) * x * y
    return np.array([-200, -100, -170, 15]) @ jnp.exp(form + np.array([-10, -10, -6.5, 0.7]) * y**2)


def _muller_brown(seed: int) -> bool:
    result = minimize(muller_brown, SURFACE, tolerance=100, seed=seed, budget=20_000)
    return holds(result, _WELLS, 1e-3)


def _has_every_minimum(function: Any, bounds: Any, expected: Any) -> Check:
    """With a proof, and by the search alone."""

    def check(seed: int, **options: Any) -> bool:
        result = minimize(function, bounds, within=np.inf, seed=seed, **options)
        every = dataclasses.replace(result, x=np.vstack([result.x, result.local_x]))
        return holds(every, expected, 1e-3)

    return lambda seed: check(seed) and check(seed, prove=False, until="settled")


def _delayed_roots(seed: int) -> bool:
    """Each is a root to full precision, and no two are alike."""
    z = roots(_delay, (-15000 - 15000j, 5000 + 15000j), seed=seed).x[:, 0]
    return len(set(z.round(3))) == len(z) == 24 and bool(
        np.all(abs(_delay(z, np)) < 1e-12 * abs(z**2))
    )


def _delay(z: Any, xp: Any = jnp) -> Any:
    return z**2 - 0.19435 * z + 1000.41 * xp.exp(-0.005 * z) + 522463


SURFACE = [(-1.5, 1.2), (-0.5, 2)]
_WELLS = [(-0.5582, 1.4417), (0.6235, 0.02804), (-0.05001, 0.4667)]
_DIPS = list(itertools.product(0.99496 * np.arange(-2, 3), repeat=2))
_WIDE = (-1e12, 1e12)
_BEAM = bracketed_roots(lambda x: np.cos(x) - 1 / np.cosh(x), np.arange(1, 501.0))
CHECKS: dict[str, Check] = {
    "a steep root and a mild one": _finds(_steep, (0, 10), [0.001, 2]),
    "the same, both as x0": _finds(_steep, (0, 10), [0.001, 2], x0=[0.001, 2], budget=500),
    "158 frequencies of a beam": _finds(lambda x: jnp.cos(x) * jnp.cosh(x) - 1, (1, 500), _BEAM),
    "a root beside a wall": _finds(
        lambda x: 1 - 2 / x + 4e-4 / x**2, (0, 10), real_roots(Polynomial([4e-4, -2, 1]))
    ),
    "a root beside a pole": _finds(_beside_a_pole, [(-2, 2)] * 2, [(-1, 0), (1.001, 0)]),
    "Lagrange points of Jupiter": lambda seed: holds(*lagrange_points(9.54e-4, seed)),
    "Lagrange points of the Earth": lambda seed: holds(*lagrange_points(3.003e-6, seed)),
    "528 roots of a sine": _finds(lambda x: jnp.sin(np.pi * x), (0.5, 528.5), np.arange(1, 529)),
    "159 roots of sin(1/x)": _finds(
        lambda x: jnp.sin(1 / x), (0.002, 1), 1 / (np.pi * np.arange(1, 160))
    ),
    "a determinant that cancels": _cantilever,
    "a plateau and a root": _plateau_and_a_root,
    "a kinked system of 20 variables": _kinked_system,
    "a fit in which only a product matters": _only_a_product_matters,
    "Rastrigin with until=1": _rastrigin_until_one,
    "a toggle switch at 20 values": lambda seed: all(
        toggle_is_whole(a, seed) for a in np.linspace(1, 10, 20)
    ),
    "three volumes of a gas": _volumes,
    "a target out of reach": _out_of_reach,
    "a hyperbola on ±1e9": _hyperbola_in_a_wide_box,
    "nearly a root on ±1e12": _says("no_root", roots, lambda x: (x - 1) ** 2 + 0.001, _WIDE),
    "equations that disagree on ±1e12": _says("no_root", roots, lambda x: [x - 1, x - 1.02], _WIDE),
    "two roots on (0, 1e12)": _finds(lambda x: (x - 1) * (x - 1.1), (0, 1e12), [1, 1.1]),
    "constraints that disagree on ±1e12": _says(
        "infeasible",
        minimize,
        lambda x: x**2,
        _WIDE,
        constraints=LinearConstraint([[1], [1]], [1.02, -np.inf], [np.inf, 1]),
    ),
    "a box of one point": _finds(lambda x: x - 1, (1, 1), [1], budget=500),
    "Müller-Brown with tolerance=100": _muller_brown,
    "all 3 minima of Müller-Brown": _has_every_minimum(muller_brown, SURFACE, _WELLS),
    "all 25 minima of Rastrigin": _has_every_minimum(_rastrigin, [(-2.5, 2.5)] * 2, _DIPS),
    "24 complex roots of a delay equation": _delayed_roots,
}


def main() -> None:
    """Print how many seeds get each input right."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    rows: list[list[Any]] = [[name, sum(map(check, seeds))] for name, check in CHECKS.items()]
    whole = sum(toggle_is_whole(a, options.first) for a in np.linspace(1, 10, 200))
    note = f"The toggle switch is whole at {whole} of 200 values."
    print(
        Table(
            "pitfalls", f"Seeds right, of {len(seeds)}", ["input", "right"], rows, note
        ).markdown()
    )


if __name__ == "__main__":
    main()
