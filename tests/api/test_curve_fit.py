"""Fits from the data alone."""

import os
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas
import pytest
from everyday import curves
from scipy import optimize

from lade_jax import Result, curve_fit, plots

X = np.linspace(1, 10, 20)
NOISE = np.random.default_rng(0).normal(size=len(X))


def line(x, slope, offset):
    return slope * x + offset


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (place not in (0, 2, 4)))
        for place, name in enumerate(curves.MADE)
    ],
)
def test_neither_a_guess_nor_a_box_is_needed(name):
    curve = curves.made(name)
    fit = curve_fit(*curve[:3], jit=False, budget=100_000, until="settled")
    assert fit.success and len(fit.x) and all(map(curve.is_best, fit.x))


@pytest.mark.skipif("NIST_DATA" not in os.environ, reason="needs NIST's files")
@pytest.mark.parametrize("name", ["BoxBOD", "Chwirut2", "MGH10"])
def test_a_certified_fit(name):
    curve = curves.certified(Path(os.environ["NIST_DATA"], f"{name}.dat"))
    fit = curve_fit(*curve[:3])
    assert fit.success
    np.testing.assert_allclose(fit.x, [curve.best], rtol=1e-6)


@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_columns_of_pandas_give_the_fit_and_the_errors_of_scipy(absolute_sigma, tmp_path):
    table = pandas.DataFrame({"x": X, "y": 3 * X + X * NOISE, "sigma": 2 * X}, index=X[::-1])
    fit = curve_fit(line, table.x, table.y, table.sigma, absolute_sigma)
    best, covariance = optimize.curve_fit(line, X, table.y, None, 2 * X, absolute_sigma)
    np.testing.assert_allclose(fit.x, [best], rtol=1e-6)
    np.testing.assert_allclose(fit.covariance, [covariance], rtol=1e-5)
    fit.save(tmp_path / "fit.npz")
    assert Result.load(tmp_path / "fit.npz").names == ("slope", "offset")


@pytest.mark.parametrize(
    "bounds",
    [
        (-np.inf, [2, np.inf]),
        {"slope": (None, 2)},
        [(0, 2), (-50, 50)],
        optimize.Bounds([0, -50], [2, 50]),
    ],
)
def test_each_form_of_bounds_holds(bounds):
    fit = curve_fit(line, X, 3 * X + NOISE, bounds=bounds)
    np.testing.assert_allclose(fit.x, [[2, np.mean(X + NOISE)]])
    assert fit.success and "slope is on its upper bound" in fit.message


@pytest.mark.parametrize(
    ("model", "y", "names"),
    [
        (lambda x, top, half: top * x / (half + x), 2 * X, "top and half"),
        (lambda x, at, rate: 2 / (1 + jnp.exp(rate * (at - x))), 2.0 * (X > 5), "rate"),
    ],
)
def test_a_parameter_that_runs_off_is_named(model, y, names):
    fit = curve_fit(model, X, y)
    assert fit.status == "unbounded" and f"as {names} run" in fit.message


def test_a_model_of_two_predictors():
    fit = curve_fit(lambda x, a, b: a * x[0] + x[1] ** b, [X, X[::-1]], 3 * X + X[::-1] ** 0.5)
    np.testing.assert_allclose(fit.x, [[3, 0.5]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": X[1:]}, r"\(20,\), \(19,\)"),
        ({"y": np.where(X > 9.9, np.nan, X)}, r"y is NaN or infinite in the rows \[19\]"),
        ({"y": np.ma.masked_less(X, 1.1)}, r"y is NaN or infinite in the rows \[0\]"),
        ({"x": [X, np.where(X < 1.6, np.inf, X)]}, r"x is NaN or infinite in the rows \[0 1\]"),
        ({"sigma": X - 1}, r"sigma is .* not above 0, in the rows \[0\]"),
        ({"sigma": 0}, "sigma is .* not above 0"),
        ({"x": ["a"] * 20}, "Reading x"),
        ({"bounds": {"slop": (0, 1)}}, "for some of .*slope"),
        ({"model": lambda x, *parameters: x}, "names no parameters"),
        ({"p0": [1, 1]}, "Did you mean 'x0'"),
        ({"args": (1,)}, "takes no args"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        curve_fit(**{"model": line, "x": X, "y": X} | changes)


def test_the_picture_has_one_curve_for_twins_and_the_band_of_a_regression():
    def model(x, root, offset):
        return root**2 * x + offset

    y = 3 * X + NOISE
    fit = curve_fit(model, X, y, 1, absolute_sigma=True)
    ax = plots.fit(fit, model, X, y, 1)
    assert len(fit.x) == 2 and ax.get_legend_handles_labels()[1] == ["x[0]", "data"]
    band = ax.collections[-1].get_paths()[0].vertices
    error = (1 / len(X) + (1 - X.mean()) ** 2 / np.sum((X - X.mean()) ** 2)) ** 0.5
    assert np.ptp(band[band[:, 0] == 1, 1]) == pytest.approx(2 * 1.96 * error, rel=1e-3)
    residuals = ax.figure.axes[1].lines[-1].get_ydata()
    np.testing.assert_allclose(residuals, y - np.polyval(np.polyfit(X, y, 1), X), atol=1e-6)


def test_a_notice_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="called from Python") as said:
        curve_fit(lambda x, rate: np.exp(rate * x), X, np.exp(X / 5), until=1)
    assert said[0].filename == __file__
