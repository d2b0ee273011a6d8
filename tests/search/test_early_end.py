"""With no budget and no `until`, a search ends once more starts are very unlikely to pay."""

import re

import jax.numpy as jnp
import numpy as np
import pytest
from everyday import contenders, easy
from everyday.judging import Case
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

from lade_jax import minimize, roots

BOX = [(-6, 6)] * 2


@pytest.mark.parametrize(
    ("options", "hidden_percent"), [({"jit": False}, 3.4), ({"prove": False}, 0.4)]
)
def test_it_ends_early_with_three_times_the_descents_of_a_settled_search(options, hidden_percent):
    sure = minimize(himmelblau, BOX, **options)
    assert_same_points(sure.x, HIMMELBLAU_OPTIMA)
    assert sure.settled and "very unlikely" in sure.message and sure.nfev < 70_000
    assert float(re.search(r"covers ([\d.]+)%", sure.message)[1]) < hidden_percent


def test_a_budget_is_spent():
    assert minimize(himmelblau, BOX, budget=60_000, prove=False).nfev == 60_000


@pytest.mark.slow
def test_a_rugged_landscape_gets_its_budget():
    def rastrigin(x):
        return jnp.sum(x**2 - 10 * jnp.cos(2 * np.pi * x))

    assert minimize(rastrigin, [(-5.12, 5.12)] * 4, prove=False).nfev == 200_000


@pytest.mark.parametrize(("xp", "seed"), [(jnp, 0), (jnp, 1000), (jnp, 1001), (np, 1002)])
def test_poor_minima_that_are_level_or_follow_the_noise_do_not_make_a_fit_rugged(xp, seed):
    fit = easy.fit("a peak", xp, is_ours=True, seed=seed)
    np.testing.assert_allclose(fit.x, [easy.FITS["a peak"][1]], atol=0.02)
    assert fit.nfev < 100_000


@pytest.mark.slow
def test_waiting_copies_of_a_constrained_optimum_do_not_make_a_problem_rugged():
    beam = easy.welded_beams(1, jit=False, seed=1000)
    np.testing.assert_allclose(beam.fun, [1.724852], atol=1e-6)
    assert beam.nfev < 100_000


def test_ends_where_a_violated_constraint_is_level_hide_no_optimum():
    answer = contenders.answer(Case("constrained", 0, "wide"), 1003)
    assert answer["right"] and not answer["warned"]


def test_a_long_examination_in_a_stiff_valley_loses_no_minimum_that_was_reached():
    assert contenders.answer(Case("development", 21, "wide"), 1002)["right"]


@pytest.mark.slow
def test_a_feasible_sliver_is_not_called_infeasible():
    def outside(x):
        return 4 * jnp.array([x @ x, (x[0] - 0.5) ** 2 + x[1] ** 2]) - 1 - 1e-9

    rules = {"type": "ineq", "fun": outside}
    result = minimize(lambda x: x[0] + 6.9 * x[1], [(0, 1)] * 2, constraints=rules, budget=20_000)
    np.testing.assert_allclose(result.x, [[1, 0]], atol=1e-3)


@pytest.mark.slow
def test_a_root_with_many_zeros_gives_no_false_unit_and_so_no_false_continuum():
    def katsura(u):
        both = jnp.concatenate([u[:0:-1], u])
        return jnp.append(jnp.convolve(both, both)[14:21] - u[:7], both.sum() - 1)

    result = roots(katsura, [(-1, 1)] * 8, seed=1003, prove=False)
    assert result.success and len(result.x) == 44


@pytest.mark.parametrize("seed", range(1000, 1004))
def test_nor_do_the_remnants_of_coordinates_at_a_stall(seed):
    def residuals(point):
        x, y, z = point
        return [y**4 - 3 * x**2, (x + 0.35) ** 2 + z**4 / 7, y**3 * (x + 0.35) + z**3 + y * z**2]

    result = roots(residuals, [(-5, 5)] * 3, seed=seed, prove=False)
    y = (3 * 0.35**2) ** 0.25
    assert result.success
    # These roots are of so high an order that one can come as several rows: see docs/search.md.
    places = np.unique(result.x.round(5) + 0, axis=0)
    assert_same_points(places, [(-0.35, y, 0), (-0.35, -y, 0)], atol=1e-5)
