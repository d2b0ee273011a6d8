"""The 20 problems against `ioh` and the table in the benchmark's report."""

import dataclasses
import functools
import subprocess
import sys

import ioh
import jax
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from lade_functions import problem

BATCH = 50
every_problem = pytest.mark.parametrize("number", range(1, 21))


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


@functools.cache
def batched(number):
    return jax.jit(jax.vmap(problem(number).function))


def evaluate(number, points):
    """In batches of one size, so that each problem compiles once."""
    batches = np.resize(points, (-(-len(points) // BATCH), BATCH, points.shape[1]))
    return np.concatenate([batched(number)(batch) for batch in batches])[: len(points)]


def oracle(number):
    return ioh.iohcpp.problem.CEC2013.create(1100 + number, 1, problem(number).dim)


def anywhere(number, count=300):
    bounds = problem(number).bounds
    return np.random.default_rng(number).uniform(*bounds.T, (count, len(bounds)))


def near_optima(number, count=300):
    task, rng = problem(number), np.random.default_rng(number)
    steps = rng.normal(size=(count, task.dim)) * 10 ** rng.uniform(-13, -1, (count, 1))
    return np.clip(np.resize(task.optima, steps.shape) + steps, *task.bounds.T)


def on_bounds(number):
    points = anywhere(number, 100)
    side = np.random.default_rng(0).integers(3, size=points.shape)
    side[0], side[1] = 0, 1
    return np.choose(side, [*problem(number).bounds.T, points])


@every_problem
@pytest.mark.parametrize("sample", [anywhere, near_optima, on_bounds])
def test_values_agree_with_ioh(number, sample):
    points, reference = sample(number), oracle(number)
    # On F20, ioh itself is up to 1.4e-7 from extended precision. test_composition.py is stricter.
    tolerance = 1e-10 if number <= 10 else 1e-7 if number < 20 else 2e-7
    expected = [reference(point) for point in points]
    np.testing.assert_allclose(evaluate(number, points), expected, rtol=0, atol=tolerance)


@every_problem
def test_optima_are_distinct_inside_the_box_and_at_the_peak_value(number):
    task = problem(number)
    assert np.all(pdist(task.optima) > task.radius)
    assert np.all((task.bounds[:, 0] <= task.optima) & (task.optima <= task.bounds[:, 1]))
    # The report rounds F3's maximum up to 1.
    peak = 0.999999828454473 if number == 3 else task.peak_value
    np.testing.assert_allclose(evaluate(number, task.optima), peak, rtol=0, atol=1e-10)


@every_problem
def test_no_neighbour_of_an_optimum_beats_it(number):
    best = evaluate(number, problem(number).optima).max()
    assert evaluate(number, near_optima(number)).max() <= best + 1e-14 * abs(best)


def test_the_table_is_the_reports():
    tasks = [problem(number) for number in range(1, 21)]
    assert [task.number for task in tasks] == list(range(1, 21))
    assert [task.dim for task in tasks] == [
        1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20,
    ]  # fmt: skip
    assert [len(task.optima) for task in tasks] == [
        2, 5, 1, 4, 2, 18, 36, 81, 216, 12, 6, 8, 6, 6, 8, 6, 8, 6, 8, 8,
    ]  # fmt: skip
    assert [task.radius for task in tasks] == [0.01] * 4 + [0.5, 0.5, 0.2, 0.5, 0.2] + [0.01] * 11
    thousands = [50] * 5 + [200] * 2 + [400] * 2 + [200] * 4 + [400] * 7
    assert [task.budget for task in tasks] == [1000 * count for count in thousands]


@every_problem
def test_boxes_agree_with_ioh(number):
    box = oracle(number).bounds
    # ioh has the wrong second axis for F5.
    expected = [[-1.9, 1.9], [-1.1, 1.1]] if number == 5 else np.column_stack([box.lb, box.ub])
    np.testing.assert_array_equal(problem(number).bounds, expected)


def test_problems_of_one_family_keep_their_own_constants():
    for number in (13, 14, 13):
        point = anywhere(number, 1)[0]
        assert problem(number).function(point) == pytest.approx(oracle(number)(point), abs=1e-7)


@pytest.mark.parametrize("number", [3, 9, 14, 20])
def test_a_value_has_the_same_bits_in_any_batch(number):
    points = np.concatenate([anywhere(number, 700), near_optima(number, 700)])
    function, expected = problem(number).function, evaluate(number, points)
    np.testing.assert_array_equal([function(point) for point in points], expected)
    nested = jax.vmap(jax.vmap(function))(points.reshape(200, 7, -1))
    np.testing.assert_array_equal(nested.ravel(), expected)


def test_the_gradient_is_the_closed_form():
    gradient = jax.grad(problem(4).function)(np.array([1.0, 1.0]))
    np.testing.assert_allclose(gradient, [46, 38])


def test_a_problem_is_shared_and_cannot_be_changed():
    task = problem(4)
    assert problem(np.int64(4)) is task
    with pytest.raises(dataclasses.FrozenInstanceError):
        task.budget = 1
    with pytest.raises(ValueError, match="read-only"):
        task.optima[0] = 0


@pytest.mark.parametrize("number", [0, 21, -1, 4.0, "F4", True, None])
def test_a_bad_number_names_the_range(number):
    with pytest.raises((TypeError, ValueError), match="1 to 20"):
        problem(number)


def test_many_points_at_once_are_refused_with_the_remedy():
    with pytest.raises(ValueError, match="vmap"):
        problem(4).function(np.zeros((2, 2)))


def test_single_precision_is_refused_even_after_a_good_call():
    assert problem(4).function(np.array([3.0, 2.0])) == 200
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="enable_x64"):
        problem(4).function(np.array([3.0, 2.0]))


def test_a_problem_made_in_single_precision_mode_is_exact_and_needs_no_optimiser():
    script = """
import sys, jax
jax.config.update("jax_enable_x64", False)
import lade_functions
task = lade_functions.problem(13)
assert not jax.config.jax_enable_x64 and "lade_jax" not in sys.modules
with jax.enable_x64():
    print(float(task.function([1.1, 2.2])))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert float(result.stdout) == pytest.approx(oracle(13)([1.1, 2.2]), abs=1e-7)
