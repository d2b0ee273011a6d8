"""The composition builder on constants of its caller's, against the formulas written plainly."""

from importlib import resources

import jax
import numpy as np
import pytest

from lade_functions import problem
from lade_functions._composition import RECIPES, composition
from lade_functions._trigonometry import squared_chord


def rastrigin(z):
    return np.sum(z**2 - 10 * np.cos(2 * np.pi * z) + 10)


def griewank_rosenbrock(z):
    a, b = z + 1, np.roll(z, -1) + 1
    q = 100 * (a**2 - b) ** 2 + (1 - a) ** 2
    return np.sum(1 + q**2 / 4000 - np.cos(q))


def weierstrass(z):
    return sum(np.sum(0.5**k * (1 - np.cos(2 * np.pi * (3**k * z % 1)))) for k in range(21))


def griewank(z):
    return np.sum(z**2) / 4000 - np.prod(np.cos(z / np.sqrt(np.arange(1, len(z) + 1)))) + 1


def plain_fourth_composition(x, shifts, rotations):
    kinds = np.repeat([rastrigin, griewank_rosenbrock, weierstrass, griewank], 2)
    stretches = [4, 1, 4, 1, 1 / 10, 1 / 5, 1 / 10, 1 / 40]
    widths = np.array([1, 1, 1, 1, 1, 2, 2, 2])
    values = [
        2000 * kind((x - shift) / stretch @ matrix) / kind(np.full(len(x), 5 / stretch) @ matrix)
        for kind, shift, stretch, matrix in zip(kinds, shifts, stretches, rotations, strict=True)
    ]
    weights = np.exp(-np.sum((x - shifts) ** 2, axis=1) / (2 * len(x) * widths**2))
    weights[weights < weights.max()] *= 1 - weights.max() ** 10
    return -np.average(values, weights=weights if weights.any() else None)


@pytest.mark.parametrize("dim", [2, 100])
def test_any_shifts_and_rotations_give_the_plain_formula(dim):
    rng = np.random.default_rng(dim)
    shifts = rng.uniform(-4, 4, (8, dim))
    rotations = np.linalg.qr(rng.normal(size=(8, dim, dim))).Q
    far_outside = np.full(dim, 200.0)
    points = np.vstack([shifts, shifts + 1e-6, rng.uniform(-5, 5, (15, dim)), far_outside])
    with jax.enable_x64():
        values = np.asarray(jax.vmap(composition(RECIPES[4], shifts, rotations))(points))
    expected = [plain_fourth_composition(point, shifts, rotations) for point in points]
    np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-8)
    np.testing.assert_array_equal(values[:8], 0)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
def test_f20_near_its_optima_is_closer_to_extended_precision_than_ioh_is():
    task, rng = problem(20), np.random.default_rng(0)
    with resources.files("lade_functions").joinpath("data/cec2013.npz").open("rb") as file:
        rotations = np.load(file)["rotations_cf4_d20"]
    points = (task.optima + rng.normal(size=(5, 8, 20)) * 0.03).reshape(-1, 20)
    with jax.enable_x64():
        values = jax.vmap(task.function)(points)
    exact = [plain_fourth_composition(x, task.optima, rotations) for x in np.longdouble(points)]
    np.testing.assert_allclose(values, np.float64(exact), rtol=0, atol=5e-8)


@pytest.mark.parametrize(
    ("shifts", "rotations", "message"),
    [
        (np.zeros((6, 2)), None, "shifts must have shape"),
        (np.zeros((8, 101)), None, "2 to 100"),
        (np.zeros((8, 1)), None, "2 to 100"),
        (np.zeros((8, 2)), np.zeros((8, 3, 3)), "rotations must have shape"),
        (np.full((8, 2), np.nan), None, "finite"),
    ],
)
def test_bad_constants_are_refused(shifts, rotations, message):
    with pytest.raises(ValueError, match=message):
        composition(RECIPES[4], shifts, rotations)


def test_the_polynomial_keeps_its_relative_accuracy_down_to_tiny_angles():
    turns = np.concatenate([np.linspace(-0.5, 0.5, 10_001), np.logspace(-100, -1, 100)])
    np.testing.assert_allclose(squared_chord(turns), 4 * np.sin(np.pi * turns) ** 2, rtol=2e-15)
