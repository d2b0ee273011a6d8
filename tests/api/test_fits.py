"""`least_squares`: every best fit, with the error bars of SciPy's `curve_fit`."""

import os
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from everyday.nist import Fit
from scipy.optimize import curve_fit
from support import assert_same_points

from lade_jax import Result, least_squares, solve_many

TIMES = np.linspace(0, 4, 200)
NOISE = np.random.default_rng(0).normal(0, 0.01, 200)
BOX = [(0, 10)] * 4


def decays(t, a, k, b, m, xp=np):
    return a * xp.exp(-k * t) + b * xp.exp(-m * t)


DATA = decays(TIMES, 2, 3, 1, 0.5) + NOISE


def misfit(p, data=DATA, xp=jnp):
    return decays(TIMES, *p, xp) - data


def slopes(p, *_):
    first, second = np.exp(-p[1] * TIMES), np.exp(-p[3] * TIMES)
    return np.column_stack([first, -p[0] * TIMES * first, second, -p[2] * TIMES * second])


def line(p):
    return p[0] + p[1] * TIMES - (1 + 2 * TIMES + NOISE)


@pytest.mark.parametrize(
    "options",
    [{}, {"absolute_sigma": True}, {"log_scale": True}, {"jit": False}, {"jac": slopes}],
    ids=["traced", "absolute", "logarithmic", "from Python", "with jac"],
)
def test_both_twins_have_the_covariance_of_curve_fit(options, any_seed):
    xp = np if {"jit", "jac"} & set(options) else jnp
    fit = least_squares(
        misfit, [(1e-3, 10)] * 4, args=(DATA, xp), until=2, seed=any_seed, **options
    )
    assert_same_points(fit.x, [(2, 3, 1, 0.5), (1, 0.5, 2, 3)], 0.1)
    tight = {"ftol": 1e-14, "absolute_sigma": "absolute_sigma" in options}
    for x, value, covariance in zip(fit.x, fit.fun, fit.covariance, strict=True):
        exact, expected = curve_fit(decays, TIMES, DATA, x.round(1), **tight)
        np.testing.assert_allclose(x, exact, 1e-6)
        np.testing.assert_allclose(covariance, expected, 1e-4)
        assert value == pytest.approx(np.sum(misfit(exact, xp=np) ** 2))
    assert (
        fit.nfev < 5000 and "+-" in repr(fit) and fit.rows()[0]["x[0] stderr"] == fit.stderr[0, 0]
    )


def test_twins_tie_though_a_solver_leaves_a_smooth_error():
    fit = least_squares(
        lambda p: misfit(p) + 1e-10 * p[0] * jnp.sin(9 * TIMES), BOX, until="settled"
    )
    assert len(fit.x) == 2 and 0 < np.ptp(fit.fun) < fit.tolerance < 1e-5 * fit.fun[0]


def test_all_twins_of_two_peaks_on_a_background_follow_from_one():
    def model(p):
        peaks = (a * jnp.exp(-(((TIMES - at) / width) ** 2)) for a, at, width in (p[2:5], p[5:]))
        return p[0] * jnp.exp(-p[1] * TIMES) + sum(peaks)

    true = np.array([1, 0.7, 2, 1, 0.2, 3, 2.5, 0.3])
    fit = least_squares(
        lambda p: model(p) - model(true) + NOISE, [(-50, 50)] * 8, x0=true, budget=12_000
    )
    assert len(fit.x) == 8


def test_error_bars_that_rest_on_rounding_errors_are_called_rough():
    exact = least_squares(misfit, BOX, args=DATA - NOISE, until=2)
    assert "few digits" in exact.message
    assert "few digits" not in least_squares(misfit, BOX, until=2).message


def test_local_fits_have_error_bars_and_all_is_stored(tmp_path):
    fit = least_squares(lambda a: [a**2 - 1, 0.1 * (a - 1), 0 * a], (-2, 2), within=1)
    fit.save(tmp_path / "fit.npz")
    loaded, a = Result.load(tmp_path / "fit.npz"), fit.local_x[0, 0]
    exact = np.sqrt(fit.local_fun[0] / 2 / (4 * a**2 + 0.01))
    np.testing.assert_allclose(loaded.local_stderr, [[exact]])


