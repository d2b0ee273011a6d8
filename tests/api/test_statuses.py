"""A status tells the truth, and raises no needless doubt."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special
from scipy.optimize import NonlinearConstraint
from scipy.special import ndtr
from support import assert_same_points

from lade_jax import least_squares, maximize, minimize, roots, solve_many


@pytest.mark.parametrize(
    ("singular", "place", "local", "jit"),
    [
        (lambda x: 0.01 * jnp.log(x), 0, 0.994975, None),
        (lambda x: 0.01 * jnp.log(2 - x), 2, 1.005025, None),
        (lambda x: -0.01 / abs(x - 0.3), 0.3, 0.989482, False),
    ],
    ids=["at 0", "at a wall where floats never fall below the minimum", "a pole inside"],
)
@pytest.mark.filterwarnings("ignore:divide by zero")
def test_values_that_fall_without_limit(singular, place, local, jit):
    result = minimize(lambda x: (x - 1) ** 2 + singular(x), (0, 2), jit=jit, budget=5000)
    assert (result.status, len(result.x)) == ("unbounded", 0)
    assert f"fall without limit toward ({place})" in result.message
    assert_same_points(result.local_x, [[local]], 1e-5)


def test_the_likelihood_of_a_shifted_weibull_has_only_a_local_maximum():
    data = 10 + 3 * np.random.default_rng(3).weibull(1.5, 30)

    def likelihood(p):
        z = (data - p[1]) / p[2]
        return jnp.sum(jnp.log(p[0] / p[2]) + (p[0] - 1) * jnp.log(z) - z ** p[0])

    result = maximize(likelihood, [(0.1, 5), (0, 12), (0.1, 10)], budget=20_000, prove=False)
    assert result.status == "unbounded" and "rise without limit" in result.message
    assert_same_points(result.local_x, [(1.5824, 9.9270, 2.7556)])


def test_a_case_can_be_unbounded():
    batch = solve_many(lambda x, a: (x - 1) ** 2 + a * jnp.log(x), (0, 2), [0.01, -0.01])
    assert [result.status for result in batch.results] == ["unbounded", "complete"]


@pytest.mark.parametrize(
    "function",
    [lambda x: abs(x - 1) ** 0.25, lambda x: (x - 1) ** 2 if x > 0.5 else -np.inf],
    ids=["a cusp", "−∞ as a marker"],
)
def test_what_has_a_floor_is_not_called_unbounded(function):
    result = minimize(function, (0, 2), jit=False, budget=3000)
    assert (result.status, result.noise) == ("complete", 0)
    assert_same_points(result.x, [[1]], 1e-7)


@pytest.mark.parametrize("jit", [None, False])
def test_a_constraint_whose_gradient_vanishes_widens_no_tie(jit):
    limits = NonlinearConstraint(
        lambda x: [2 * x[0] ** 4, 10 * (x[1] - 1) ** 4], [32, 0], [np.inf, 0]
    )
    result = minimize(
        lambda x: (abs(x - 5) ** 1.5).sum(), [(-6, 6)] * 2, constraints=limits, jit=jit, budget=6000
    )
    assert_same_points(result.x, [(5, 1)], 1e-5)
    assert result.tolerance < 1e-6


def test_a_cusp_lends_its_uncertainty_to_no_smooth_minimum():
    def parts(x):
        return jnp.minimum(abs(x - 0.3) ** 0.25, (x - 2) ** 2 + 0.006)

    result = minimize(parts, (0, 5), budget=4000, prove=False)
    assert_same_points(result.x, [[0.3]])
    assert_same_points(result.local_x, [[2]])


@pytest.mark.slow
def test_a_tie_that_a_cusp_leaves_wide_is_named():
    """The first part is Beyer and Finck's HappyCat, whose valley floor is a cusp."""
    centres = np.random.default_rng(1).uniform(-3, 3, (3, 10))

    def composition(x):
        z = x - centres[0] - 1
        cat = abs(z @ z - 10) ** 0.25 + (z @ z / 2 + z.sum()) / 10 + 0.5
        return jnp.minimum(cat, 0.3 * jnp.min(jnp.sum((x - centres[1:]) ** 2, axis=1)))

    result = minimize(composition, [(-5, 5)] * 10, budget=150_000, prove=False)
    is_true = np.any(abs(result.x[:, None] - centres).max(axis=2) < 1e-2, axis=1)
    assert is_true.all() or result.status == "wide_tie"


