"""Objectives that several test files share, so that they compile less."""

import jax
import jax.numpy as jnp
import numpy as np
from support import himmelblau

from lade_jax import minimize

BOX = [(-6, 6)] * 2
UNIT = [(-1, 1)] * 2


def shubert(x):
    j = np.arange(1, 6)
    return jnp.prod(jnp.sum(j * jnp.cos((j + 1) * x[:, None] + j), axis=1))


SHAPES = {
    "himmelblau": himmelblau,
    "shubert": shubert,
    "sphere": lambda x: jnp.sum((x - 0.3) ** 2),
    "quartic": lambda x: jnp.sum((x**2 - 0.25) ** 4),
    "twins": lambda x: jnp.minimum(abs(x[0] - 0.003), abs(x[0] + 0.003)) ** 2 + x[1] ** 2,
    "tilted": lambda x: (x[0] ** 2 - 0.25) ** 2 + 1e-5 * x[0] + x[1] ** 2,
    "sum": jnp.sum,
    "sqrt": lambda x: jnp.sqrt(x[0]) + x[1] ** 2,
    "nan": lambda x: x[0] * jnp.nan,
    "infinity": lambda x: jnp.where(x[0] > 0, jnp.inf, -jnp.inf),
    "constant": lambda x: jnp.float64(3),
    "steps": lambda x: jnp.sum(jnp.floor(4 * x) ** 2),
    "ring": lambda x: (jnp.sum(x**2) - 0.5) ** 2,
}


def shape(x, which, scale, offset, stretch):
    return scale * jax.lax.switch(which, list(SHAPES.values()), x / stretch) + offset


def solve(name, bounds, scale=1.0, offset=0.0, stretch=(1.0, 1.0), **options):
    args = list(SHAPES).index(name), scale, offset, np.array(stretch)
    return minimize(shape, bounds, args=args, **{"budget": 10_000} | options)


class Counted:
    """A plain Python objective that keeps its points, and can fail."""

    def __init__(self, function=himmelblau, fails_at=None, error=None):
        self.function, self.fails_at, self.error, self.points = function, fails_at, error, []

    def __call__(self, x):
        if len(self.points) + 1 == self.fails_at:
            raise self.error
        self.points.append(np.array(x))
        return self.function(x)


def assert_same_result(a, b):
    for name, value in vars(a).items():
        if name not in ("runs", "nfev_checks"):
            np.testing.assert_array_equal(value, getattr(b, name), err_msg=name)
    for pair in zip(a.runs, b.runs, strict=True):
        assert_same_result(*pair)
