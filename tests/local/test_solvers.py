"""The two solvers, the fallback and the tests of their ends, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

from lade_jax._ends import feasibility, minima
from lade_jax._ends.evolution import Precision
from lade_jax._local import bfgs, levenberg, subproblem
from lade_jax._local.descent import descend
from lade_jax._local.lanes import solve as solve_each
from lade_jax._local.space import Space

pytestmark = pytest.mark.usefixtures("float64")
EQUATIONS = np.zeros((2, 2))


def drive(method, function, space):
    """Answer a method's requests. Return what it does, and the number of evaluations."""
    outputs, slopes = (jax.jit(f) for f in (function, jax.jacfwd(function)))
    answer, count = None, 0
    try:
        while True:
            with np.errstate(all="ignore"):
                points, wants_derivatives = method.send(answer)
            assert np.all((space.box[:, 0] <= points) & (points <= space.box[:, 1]))
            answer, count = np.array([outputs(x) for x in points]), count + len(points)
            if wants_derivatives:
                answer = np.dstack([answer, np.array([slopes(x) for x in points])])
    except StopIteration as end:
        return end.value, count


def starts(space, count=8):
    x = np.random.default_rng(0).uniform(*space.box.T, (count, len(space.box)))
    return x, np.tile(space.width / 4, (count, 1))


def rosenbrock(x):
    return jnp.array([100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2])


def crossing(x):
    return jnp.array([0, 1e30 * (x @ x - 2), 1e-30 * (x[0] - x[1])])


@pytest.mark.parametrize(("has_derivatives", "error"), [(True, 1e-10), (False, 1e-4)])
@pytest.mark.parametrize(("top", "expected"), [(5, (1, 1)), (0.5, (0.5, 0.25))])
def test_bfgs_follows_a_curved_valley_to_its_end_or_to_a_wall(
    has_derivatives, error, top, expected
):
    space = Space.plain([(-5, top), (-5, 5)], has_derivatives=has_derivatives)
    (lanes, _), count = drive(
        descend(space, bfgs, bfgs.begin(space, *starts(space), 200)), rosenbrock, space
    )
    np.testing.assert_allclose(
        lanes.x, np.tile(expected, (8, 1)), atol=max(error, 1e-8 * (top < 1))
    )
    assert count < 8 * (80 if has_derivatives else 220)


@pytest.mark.parametrize("has_derivatives", [True, False])
def test_levenberg_marquardt_does_not_mind_the_units_of_an_equation(has_derivatives):
    space = Space.plain([(-9, 9)] * 2, EQUATIONS, has_derivatives=has_derivatives)
    (lanes, _), _ = drive(
        descend(space, levenberg, levenberg.begin(space, *starts(space))), crossing, space
    )
    np.testing.assert_allclose(abs(lanes.x), 1, rtol=1e-15)


def test_an_eightfold_root_takes_far_fewer_steps_than_newtons_270():
    space = Space.plain([(1, 9)], EQUATIONS[:, :1], has_derivatives=True)
    lanes = levenberg.begin(space, *starts(space))
    (lanes, _), count = drive(
        descend(space, levenberg, lanes), lambda x: jnp.append(0, (x * x - 2) ** 8), space
    )
    np.testing.assert_allclose(lanes.x, 2**0.5, rtol=1e-14)
    assert count < 8 * 30


