"""Exact derivatives: JAX's own, and those that the user gives."""

import jax
import numpy as np
import pytest
from objectives import BOX, Counted, assert_same_result
from scipy.optimize import NonlinearConstraint
from support import HIMMELBLAU_OPTIMA, assert_same_points, equations, gradient, himmelblau, jacobian

from lade_jax import maximize, minimize, roots


def test_each_call_of_jac_is_counted_and_saves_differences():
    f, jac = Counted(), Counted(gradient)
    result = minimize(f, BOX, jac=jac, budget=3000)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)
    assert (len(f.points), len(jac.points)) == (result.nfev, result.njev) and result.njev > 1000
    paired = minimize(lambda x: (himmelblau(x), gradient(x)), BOX, jac=True, budget=3000)
    assert_same_result(paired, result)
    assert_same_result(minimize(himmelblau, BOX, jac=gradient, budget=3000, workers=2), result)


def test_jac_follows_the_sign_the_log_scale_the_names_and_fixed_variables():
    def slopes(p):
        return {"fixed": 7.0} | dict(zip("ab", -gradient([p["a"], p["b"]]), strict=True))

    bounds = {"fixed": (1, 1), "a": (0.01, 100), "b": (-6, 6)}
    result = maximize(
        lambda p: -himmelblau([p["a"], p["b"]]), bounds, jac=slopes, log_scale="a", budget=900
    )
    assert_same_points(result.x[:, 1:], [x for x in HIMMELBLAU_OPTIMA if x[0] > 0])
    assert "jac" not in result.message and result.njev > 100


def test_jac_serves_roots_and_constraints():
    upper = NonlinearConstraint(lambda x: x[1], 0, np.inf, jac=lambda x: [0, 1])
    result = roots(equations, BOX, jac=jacobian, constraints=upper, budget=1500)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA[:2])
    assert "jac" not in result.message and result.njev > 100


def test_a_wrong_jac_is_named_and_not_used():
    result = roots(equations, BOX, jac=lambda x: -jacobian(x), budget=1500)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)
    assert "jac disagrees" in result.message
    with pytest.raises(ValueError, match=r"jac returned an array of shape \(3,\)"):
        minimize(himmelblau, BOX, jac=lambda x: np.ones(3))


def test_a_loop_that_has_only_forward_derivatives_gets_them():
    def looped(x):
        return jax.lax.while_loop(
            lambda c: c[0] < 3, lambda c: (c[0] + 1, c[1] + x @ x), (0, 0 * x[0])
        )[1]

    assert minimize(looped, [(-1, 2)] * 3, budget=300).njev > 20
