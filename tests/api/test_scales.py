"""No scale is assumed: the units of the variables, the box and the values decide nothing."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, curve_fit
from scipy.stats import linregress
from support import assert_same_points

from lade_jax import least_squares, minimize, pure, roots, solve_many

TIMES = np.linspace(0, 3, 12)
# The front door, a function of two variables, and its solutions in (−3, 4)².
PROBLEMS = {
    "minima": (
        minimize,
        lambda x: 1 + (x[0] * (x[0] - 2)) ** 2 + (x[1] - x[0] / 2) ** 2,
        [(0, 0), (2, 1)],
    ),
    "kinks": (minimize, lambda x: abs(x[0] * (x[0] - 2)) + abs(x[1] - 1), [(0, 1), (2, 1)]),
    "roots": (
        roots,
        lambda x: jnp.array([x[0] * (x[0] - 1) * (x[0] + 2), x[1] - jnp.tanh(x[0])]),
        [(x, np.tanh(x)) for x in (-2, 0, 1)],
    ),
    "a fit": (
        least_squares,
        lambda x: x[0] * jnp.exp(-x[1] * TIMES) - 2 * np.exp(-1.5 * TIMES),
        [(2, 1.5)],
    ),
}


def transformed(x, function, scale, shift, factor):
    return factor * function((x - shift) / scale)


@pytest.mark.parametrize("change", ["scale", "scale in a fixed box", "box", "shift"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_change_of_units_gives_the_same_answer(name, change, any_seed):
    solve, function, expected = PROBLEMS[name]
    random = np.random.default_rng([any_seed, len(name), len(change)])
    scale, factor = 10 ** random.uniform(-30, 30, 2), 10 ** random.uniform(-30, 30)
    shift, widening = np.zeros(2), np.ones(2)
    if change == "scale in a fixed box":
        scale = np.minimum(scale, 1 / scale)
        widening = 1 / scale
    elif change == "box":
        widening = 10 ** random.uniform(0, 30, 2)
    elif change == "shift":
        shift = scale * 10 ** random.uniform(0, 8, 2) * [1, -1]
    result = solve(
        lambda x, *args: transformed(x, function, *args),
        np.outer(scale * widening, [-3, 4]) + shift[:, None],
        args=(scale, shift, factor),
        budget=20_000,
        until="settled",
        prove=False,
        seed=any_seed,
    )
    assert_same_points((result.x - shift) / scale, expected, 1e-4 if shift.any() else 1e-6)
    assert result.status == "complete" and "flat" not in result.message


@pytest.mark.parametrize("jit", [None, False])
def test_charges_and_masses_in_si_units(jit):
    options = {"jit": jit, "budget": 4000}
    charges = minimize(lambda e: ((e / 1.6e-19 - 1) * (e / 1.6e-19 - 3)) ** 2, (0, 1), **options)
    masses = roots(lambda m: (m / 1.66e-27 - 1) * (m / 1.66e-27 - 4), (0, 1), **options)
    assert_same_points(charges.x / 1.6e-19, [[1], [3]], 1e-9)
    assert_same_points(masses.x / 1.66e-27, [[1], [4]], 1e-14)


@pytest.mark.parametrize("jit", [None, False])
@pytest.mark.parametrize("farads", [1e-12, 1e-18])
def test_a_small_capacitance_is_fitted_to_rounding(farads, jit):
    k = np.arange(1.0, 4)
    fit = least_squares(
        lambda c, s: 1 / (1 + k * c / s) - 1 / (1 + k), (0, 1), args=farads, jit=jit, budget=3000
    )
    np.testing.assert_allclose(fit.x, [[farads]], rtol=1e-13)


def arrhenius(p, first=1.2):
    return jnp.array([p[0] * jnp.exp(p[1] / 280) - first, p[0] * jnp.exp(p[1] / 350) - 0.03])


def test_a_steep_exponential_makes_no_root_of_a_factor_near_zero():
    energy = np.log(40) / (1 / 280 - 1 / 350)
    exact, bounds = [[1.2 * np.exp(-energy / 280), energy]], [(0, 1), (0, 5e4)]
    np.testing.assert_allclose(roots(arrhenius, bounds, budget=20_000).x, exact, rtol=1e-12)


@pytest.mark.slow
def test_nor_does_it_in_pure(float64):
    found = pure.roots(arrhenius, [(0, 1), (0, 5e4)], jax.random.key(0))
    assert np.all(found.fun < 1e-12)


def test_a_root_at_zero_comes_once_though_rounding_makes_several():
    result = roots(lambda x: np.exp(x) - 1 - 2 * x, (-3, 4), jit=False, budget=2000)
    assert_same_points(result.x, [[0], [1.2564312086261697]], 1e-14)


def test_a_constraint_in_si_units():
    disc = NonlinearConstraint(lambda x: x @ x / 1e-38, -np.inf, 1)
    result = minimize(lambda x: x[0] * x[1], [(-2, 2)] * 2, constraints=disc, budget=8000)
    assert_same_points(result.x / 1e-19, np.outer([1, -1], [1, -1]) / 2**0.5, 1e-6)


@pytest.mark.parametrize("jit", [None, False])
def test_cases_of_any_size_have_all_their_roots_and_the_right_stability(jit):
    sizes = np.array([1e-9, 0.1])
    batch = solve_many(
        lambda x, a: -(x - a) * (x - 2 * a) * (x - 3 * a) / a**2,
        (0, 1),
        sizes,
        roots=True,
        jit=jit,
        budget=10_000,
    )
    np.testing.assert_allclose(batch.x[..., 0], np.outer(sizes, [1, 2, 3]), rtol=1e-13)
    assert batch.stable.tolist() == [[True, False, True]] * 2


@pytest.mark.parametrize(
    ("model", "places", "truth", "bounds"),
    [
        (lambda f, c: 1 / (1 + ((f - c) / 100) ** 2), 1e9 + 25 * np.arange(-20, 21), 1e9, 1e8),
        (lambda t, tau: np.exp(-t / tau), np.linspace(0, 5e-9, 30), 1.4e-9, (1e-12, 1)),
    ],
    ids=["a narrow line at a high frequency", "a short decay in a wide box"],
)
def test_error_bars_by_differences(model, places, truth, bounds):
    data = model(places, truth) + np.random.default_rng(0).normal(0, 0.01, len(places))
    bounds = bounds if isinstance(bounds, tuple) else (truth - bounds, truth + bounds)
    fit = least_squares(lambda p: model(places, p) - data, bounds, jit=False, x0=truth, budget=800)
    # SciPy gets a parameter of size 1, and steps that suit it.
    width = np.ptp(places) / 10
    _, covariance = curve_fit(
        lambda x, u: model(x, truth + (u - 1) * width), places, data, [1], epsfcn=1e-8
    )
    np.testing.assert_allclose(fit.stderr, width * covariance**0.5, rtol=1e-2)


@pytest.mark.parametrize("jit", [None, False])
def test_a_line_through_unix_times(jit):
    times = 1.7e9 + 10 * np.arange(50)
    data = 3 + 0.02 * (times - 1.7e9) + np.random.default_rng(0).normal(0, 0.1, 50)
    bounds, line = [(-1, 1), (-1e9, 1e9)], linregress(times, data)
    fit = least_squares(lambda p: p[0] * times + p[1] - data, bounds, jit=jit, budget=4000)
    assert fit.status == "complete"
    np.testing.assert_allclose(fit.x, [[line.slope, line.intercept]], rtol=1e-5)
    np.testing.assert_allclose(fit.stderr, [[line.stderr, line.intercept_stderr]], rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_not_taken_for_a_small_scale(seed):
    random = np.random.default_rng(seed)
    result = minimize(
        lambda x: x @ x + 1e-3 * random.normal(), [(-6, 6)] * 2, jit=False, budget=2000
    )
    assert result.status == "complete" and result.tolerance < 0.05


@pytest.mark.parametrize("small", [1e-10, 1e-20, 1e-30])
def test_a_root_at_zero_hides_no_tiny_one(small):
    result = roots(lambda x: x * (x / small - 1) * (x - 0.5), (0, 1), jit=False, budget=4000)
    np.testing.assert_allclose(result.x[:, 0], [0, small, 0.5], rtol=1e-14, atol=1e-14 * small)
