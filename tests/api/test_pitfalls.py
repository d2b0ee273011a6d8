"""Inputs that invite a wrong answer in silence, and properties that every answer has."""

import functools
import math
from random import Random

import jax.numpy as jnp
import numpy as np
import pytest
from everyday.pitfalls import CHECKS, holds

from lade_jax import minimize, roots


@pytest.mark.parametrize("name", CHECKS)
def test_a_pitfall(name, any_seed):
    assert CHECKS[name](any_seed)


def planted(x, places, decades, turn):
    """Its roots are the rows of `places`. The factor is positive, and spans so many decades."""
    factor = 10.0 ** (decades / 2 * jnp.tanh(turn @ x))
    line = x[1] - jnp.polyval(jnp.polyfit(places[:, 0], places[:, 1], 2), x[0])
    return [factor * jnp.prod(x[0] - places[:, 0]), line]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("decades", "reach"), [(100.0, 5), (0.0, 5e6), (100.0, 5e6)])
def test_a_factor_or_a_wide_box_loses_no_root_in_silence_and_adds_none(decades, reach, seed):
    random = np.random.default_rng(seed)
    places = np.column_stack([np.arange(-2, 3, 2) + random.random(3), random.uniform(-4, 4, 3)])
    args = places, decades, random.normal(size=2)
    result = roots(planted, [(-reach, reach)] * 2, args=args, budget=15_000, seed=seed)
    assert np.isclose(result.x[:, None], places).all(axis=2).any(axis=1).all()
    assert holds(result, places) or "may be missing" in result.message


@pytest.mark.parametrize("seed", range(10))
def test_a_root_that_is_given_as_a_guess_is_returned(seed):
    random = np.random.default_rng(seed)
    places = np.sort(10 ** random.uniform(-12, 6, 4))
    power = float(random.integers(-7, 4))
    result = roots(
        lambda x, places, power: jnp.prod(x - places) * x**power,
        (1e-13, 1e7),
        args=(places, power),
        x0=places,
        budget=600,
    )
    np.testing.assert_allclose(result.x[:, 0], places, rtol=1e-14)


def multiplied_out(places):
    """By Horner's rule in Python's floats, which round alike on every machine."""
    coefficients = [1]
    for place in places:
        coefficients = [
            a - place * b for a, b in zip([*coefficients, 0], [0, *coefficients], strict=True)
        ]
    return lambda x: functools.reduce(lambda y, a: y * float(x) + a, coefficients, 0.0)


@pytest.mark.parametrize("seed", range(4))
def test_a_region_of_rounding_errors_is_named_and_gives_no_root(seed):
    """Wilkinson's polynomial of degree 25 is all rounding error around 15."""
    result = roots(multiplied_out(range(1, 26)), (0, 26), jit=False, budget=4000, seed=seed)
    x = result.x[:, 0]
    np.testing.assert_allclose(x, x.round(), atol=1e-3)
    assert x.round()[:5].tolist() == [1, 2, 3, 4, 5]
    assert "are mere rounding errors" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_rounding_errors_that_grow_steeply_do_not_pass_for_a_slope(seed):
    def errors_only(x):
        return math.exp(20 * x) * Random(float(x)).uniform(-1, 1)

    result = roots(errors_only, (10, 20), jit=False, budget=3000, seed=seed)
    assert result.status == "no_root" and "are mere rounding errors" in result.message


def test_a_multiple_root_is_kept_beside_a_region_of_rounding_errors():
    fourfold, wilkinson = multiplied_out([-2] * 4), multiplied_out(range(1, 26))
    result = roots(
        lambda x: fourfold(x) if x < 0 else wilkinson(x), (-9, 26), jit=False, budget=5000
    )
    assert np.isclose(result.x, -2, atol=1e-3).any() and "rounding errors" in result.message


@pytest.mark.parametrize(
    "residual",
    [lambda x: 1 + 4 * (x > 0) + x, lambda x: x - 0.5 + np.random.default_rng().normal(0, 0.01)],
    ids=["a jump", "noise"],
)
def test_what_is_no_rounding_error_is_not_called_one(residual):
    assert "rounding" not in roots(residual, (0, 1), x0=0, jit=False, budget=2000).message


def test_a_residual_that_cancels_to_zero_over_a_region_is_doubted():
    result = roots(lambda x: (x + 1e20) - 1e20, (1, 2), jit=False, budget=2000)
    assert result.status == "not_isolated" and "may be mere rounding" in result.message
    circle = roots(lambda x: x @ x - 1, [(-2, 2)] * 2, jit=False, budget=2000)
    assert circle.status == "not_isolated" and "rounding" not in circle.message


def test_isolated_minima_beside_a_continuum_are_kept(any_seed):
    def ring_and_point(x):
        return (x @ x - 1) ** 2 * ((x[0] - 3) ** 2 + x[1] ** 2)

    result = minimize(ring_and_point, [(-4, 4)] * 2, until="settled", seed=any_seed)
    is_on_ring = np.isclose(np.hypot(*result.x.T), 1)
    assert result.status == "not_isolated" and is_on_ring.sum() > 5
    np.testing.assert_allclose(result.x[~is_on_ring], [[3, 0]], atol=1e-6)


def test_a_target_that_is_out_of_reach_is_named():
    result = minimize(lambda x: x * x, (-1, 1), until=1, target=-1, budget=500)
    assert result.nfev == 500 and "target of -1 was not reached" in result.message
