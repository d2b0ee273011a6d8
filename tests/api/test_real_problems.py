"""Ordinary problems, with default settings but for a shorter run where that would be long."""

import jax.numpy as jnp
import numpy as np
import pytest
from everyday.reported import ROWS, TWO_RATES
from objectives import BOX, UNIT
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

import lade_functions
import lade_jax
from lade_jax import maximize, minimize

BUDGETS = {
    "eighth power": 15_000,
    "close roots": 20_000,
    "reactor": 20_000,
    "penalty of 1e9": 40_000,
}
BUDGETS |= {"Lanczos3": 50_000, "Rosenbrock, D = 10": 40_000, "Rosenbrock, D = 30": 80_000}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (len(ROWS[n].bounds) >= 10)) for n in ROWS]
)
def test_a_reported_input(name):
    row = ROWS[name]
    result = minimize(row.function, row.bounds, budget=BUDGETS.get(name, 8000))
    assert row.is_right(result) and result.converged.all(), result


def test_the_jitter_of_an_ode_solver_does_not_part_two_mirrored_fits():
    result = minimize(TWO_RATES.function, TWO_RATES.bounds, budget=4000, jit=False)
    assert TWO_RATES.is_right(result), result
    assert np.ptp(result.fun) > 1e-3 * result.fun[0] and "jitters by about" in result.message


def double_well(x, tilt):
    return (x[0] ** 2 - 0.25) ** 2 + tilt * x[0] + x[1] ** 2 + 1


def test_a_near_tie_is_named_with_the_tolerance_that_joins_it():
    apart = minimize(double_well, UNIT, args=1e-9, budget=6000)
    assert_same_points(apart.x, [(-0.5, 0)])
    assert_same_points(apart.local_x, [(0.5, 0)])
    assert "tolerance=2e-09 would join it" in apart.message and apart.noise == 0
    joined = minimize(double_well, UNIT, args=1e-9, budget=6000, tolerance=2e-9)
    assert (len(joined.x), joined.tolerance) == (2, 2e-9)
    assert len(minimize(double_well, UNIT, args=1e-9, budget=6000, relative_tolerance=1e-6).x) == 2
    assert "near tie" not in minimize(double_well, UNIT, args=0.05, budget=6000).message


@pytest.mark.parametrize(
    ("jitter", "status"), [(1e-7, "complete"), (0.1, "complete"), (30, "noisy")]
)
def test_noise_is_measured_and_allowed_for(jitter, status, any_seed):
    random = np.random.default_rng(any_seed)
    result = minimize(
        lambda x: himmelblau(x) + jitter * random.normal(),
        BOX,
        budget=25_000 if jitter == 0.1 else 10_000,
        seed=any_seed,
        jit=False,
    )
    assert result.status == status and jitter < result.noise < 10 * jitter
    if result.success:
        assert_same_points(result.x, HIMMELBLAU_OPTIMA, atol=max(jitter**0.5, 1e-3))


def test_a_noisy_answer_at_a_short_budget_is_whole_or_warns(any_seed):
    random = np.random.default_rng(any_seed)
    result = minimize(
        lambda x: himmelblau(x) + 0.1 * random.normal(),
        BOX,
        budget=10_000,
        seed=any_seed,
        jit=False,
    )
    if "may be missing" not in result.message:
        assert_same_points(result.x, HIMMELBLAU_OPTIMA, atol=0.1**0.5)


def test_float32_in_disguise_ties_as_float32():
    result = minimize(lambda x: float(himmelblau(x.astype("float32"))), BOX, budget=3000, jit=False)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)


def test_a_point_that_the_budget_left_unconverged_is_marked():
    row = ROWS["penalty of 1e9"]
    result = minimize(row.function, row.bounds, budget=400)
    assert not result.success and result.converged.tolist() == [False] and not len(result.local_x)


def test_the_papers_preset_is_judged_in_the_same_way():
    for name in ("Rosenbrock on ±30", "penalty of 1e6", "Himmelblau in a wall"):
        row = ROWS[name]
        assert row.is_right(minimize(row.function, row.bounds, budget=30_000, preset="paper")), name


@pytest.mark.parametrize("name", ["cubic on ±100", "eighth power", "Rosenbrock on ±30"])
def test_merged_runs_and_sweeps_are_judged_in_the_same_way(name):
    row = ROWS[name]
    swept = lade_jax.sweep(row.function, row.bounds, {"lam": [0.1]}, runs=2, budget=7000)
    assert row.is_right(swept.results[0])
    assert [line["optima"] for line in swept.rows()] == [len(swept.results[0].x)] * 2


def product_of_distances(x, roots):
    return jnp.prod(jnp.sum((x - roots) ** 2, axis=1))


CHANGES = {
    "as it is": lambda f, x: f,
    "wide box": lambda f, x: f,
    "far wall": lambda f, x: jnp.where(x @ x > 9, 1e12, f),
    "squared": lambda f, x: f**2,
    "root": lambda f, x: jnp.sqrt(f),
    "scaled and shifted": lambda f, x: 1e-3 * f + 100,
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("change", CHANGES)
def test_the_optima_do_not_depend_on_the_box_or_the_scale_of_values(change, seed):
    roots, reach = (
        np.random.default_rng(seed).uniform(-2, 2, (3, 2)),
        400 if change == "wide box" else 4,
    )

    def function(x, roots):
        return CHANGES[change](product_of_distances(x, roots), x)

    result = minimize(function, [(-reach, reach)] * 2, args=roots, budget=10_000, seed=seed)
    assert_same_points(result.x, roots, atol=1e-4)
    assert result.success and not len(result.local_x)


def test_branin_needs_only_500_evaluations(any_seed):
    def branin(x):
        bowl = (x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6) ** 2
        return bowl + 10 * (1 - 1 / (8 * np.pi)) * jnp.cos(x[0]) + 10

    result = minimize(branin, [(-5, 10), (0, 15)], budget=500, seed=any_seed)
    assert_same_points(result.x, [(-np.pi, 12.275), (np.pi, 2.275), (3 * np.pi, 2.475)])


def test_until_ends_the_run_that_the_whole_budget_would_go_on_with():
    counted, settled, whole = (
        minimize(himmelblau, BOX, until=u, budget=9000) for u in (4, "settled", None)
    )
    assert counted.found_at.max() <= counted.nfev < 1000 < settled.nfev < whole.nfev == 9000
    assert sorted(counted.found_at) == sorted(settled.found_at) == sorted(whole.found_at)
    assert counted.success and settled.settled and "missing" not in whole.message
    assert minimize(himmelblau, BOX, until=5, budget=2000).nfev == 2000
    assert "may be missing" in minimize(himmelblau, BOX, budget=250).message


@pytest.mark.parametrize("number", [6, 9])
def test_a_lattice_of_optima_follows_from_one_wide_round(number, any_seed, float64):
    task = lade_functions.problem(number)
    result = maximize(
        task.function,
        task.bounds,
        budget=task.budget,
        seed=any_seed,
        prove=False,
        callback=lambda so_far: len(so_far.x) >= len(task.optima) or so_far.nfev > 40_000,
    )
    assert_same_points(result.x, task.optima)
    assert not len(result.regions)  # LADE was not needed


def test_rounding_on_the_walls_of_a_steep_valley_joins_no_tie():
    def powell(x):
        return (1e4 * x[0] * x[1] - 1) ** 2 + (jnp.exp(-x[0]) + jnp.exp(-x[1]) - 1.0001) ** 2

    result = minimize(powell, [(-10, 100)] * 2)
    assert result.fun.max() < 1e-15 and result.tolerance < 1e-10