def test_a_parameter_on_a_bound_or_a_constraint_has_no_error_bar():
    fit = least_squares(line, [(-5, 5), (0, 1.5)])
    assert fit.x[0, 1] == 1.5 and np.isnan(fit.stderr[0, 1])
    assert fit.stderr[0, 0] == pytest.approx(np.sqrt(fit.fun[0] / 198 / 200))
    for most, has_bars in ((2.5, False), (9, True)):
        limit = {"type": "ineq", "fun": lambda p, most=most: most - p[0] - p[1]}
        fit = least_squares(line, [(-5, 5)] * 2, constraints=limit, until=1)
        assert np.isfinite(fit.stderr).all() == has_bars == ("no error bars" not in fit.message)


@pytest.mark.parametrize("until", [1, "settled"])
def test_a_combination_that_the_data_leave_open_is_named(until):
    def residuals(p):
        return line([p["c"], p["a"] * p["b"]])

    fit = least_squares(residuals, dict.fromkeys("abc", (0.1, 5)), until=until)
    assert fit.status == "not_isolated" and "do not determine a, b." in fit.message
    inner = fit.stderr[np.isfinite(fit.x.sum(axis=1)) & ~np.isnan(fit.stderr).any(axis=1)]
    assert np.isinf(inner[:, :2]).all() and np.all(inner[:, 2] < 0.01)


@pytest.mark.parametrize("jit", [None, False])
def test_a_nan_in_the_data_is_named_soon(jit):
    data = np.where(np.arange(200) == 17, np.nan, DATA)
    fit = least_squares(misfit, BOX, args=data, jit=jit)
    assert fit.status == "no_finite_value" and "Residual(s) [17] are NaN" in fit.message
    assert fit.nfev < 5000


def test_a_python_fit_resumes_from_its_checkpoint(tmp_path):
    options = {"args": (DATA, np), "jit": False, "budget": 1500}
    path = tmp_path / "fit.npz"
    least_squares(misfit, BOX, checkpoint=path, callback=lambda r: r.nfev > 700, **options)
    resumed, unbroken = (least_squares(misfit, BOX, checkpoint=p, **options) for p in (path, None))
    assert resumed.rows() == unbroken.rows()


def test_many_data_sets_are_fitted_at_once():
    data = DATA + np.random.default_rng(1).normal(0, 0.01, (20, 200))
    data[3, 5] = np.nan
    batch = solve_many(misfit, BOX, data, least_squares=True)
    assert (
        batch.count.tolist() == [2, 2, 2, 0, *[2] * 16] and "NaN there" in batch.results[3].message
    )
    exact, covariance = curve_fit(decays, TIMES, data[7], batch.x[7, 0].round(1), ftol=1e-14)
    np.testing.assert_allclose(
        [batch.x[7, 0], batch.stderr[7, 0]], [exact, np.diag(covariance) ** 0.5], 1e-4
    )


def test_too_many_residuals_are_refused():
    with pytest.raises(ValueError, match="the limit is 1,000,000"):
        least_squares(lambda a: a - np.zeros(10**6 + 1), (0, 1))


def test_the_users_data_still_work_in_single_precision_afterwards():
    least_squares(misfit, BOX, budget=100)
    assert misfit(np.ones(4)).dtype == jnp.float32


@pytest.mark.parametrize("name", ["BoxBOD", "MGH10", "MGH17", "Roszman1"])
def test_a_certified_fit_from_a_box_alone(name):
    if not (folder := os.environ.get("NIST_DATA")):
        pytest.skip("needs NIST's files, in the folder NIST_DATA")
    fit = Fit.read(Path(folder) / f"{name}.dat")
    assert fit.is_right(least_squares(fit.residuals, fit.bounds, budget=30_000, seed=1000))
