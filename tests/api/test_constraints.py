"""Constraints in SciPy's forms, on problems whose optima follow from the KKT conditions."""

import jax.numpy as jnp
import numpy as np
import pytest
from objectives import Counted, assert_same_result
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

import lade_jax
from lade_jax import maximize, minimize

BOX, BOTH = [(-5, 5)] * 2, [(1, 1), (-1, -1)]


def squares(x):
    return x[0] ** 2 + x[1] ** 2


def product(x):
    return x[0] * x[1]


OUTSIDE, ON = NonlinearConstraint(product, 1, np.inf), NonlinearConstraint(product, 1, 1)
FORMS = {
    "inequality": OUTSIDE,
    "equality": ON,
    "dict with args": {"type": "ineq", "fun": lambda x, least: product(x) - least, "args": (1,)},
    "tiny, in a list": [{"type": "eq", "fun": lambda x: 1e-12 * (product(x) - 1)}],
    "with one that never binds": (ON, Bounds(-4, 4)),
}


@pytest.mark.parametrize(("form", "reach"), [*((form, 5) for form in FORMS), ("equality", 500)])
def test_the_nearest_points_of_a_hyperbola(form, reach, any_seed):
    result = minimize(
        squares, [(-reach, reach)] * 2, constraints=FORMS[form], budget=4000, seed=any_seed
    )
    assert_same_points(result.x, BOTH, atol=1e-6)
    np.testing.assert_allclose([*result.fun, *2 * product(result.x.T)], 2, rtol=1e-13 * reach)
    assert result.success and not len(result.local_x) and result.violation.max() < 1e-13 * reach


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
def test_maxima_at_the_corners_of_linear_constraints(matrix, any_seed):
    diamond = LinearConstraint(matrix([[1.0, 1], [1, -1]]), -1, 1)
    result = maximize(squares, BOX, constraints=diamond, budget=4000, seed=any_seed)
    assert_same_points(result.x, [(1, 0), (0, 1), (-1, 0), (0, -1)], atol=1e-12)


def test_optima_inside_are_kept_and_those_outside_are_not():
    result = minimize(himmelblau, BOX, constraints=LinearConstraint([1, 0], 0), budget=3000)
    assert_same_points(result.x, [x for x in HIMMELBLAU_OPTIMA if x[0] > 0])
    assert np.all(result.local_x[:, 0] >= -1e-12) and not result.violation.any()


def test_an_optimum_on_a_wall_and_a_constraint_is_on_both():
    above = {"type": "ineq", "fun": lambda x: x[1] - 0.1 * x[0] ** 2}
    result = minimize(lambda x: x[1] - x[0] ** 2, BOX, constraints=above, budget=2000)
    assert_same_points(result.x, [(5, 2.5), (-5, 2.5)], atol=1e-12)  # the stated tolerance
    assert np.abs(result.x[:, 0]).tolist() == [5, 5]


def test_a_thin_crescent():
    """Problem g06 of Runarsson and Yao (2000)."""
    circles = NonlinearConstraint(
        lambda x: [squares(x - 5), squares(x - np.array([6, 5]))], [100, 0], [np.inf, 82.81]
    )
    result = minimize(
        lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3,
        [(13, 100), (0, 100)],
        constraints=circles,
        until=1,
    )
    np.testing.assert_allclose(result.fun, [-6961.81387558015], rtol=1e-12)


def test_an_infeasible_problem_says_so():
    apart = [NonlinearConstraint(squares, 0, 1), OUTSIDE]
    result = minimize(squares, BOX, constraints=apart, budget=1000)
    assert (result.status, result.x.shape, result.success) == ("infeasible", (0, 2), False)
    assert "least violation" in result.message


def test_whatever_the_budget_no_row_is_infeasible():
    results = [minimize(squares, BOX, constraints=OUTSIDE, budget=n) for n in range(5, 140, 9)]
    assert {(False,), (True,)} <= {tuple(result.converged) for result in results}
    for result in results:
        assert np.all(1 - product(result.x.T) <= result.violation + 1e-15)
        assert np.all(result.violation < 1e-12)


