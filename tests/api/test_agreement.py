"""`minimize`, `solve_many` and `pure` follow one set of rules, so they give one answer."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from everyday.families import toggle
from scipy.optimize import NonlinearConstraint
from support import assert_same_points, himmelblau

import lade_jax
from lade_jax import pure, solve_many

LINE, SQUARE, TIMES = [(-2, 2)], [(-6, 6)] * 2, np.linspace(0, 3, 20)
DOUBTS = "near tie", "may be missing", "flat", "noisy", "bound"


def decays(x, rate):
    return jnp.exp(-np.outer(TIMES, [1, 1]) * x).sum(1) - jnp.exp(-rate * TIMES) - np.exp(-TIMES)


def distance(x, a):
    return (x[0] - a) ** 2 + x[1] ** 2


def ellipse(x, a):
    return x[0] ** 2 / 4 + x[1] ** 2


# the function, the box, the cases, the kind, and the precision of the points
PROBLEMS = {
    "ties and near ties": (
        lambda x, a: (x[0] ** 2 - 1) ** 2 + a * x[0] + 1,
        LINE,
        [0, 1e-9, 0.003, 0.004, 0.3],
        "minimize",
        1e-7,
    ),
    "four minima": (lambda x, a: himmelblau(x) + a, SQUARE, [0.0, 1e4], "minimize", 1e-7),
    "a flat minimum": (lambda x, a: (x[0] - a) ** 4 + 1, LINE, [1.0, -0.3], "minimize", 1e-3),
    "a wall": (lambda x, a: jnp.sum((x - a) ** 2), SQUARE, [1.0, 9.0], "minimize", 1e-7),
    "a fold": (toggle, [(0, 12), (0, 6)], [1.0, 5.0, 9.0], "roots", 1e-12),
    "a double root": (lambda x, a: x**2 - a, LINE, [-1.0, 0.0, 1.0], "roots", 1e-7),
    "a triple root": (
        lambda x, a: ((x - 3 * a) * x + 3 * a**2) * x - a**3,
        LINE,
        [0.7],
        "roots",
        1e-4,
    ),
    "twin fits": (decays, [(0.1, 9)] * 2, [2.0, 5.0], "least_squares", 1e-7),
    "a constraint": (distance, SQUARE, [0.5, 1.0, 3.0], "constrained", 1e-7),
}


def said(result):
    return result.status, [doubt for doubt in DOUBTS if doubt in result.message]


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_three_ways_agree(name, any_seed):
    function, box, cases, kind, precision = PROBLEMS[name]
    alone, many = {}, {kind: True} if kind in ("roots", "least_squares") else {}
    if kind == "constrained":
        alone = {"constraints": NonlinearConstraint(lambda x: ellipse(x, None), 1, 1)}
        many = {"case_constraints": NonlinearConstraint(ellipse, 1, 1)}
    batch = solve_many(function, box, cases, seed=any_seed, **many)
    solve = getattr(lade_jax, kind, lade_jax.minimize)
    for case, ours in zip(batch.cases["case"], batch.results, strict=True):
        single = solve(
            function, box, args=case, until="settled", prove=False, seed=any_seed, **alone
        )
        assert said(ours) == said(single)
        assert_same_points(ours.x, single.x, precision)
    if hasattr(pure, kind):
        with jax.enable_x64():
            key, solve = jax.random.key(any_seed), getattr(pure, kind)
            found = jax.jit(jax.vmap(lambda a: solve(function, box, key, a)))(batch.cases["case"])
        found = jax.device_get(found)
        for x, is_solution, ours in zip(found.x, found.is_solution, batch.results, strict=True):
            assert_same_points(x[is_solution], ours.x, precision)


def test_a_near_tie_is_named_in_a_batch():
    function, box, cases, *_ = PROBLEMS["ties and near ties"]
    doubts = [said(result)[1] for result in solve_many(function, box, cases).results]
    assert doubts == [[], ["near tie"], ["near tie"], [], []]


@pytest.mark.parametrize("solve", [pure.roots, pure.minimize])
def test_pure_refuses_a_function_that_rounds_its_variables(solve, float64):
    with pytest.raises(TypeError, match="computes in float32"):
        solve(lambda x: x.astype(np.float32) ** 2 - np.float64(2), (-2, 2), jax.random.key(0))


def test_pure_takes_data_in_float32(float64):
    found = pure.roots(lambda x: x**2 - jnp.exp(jnp.float32(0)), (-2, 2), jax.random.key(0))
    assert found.x[found.is_solution, 0].tolist() == [-1, 1]


def test_a_maximum_on_a_wall_passes_for_no_minimum():
    def ridge(x, a):
        return a * (x[1] - 1) ** 2 + jnp.cos(x[0])

    box, options = [(2 * np.pi, 4 * np.pi), (-9, 9)], {"within": np.inf, "x0": [2 * np.pi, 3]}
    single = lade_jax.minimize(ridge, box, args=1.0, until="settled", prove=False, **options)
    for result in single, *solve_many(ridge, box, [1.0], **options).results:
        assert_same_points(np.vstack([result.x, result.local_x]), [(3 * np.pi, 1)])