@pytest.mark.parametrize(
    ("solver", "function", "limits"),
    [(bfgs, rosenbrock, ((), ())), (levenberg, crossing, EQUATIONS)],
)
def test_the_same_solver_runs_under_jit(solver, function, limits):
    space = Space.plain([(-5, 5)] * 2, limits, has_derivatives=True)

    def step(_, lanes):
        outputs, jacobian = (jax.vmap(f)(lanes.trial) for f in (function, jax.jacfwd(function)))
        accepted = solver.accepts(lanes, outputs) & ~lanes.has_ended
        return solver.step(space, lanes, accepted, outputs, jacobian)

    solve = jax.jit(
        lambda *given: jax.lax.fori_loop(0, 120, step, solver.begin(space, *given, 200))
    )
    np.testing.assert_allclose(abs(solve(*starts(space)).x), 1, rtol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_a_step_of_sqp_is_the_one_that_slsqp_finds(seed):
    random = np.random.default_rng(seed)
    root, jacobian = random.normal(size=(2, 4, 4))
    hessian, limits = root @ root.T + np.eye(4) / 10, [[0, -0.1, -np.inf], [0, 0.1, 0.2]]
    space, zeros = Space.plain([(-0.5, 1)] * 4, limits), np.zeros(4)
    lane = [part[None] for part in (zeros, zeros, jacobian, hessian, zeros, zeros == 0)]
    step, _ = subproblem.solve(space, *lane)
    compiled, _ = jax.jit(lambda *lane: subproblem.solve(space, *lane))(*lane)
    expected = optimize.minimize(
        lambda d: jacobian[0] @ d + d @ hessian @ d / 2,
        zeros,
        bounds=space.box,
        constraints=[
            optimize.LinearConstraint(row, *own)
            for row, own in zip(jacobian[1:], np.transpose(limits), strict=True)
        ],
        tol=1e-14,
    )
    np.testing.assert_allclose([step[0], compiled[0]], [expected.x] * 2, atol=1e-6)


def examined(function, start):
    space = Space.plain([(-2, 2)] * 2, has_derivatives=True)
    x, outputs = np.array([start], float), lambda x: function(x)[None]
    (lanes, _), _ = drive(minima.locate(space, x, 0 * x + 1e-3, 100), outputs, space)
    return drive(
        minima.examine(space, np.random.default_rng(0), lanes, Precision()), outputs, space
    )[0]


def test_a_descent_that_starts_on_a_saddle_does_not_end_there():
    found = examined(lambda x: 1 + (x[0] ** 2 - 1) ** 2 + x[1] ** 2, (0, 0))
    np.testing.assert_allclose(abs(found.x), [[1, 0]], atol=1e-7)
    assert found.has_converged[0] and not found.is_rough[0] and found.error[0] < 1e-13


def test_a_slanted_kink_is_left_to_the_strategy_whose_error_covers_the_truth():
    found = examined(lambda x: 30 * abs(x[0] - 2 * x[1]) + abs(x[0] + x[1] - 0.9), (1.5, -1))
    np.testing.assert_allclose(found.x, [[0.6, 0.3]], atol=1e-8)
    assert found.has_converged[0] and found.is_rough[0] and found.outputs[0, 0] <= found.error[0]


@pytest.mark.parametrize(
    ("residual", "x", "is_root"),
    [
        (lambda x: 1e200 * (x * x - 2), 2**0.5, True),
        (lambda x: 1e-200 * (x * x - 2), 2**0.5 + 1e-12, False),
        (lambda x: jnp.exp(x) - 1 - 1e-9, 1e-9, True),
        (lambda x: x * x + 1e-18, 0.0, False),
        (lambda x: 1 / (x * x - 2), 2**0.5, False),
        (lambda x: x + jnp.where(x < 1, -1.01, -0.99), 1.0, False),
    ],
    ids=["steep", "close", "rounded in steps", "minimum", "pole", "jump"],
)
def test_the_test_for_a_root(residual, x, is_root):
    space, point = Space.plain([(-1e9, 1e9)], EQUATIONS[:, :1]), np.array([[x]])
    method = feasibility.judge(space, np.random.default_rng(0), point, np.array([[0, residual(x)]]))
    assert drive(method, lambda x: jnp.append(0, residual(x)), space)[0].is_met[0] == is_root


def test_a_singular_matrix_spoils_only_its_own_lane():
    solved = solve_each(np.array([np.ones((2, 2)), 2 * np.eye(2)]), np.ones((2, 2, 1)))
    np.testing.assert_array_equal(solved[..., 0], [[np.nan, np.nan], [0.5, 0.5]])


def test_sqp_forgets_a_hessian_that_rounding_has_left_indefinite():
    space = Space.plain([(-2, 2)] * 2, [[-np.inf], [2]], has_derivatives=True)
    x, spoilt = np.array([[0.5, 0.2]]), np.array([[[1e14, 2e7], [2e7, 1]]])
    (lanes, _), _ = drive(
        minima.locate(space, x, 0 * x + 0.1, 100, spoilt),
        lambda x: jnp.array([x.sum(), x @ x]),
        space,
    )
    np.testing.assert_allclose(lanes.x, [[-1, -1]], atol=1e-6)
