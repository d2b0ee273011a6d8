"""The seeded families."""

import jax
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from lade_functions import composition_instance, problem, random_peaks

pytestmark = pytest.mark.usefixtures("float64")


@pytest.mark.parametrize("number", [101, 104, 201, 305, 308])
def test_the_stated_optima_are_the_highest_points_and_stand_apart(number):
    task, rng = problem(number), np.random.default_rng(0)
    around = task.optima + 1e-3 * rng.normal(size=(20, *task.optima.shape))
    anywhere = rng.uniform(-5, 5, (2000, task.dim))
    values = jax.vmap(task.function)(np.vstack([task.optima, *around, anywhere]))
    np.testing.assert_allclose(values[: len(task.optima)], task.peak_value, atol=1e-9)
    assert np.all(values[len(task.optima) :] < task.peak_value - 1e-9)
    assert pdist(task.optima).min() > 2 * task.radius and np.abs(task.optima).max() < 5
    assert task.number == number


def test_a_seed_decides_an_instance():
    np.testing.assert_array_equal(random_peaks(3, seed=104).optima, problem(104).optima)
    assert not np.allclose(random_peaks(3, seed=1).optima, problem(104).optima)
    first = 0.9 * np.random.RandomState(7).uniform(-5, 5, 4)
    np.testing.assert_array_equal(composition_instance(3, 4, seed=7).optima[0], first)


def test_the_most_peaks_fit_on_a_line():
    assert pdist(random_peaks(1, seed=0, optima=200, lesser=0).optima).min() > 0.01


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: composition_instance(5, 2, 0), "recipe must be an integer from 1 to 4"),
        (lambda: composition_instance(1, 101, 0), "dim must be"),
        (lambda: random_peaks(2, -1), "seed must be"),
        (lambda: random_peaks(2, 0, lesser=10**6), "lesser must be an integer from 0 to 190"),
    ],
)
def test_bad_arguments_name_their_range(make, message):
    with pytest.raises(ValueError, match=message):
        make()
