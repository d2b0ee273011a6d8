"""A traced objective is the user's objective, as it is at the time of the call."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lade_jax import minimize
from lade_jax._api.arguments import make_goal
from lade_jax._driver.objective import trace

WAYS_TO_HOLD_DATA = {
    "closure": lambda data: lambda x: jnp.sum(x[0] * data),
    "device array": lambda data: (lambda held: lambda x: jnp.sum(x[0] * held))(jnp.asarray(data)),
    "inner jit": lambda data: lambda x: jax.jit(lambda y: jnp.sum(y * data))(x[0]),
    "branch": lambda data: lambda x: jax.lax.cond(x[0] > 0, lambda: x[0] * data, lambda: data)[0],
    "loop": lambda data: lambda x: jax.lax.fori_loop(0, 2, lambda _, y: y * data @ data, x[0]),
}


@pytest.mark.parametrize("way", WAYS_TO_HOLD_DATA)
def test_objectives_share_compiled_code_only_if_their_data_are_equal(way, float64):
    def traced(data):
        return trace(make_goal(WAYS_TO_HOLD_DATA[way](data), [(-1, 1)], (), 1, False), True)[0]

    changed = np.zeros(5000)
    changed[2500] = 1e-300
    assert traced(np.zeros(5000)) == traced(np.zeros(5000)) != traced(changed)


def test_the_second_of_two_objectives_over_large_arrays_gets_its_own_answer():
    def fitted(data):
        return minimize(lambda x: jnp.mean((x[0] - data) ** 2), [(-10, 10)], budget=3000).x

    reused = np.full(200, 1.0)
    np.testing.assert_allclose(fitted(reused), [[1]], atol=1e-2)
    reused[:] = 7
    np.testing.assert_allclose(fitted(reused), [[7]], atol=1e-2)
    np.testing.assert_allclose(fitted(np.full(200, 1.0)), [[1]], atol=1e-2)
