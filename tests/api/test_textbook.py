"""Exactly the known optima, with a fifth of the default budget, on problems outside CEC 2013.

The functions and their optima are as in Jamil and Yang's survey of benchmark functions (2013).
"""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from support import assert_same_points

import lade_jax

PI = np.pi


def mirrored(x, y):
    return list(itertools.product((x, -x), (y, -y)))


def branin(x, y):
    bowl = (y - 5.1 * x**2 / (4 * PI**2) + 5 * x / PI - 6) ** 2
    return bowl + 10 * (1 - 1 / (8 * PI)) * jnp.cos(x) + 10


def holder_table(x, y):
    return -abs(jnp.sin(x) * jnp.cos(y) * jnp.exp(abs(1 - jnp.hypot(x, y) / PI)))


def cross_in_tray(x, y):
    return (
        -1e-4 * (abs(jnp.sin(x) * jnp.sin(y) * jnp.exp(abs(100 - jnp.hypot(x, y) / PI))) + 1) ** 0.1
    )


def bird(x, y):
    wings = jnp.sin(x) * jnp.exp((1 - jnp.cos(y)) ** 2) + jnp.cos(y) * jnp.exp(
        (1 - jnp.sin(x)) ** 2
    )
    return wings + (x - y) ** 2


def hansen(x, y):
    i = np.arange(5)
    return jnp.sum((i + 1) * jnp.cos(i * x + i + 1)) * jnp.sum(
        (i + 1) * jnp.cos((i + 2) * y + i + 1)
    )


def parsopoulos(x, y):
    return jnp.cos(x) ** 2 + jnp.sin(y) ** 2


def treccani(x, y):
    return x**4 + 4 * x**3 + 4 * x**2 + y**2


def goldstein_price(x, y):
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    return first * (
        30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
    )


def beale(x, y):
    return (1.5 - x + x * y) ** 2 + (2.25 - x + x * y**2) ** 2 + (2.625 - x + x * y**3) ** 2


def rosenbrock(x, y):
    return 100 * (y - x**2) ** 2 + (1 - x) ** 2


def ackley(x, y):
    ripples = jnp.exp((jnp.cos(2 * PI * x) + jnp.cos(2 * PI * y)) / 2)
    return -20 * jnp.exp(-0.2 * jnp.sqrt((x**2 + y**2) / 2)) - ripples + 20 + np.e


def wayburn_seader(x, y):
    return (x**6 + y**4 - 17) ** 2 + (2 * x + y - 4) ** 2


HANSEN_OPTIMA = itertools.product(
    (-7.589893, -1.306708, 4.976478), (-7.708314, -1.425128, 4.858057)
)
PROBLEMS = {
    branin: ([(-5, 10), (0, 15)], [(-PI, 12.275), (PI, 2.275), (3 * PI, 2.475)]),
    holder_table: ([(-10, 10)] * 2, mirrored(8.05502, 9.66459)),
    cross_in_tray: ([(-10, 10)] * 2, mirrored(1.349407, 1.349407)),
    bird: ([(-2 * PI, 2 * PI)] * 2, [(4.70104, 3.15294), (-1.58214, -3.13024)]),
    hansen: ([(-10, 10)] * 2, list(HANSEN_OPTIMA)),
    parsopoulos: (
        [(-5, 5)] * 2,
        PI * np.array(list(itertools.product((-1.5, -0.5, 0.5, 1.5), (-1, 0, 1)))),
    ),
    treccani: ([(-5, 5)] * 2, [(0, 0), (-2, 0)]),
    goldstein_price: ([(-2, 2)] * 2, [(0, -1)]),
    beale: ([(-4.5, 4.5)] * 2, [(3, 0.5)]),
    rosenbrock: ([(-5, 10)] * 2, [(1, 1)]),
    ackley: ([(-32, 32)] * 2, [(0, 0)]),
    wayburn_seader: ([(-5, 5)] * 2, [(1, 2), (1.596804, 0.806392)]),
}


@pytest.mark.parametrize("seed", [1000, 1001, 1003, 1004])
def test_a_minimum_at_which_terms_cancel_exactly_keeps_its_twin(seed):
    result = lade_jax.minimize(lambda x: treccani(*x), [(-5, 5)] * 2, budget=20_000, seed=seed)
    assert result.success and len(result.x) == 2


@pytest.mark.parametrize("function", PROBLEMS, ids=lambda function: function.__name__)
def test_exactly_the_known_optima(function):
    bounds, optima = PROBLEMS[function]
    result = lade_jax.minimize(lambda x: function(*x), bounds, budget=20_000)
    assert_same_points(result.x, optima, atol=5e-3)
    assert result.success
