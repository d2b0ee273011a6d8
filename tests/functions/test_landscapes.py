"""The generator of varied landscapes."""

import jax
import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import pdist

from lade_functions import landscape, problem
from lade_functions._pieces import FAMILIES

pytestmark = pytest.mark.usefixtures("float64")


@pytest.mark.parametrize("family", FAMILIES)
def test_the_stated_optima_are_the_highest_points_and_stand_apart(family):
    task = landscape(family, 3, 7, optima=12, lesser=2, uneven=True, bent=True, width=3)
    random, (lower, upper), count = np.random.default_rng(0), task.bounds.T, len(task.optima)
    around = task.optima + 1e-3 * random.normal(size=(20, count, 3))
    values = jax.vmap(task.function)(
        np.vstack([task.optima, *around, random.uniform(lower, upper, (2000, 3))])
    )
    np.testing.assert_allclose(values[:count], task.peak_value, atol=1e-5)
    assert values[count:].max() < values[:count].min() and 1 < count <= 12
    assert pdist(task.optima).min() > 2 * task.radius
    assert np.all((lower < task.optima) & (task.optima < upper))


def test_descents_find_local_optima_and_no_global_one_that_is_not_stated():
    task = landscape("waves", 2, 3, optima=9, lesser=1, bent=True)
    cost = jax.jit(jax.value_and_grad(lambda x: -task.function(x)))
    starts = np.random.default_rng(0).uniform(*task.bounds.T, (200, 2))
    ends = [optimize.minimize(cost, x, jac=True) for x in starts]
    best = np.array([end.x for end in ends if end.fun < 1e-7])
    gaps = np.linalg.norm(best[:, None] - task.optima, axis=2)
    assert gaps.min(axis=1).max() < 1e-3 and gaps.min(axis=0).max() < 1e-3
    assert len(best) < len(ends)


def test_no_family_that_is_held_out_was_tuned_on():
    tuned, held = (
        {problem(n).name.split(",")[0] for n in numbers}
        for numbers in (range(501, 521), range(601, 617))
    )
    assert not tuned & held and tuned | held == set(FAMILIES)


def test_a_seed_decides_a_landscape():
    first, again, other = (landscape("wells", 4, seed).optima for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"family": "hills"}, "family must be one of"),
        ({"dim": 1}, "dim must be"),
        ({"optima": 10**6}, "optima must be"),
    ],
)
def test_bad_arguments_name_their_range(changes, message):
    with pytest.raises(ValueError, match=message):
        landscape(**{"family": "waves", "dim": 2, "seed": 0} | changes)