def test_kinks_far_from_zero_are_told_apart():
    def distance(t):
        return jnp.minimum(abs(t - 1e6 - 100), abs(t - 1e6 - 500) + 0.001)

    result = minimize(distance, (1e6, 1e6 + 1000), until="settled")
    assert_same_points(result.x, [[1e6 + 100]], 1e-5)
    assert result.status == "complete"


@pytest.mark.slow
@pytest.mark.parametrize("budget", [15_000, 30_000])
def test_the_kinks_that_the_engine_finds_are_returned_or_owned_up_to(budget):
    result = minimize(
        lambda x: jnp.sum(abs(jnp.sin(3 * x))), [(0.5, 6.5)] * 2, preset="paper", budget=budget
    )
    assert result.status == "unconverged" or not np.any(result.unconverged_fun < 1e-3)
    assert len(result.x) == 36 or budget < 30_000


@pytest.mark.parametrize(("xp", "normal"), [(jnp, special.ndtr), (np, ndtr)], ids=["traced", "not"])
def test_the_edge_of_underflow_is_no_root(xp, normal):
    def price_of_a_call(volatility, strike):
        spread, discounted = volatility * (133 / 252) ** 0.5, strike * np.exp(-0.01 * 133 / 252)
        d = xp.log(4127.83 / discounted) / spread + spread / 2
        return 4127.83 * normal(d) - discounted * normal(d - spread)

    for strike in (5770.0, 5850.0, 6000.0):
        result = roots(price_of_a_call, (1e-4, 5), args=strike, jit=xp is jnp, budget=1000)
        assert result.status == "no_root"


@pytest.mark.parametrize(
    ("noise", "status"), [(1e-12, "complete"), (1e-3, "noisy"), (0.05, "noisy")]
)
def test_a_noisy_root_is_found(noise, status):
    random = np.random.default_rng(0)
    result = roots(lambda x: x - 1 + random.normal(0, noise), (-3, 3), jit=False, budget=2000)
    assert_same_points(result.x, [[1]], 5 * noise)
    assert result.status == status and noise / 10 < result.noise < 10 * noise


@pytest.mark.parametrize("multiplicity", [5, 7])
def test_a_multiple_root_that_is_multiplied_out_is_one_point(multiplicity):
    coefficients = np.poly([1.0] * multiplicity)
    result = roots(lambda x: np.polyval(coefficients, x), (-3, 3), jit=False, budget=4000)
    assert_same_points(result.x, [[1]], 0.02)
    assert result.status == "complete"


def test_a_fit_on_a_bound_names_it():
    def misfit(p):
        return p["slope"] * np.arange(1.0, 4) + p["offset"] - np.array([1, 2.5, 3.9])

    fit = least_squares(misfit, {"slope": (0, 5), "offset": (0, 5)})
    assert "offset is on its lower bound of 0" in fit.message and "missing" not in fit.message


@pytest.mark.slow
def test_colliding_atoms_make_no_near_tie():
    def energy(x):
        zeros = jnp.zeros(3)
        atoms = jnp.concatenate([zeros, x[:1], zeros[:2], x[1:3], zeros[:1], x[3:]]).reshape(7, 3)
        first, second = np.triu_indices(7, 1)
        inverse = jnp.sum((atoms[first] - atoms[second]) ** 2, axis=1) ** -3
        return 4 * jnp.sum(inverse**2 - inverse)

    result = minimize(energy, [(0, 2)] * 3 + [(-2, 2)] * 12, budget=15_000, prove=False)
    np.testing.assert_allclose([result.fun[0], result.local_fun[0]], [-16.505384, -15.935043])
    assert "near tie" not in result.message


def test_the_images_of_a_binary_lens_leave_no_doubt_but_its_poles():
    def lens_equation(z):
        return z - 0.99 / jnp.conj(z) - 0.01 / jnp.conj(z - 1.1) - (0.1 + 0.005j)

    result = roots(lens_equation, (-3 - 3j, 3 + 3j), budget=20_000)
    assert len(result.x) == 5 and len(result.undecided) == 2
    assert result.status == "complete" and "missing" not in result.message