def test_a_kink_on_a_constraint(any_seed):
    result = minimize(
        lambda x: abs(x[0] - x[1]) + 0.1 * squares(x),
        BOX,
        constraints=ON,
        budget=8000,
        seed=any_seed,
    )
    assert_same_points(result.x, BOTH, atol=1e-5)


def test_the_args_of_a_dict_may_be_an_array():
    above = {"type": "ineq", "fun": lambda x, a, b: a * product(x) - b, "args": np.array([2, 2])}
    assert_same_points(minimize(squares, BOX, constraints=above, until=2).x, BOTH, atol=1e-6)


def test_from_python_each_point_is_one_call_of_each():
    objective, constraint = Counted(squares), Counted(product)
    result = minimize(
        objective, BOX, constraints=NonlinearConstraint(constraint, 1, 1), budget=1200, jit=False
    )
    assert_same_points(result.x, BOTH, atol=1e-6)
    np.testing.assert_array_equal(objective.points, constraint.points[1:])
    assert len(objective.points) == result.nfev == 1200


def test_a_checkpoint_resumes_and_refuses_other_constraints(tmp_path):
    options = {"budget": 2000, "checkpoint": tmp_path / "state", "runs": 2}
    minimize(squares, BOX, constraints=ON, callback=lambda result: result.nfev > 1500, **options)
    for other in (OUTSIDE, NonlinearConstraint(lambda x: 2 * product(x), 1, 1), ()):
        with pytest.raises(ValueError, match="constraints"):
            minimize(squares, BOX, constraints=other, **options)
    resumed = minimize(squares, BOX, constraints=ON, **options)
    assert_same_result(resumed, minimize(squares, BOX, constraints=ON, budget=2000, runs=2))
    assert_same_points(resumed.x, BOTH, atol=1e-6)


def test_a_noisy_objective_resumes_its_own_checkpoint(tmp_path):
    random = np.random.default_rng(0)
    options = {
        "constraints": OUTSIDE,
        "budget": 500,
        "checkpoint": tmp_path / "state",
        "jit": False,
    }
    first, again = (
        minimize(lambda x: squares(x) + 1e-6 * random.normal(), BOX, **options) for _ in range(2)
    )
    assert_same_result(first, again)


@pytest.mark.slow
def test_whole_numbers_under_constraints_in_one_vmapped_sweep_of_the_papers_preset(monkeypatch):
    monkeypatch.setattr(lade_jax._search.engine, "_FUSED_ALL", 0)
    swept = lade_jax.sweep(
        squares,
        BOX,
        {"lam": [0.01, 0.1]},
        constraints=NonlinearConstraint(lambda x: jnp.abs(product(x)), 3, 3),
        integrality=[True, False],
        preset="paper",
        runs=1,
        budget=30_000,
    )
    for result in swept.results:
        assert_same_points(result.x, [(a, b) for a in (2, -2) for b in (1.5, -1.5)], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": product}, "Constraint 0 is <function"),
        ({"constraints": [ON, {"type": "less", "fun": product}]}, "Constraint 1 needs a 'type'"),
        ({"constraints": LinearConstraint([1, 2, 3], 0)}, "3 column"),
        ({"constraints": NonlinearConstraint(product, 2, 1)}, "no number meets"),
        ({"constraints": NonlinearConstraint(product, [0, 0], 1)}, "gives 1 value"),
        ({"constraints": NonlinearConstraint(lambda x: "a", 0, 1)}, "returned 'a'"),
        ({"constraints": NonlinearConstraint(product, 0, 1, keep_feasible=True)}, "keep_feasible"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0] > 1}}, "a truth value"),
        ({"constraints": ON, "jac": lambda x: 2 * x}, "constraint 0 has none"),
        ({"constraints": ON, "polish": True}, "polish=True"),
    ],
)
def test_a_bad_constraint_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(squares, BOX, **options)
