"""Good points that differ."""

import jax.numpy as jnp
import numpy as np
import pytest
from everyday import easy
from scipy.spatial.distance import pdist

from lade_jax import alternatives


@pytest.mark.slow
def test_eight_welded_beams():
    beams = easy.welded_beams()
    assert beams.success and repr(beams).startswith("8 points") and beams.violation.max() < 1e-9
    np.testing.assert_allclose(beams.fun[[0, -1]], [1.724852, 1.945], atol=5e-4)
    assert pdist(beams.x / np.ptp(beams.bounds, axis=1)).min() > 0.1 - 1e-12


@pytest.mark.parametrize(
    ("options", "expected", "remark"),
    [
        ({"count": 3, "apart": 0.25}, [0, 2.5, 5], "Each point is the best"),
        ({"count": 6, "apart": 0.3}, [0, 3, 6, 9], "No further feasible point is 0.3 from these 4"),
        ({"count": 6, "apart": 0.1, "within": 2.5}, [0, 1, 2], "within 2.5 of the best"),
    ],
)
def test_each_is_the_best_that_is_apart_and_the_message_says_why_there_are_no_more(
    options, expected, remark
):
    found = alternatives(lambda x: x, (0, 10), **options)
    np.testing.assert_allclose(found.x[:, 0], expected, atol=1e-9)
    assert found.success and remark in found.message


def test_distances_are_shares_of_a_log_scale_and_go_round_an_angle():
    found = alternatives(jnp.log, (1e-4, 1), 3, 0.25, log_scale=True)
    np.testing.assert_allclose(found.x[:, 0], [1e-4, 1e-3, 1e-2])
    found = alternatives(lambda x: -jnp.cos(x - 0.1), (0, 2 * np.pi), 2, 0.25, periodic=True)
    np.testing.assert_allclose(found.fun, [-1, 0], atol=1e-9)


def test_a_python_function_of_named_whole_numbers():
    def cost(point):
        return point["a"] + 0.9 * point["b"]

    found = alternatives(
        cost, dict.fromkeys("ab", (0, 5)), 3, 0.3, integrality=True, jit=False, until="settled"
    )
    assert found.x.tolist() == [[0, 0], [0, 2], [2, 0]]


def test_without_a_feasible_point_there_is_none():
    beyond = {"type": "ineq", "fun": lambda x: x - 3}
    found = alternatives(lambda x: x, (0, 1), 4, 0.2, constraints=beyond)
    assert found.status == "infeasible" and not len(found.x)


@pytest.mark.parametrize(("count", "apart"), [(0, 0.1), (101, 0.1), (2, 0), (2, np.nan)])
def test_bad_numbers_are_refused(count, apart):
    with pytest.raises(ValueError, match=r"(count|apart) must be"):
        alternatives(lambda x: x, (0, 1), count, apart)
