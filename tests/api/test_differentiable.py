"""`lade_jax.pure`: solutions under JAX's transformations, and their derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from everyday.families import FAMILIES
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

from lade_jax import pure

pytestmark = pytest.mark.usefixtures("float64")
KEY = jax.random.key(0)


def with_derivatives(function):
    return jax.jit(lambda a: (function(a), jax.jacfwd(function)(a), jax.jacrev(function)(a)))


def test_roots_have_the_derivatives_of_their_closed_form_and_padding_has_none():
    def roots(a):  # NaN in half the box, at its centre, and everywhere if a is negative
        return pure.roots(
            lambda x: jnp.log(x**2 - 1) - jnp.log(a), (-5, 5), KEY, max_solutions=3
        ).x[:, 0]

    solve = with_derivatives(roots)
    x, forward, reverse = solve(3.0)
    np.testing.assert_allclose([x, forward, reverse], [[-2, 2, 0], *[[-0.25, 0.25, 0]] * 2], 1e-13)
    assert not np.any(solve(-3.0))
    np.testing.assert_allclose(jax.jit(jax.hessian(roots))(3.0), [1 / 32, -1 / 32, 0], 1e-12)


def test_the_poses_of_an_arm_have_the_derivatives_of_finite_differences():
    arm = FAMILIES["three joints"]

    def poses(target):
        return pure.roots(arm.residuals, arm.bounds, KEY, target, periodic=True, max_solutions=5)

    targets = arm.cases(30)[1:]
    found = jax.jit(jax.vmap(poses))(targets)
    for target, x, is_solution in zip(targets, found.x, found.is_solution, strict=True):
        assert arm.is_right(np.asarray(x[is_solution]), arm.solutions(target))
    solve, target = with_derivatives(lambda target: poses(target).x), np.array([0.5, 0.7, 0.4])
    differences = [(solve(target + h)[0] - solve(target - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
    for derivative in solve(target)[1:]:
        np.testing.assert_allclose(derivative, np.stack(differences, axis=-1), atol=1e-7)


def test_minima_and_their_values_have_derivatives_on_a_wall_too():
    def cost(p, a):
        return (p["x"] ** 2 - a["size"]) ** 2 + (p["y"][0] - a["aim"]) ** 2 + a["size"]

    def minima(a):
        found = pure.minimize(cost, {"x": (-3, 3), "y": [(0, 1)]}, KEY, {"size": a[0], "aim": a[1]})
        return jnp.array([found.x["x"][0], found.x["x"][1], found.x["y"][0, 0], found.fun[0]])

    solve = with_derivatives(minima)
    for aim, y, slopes in ((0.5, 0.5, (1, 0)), (3.0, 1, (0, 4))):
        x, *derivatives = solve(np.array([4, aim]))
        np.testing.assert_allclose(x, [-2, 2, y, 4 + (y - aim) ** 2], 1e-13)
        exact = [[-0.25, 0], [0.25, 0], [0, slopes[0]], [1, slopes[1]]]
        np.testing.assert_allclose(derivatives, [exact] * 2, atol=1e-12)


def test_more_solutions_than_fit_are_flagged():
    few, enough = (
        jax.jit(lambda n=n: pure.minimize(himmelblau, [(-6, 6)] * 2, KEY, max_solutions=n))()
        for n in (3, 4)
    )
    assert few.overflow and few.is_solution.all() and not enough.overflow
    assert_same_points(enough.x, HIMMELBLAU_OPTIMA, 1e-6)


def test_a_double_root_is_flagged_and_a_pole_or_a_jump_is_no_root():
    def residual(x):
        return (x - 1) ** 2 * (x + 2) / (x - 3) * jnp.where(x > 4, -1, 1)

    found = jax.jit(lambda: pure.roots(residual, (-5, 5), KEY))()
    assert_same_points(found.x[found.is_solution], [[-2], [1]], 1e-7)
    assert found.is_regular[:2].tolist() == [True, False]


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="bounds cannot be traced"):
        jax.jit(lambda top: pure.roots(jnp.sin, (0, top), KEY))(4.0)
    with pytest.raises(ValueError, match="one real number"):
        pure.minimize(jnp.sin, [(0, 1)] * 2, KEY)
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="float64"):
        pure.roots(jnp.sin, (0, 4), KEY)
