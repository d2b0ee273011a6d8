"""The formulas of F1 to F10, on points as columns (D, points), and their global optima."""

import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np

from lade_functions._pointwise import ordered_product, ordered_sum
from lade_functions._trigonometry import cosine, squared_chord

_TRAP_CORNERS = (
    (0.0, 200.0), (2.5, 0.0), (5.0, 160.0), (7.5, 0.0), (12.5, 140.0),
    (17.5, 0.0), (22.5, 160.0), (27.5, 0.0), (30.0, 200.0),
)  # fmt: skip

# Optima without a closed form are roots of the gradient, solved to rounding error.
TRAP_OPTIMA = np.array([[0.0], [30.0]])
EQUAL_MAXIMA_OPTIMA = np.array([[0.1], [0.3], [0.5], [0.7], [0.9]])
UNEVEN_MAXIMA_OPTIMA = np.array([[0.0796997796117958]])
HIMMELBLAU_OPTIMA = np.array(
    [
        [3.0, 2.0],
        [-2.805118086952745, 3.131312518250573],
        [-3.779310253377747, -3.2831859912861696],
        [3.5844283403304917, -1.8481265269644036],
    ]
)
CAMEL_BACK_OPTIMA = np.outer([1, -1], [0.08984201310031807, -0.7126564030207396])
_SHUBERT_FACTOR_HIGHEST = -0.8003211004719731
_SHUBERT_FACTOR_LOWEST = -1.425128428319761
MODIFIED_RASTRIGIN_OPTIMA = np.array(
    list(itertools.product((np.arange(3) + 0.5) / 3, (np.arange(4) + 0.5) / 4))
)


def trap(x: jax.Array) -> jax.Array:
    """F1: straight lines between the corners."""
    value = jnp.zeros_like(x[0])
    for (left, start), (right, end) in itertools.pairwise(_TRAP_CORNERS):
        line = (end - start) / (right - left) * (x[0] - (left if start == 0 else right))
        value = line if left == 0 else jnp.where(x[0] >= left, line, value)
    return value


def equal_maxima(x: jax.Array) -> jax.Array:
    """F2: sin⁶(5πx)."""
    return (0.25 * squared_chord(5 * x[0])) ** 3


def uneven_maxima(x: jax.Array) -> jax.Array:
    """F3: the peaks of F2, unevenly spaced, under a bell curve."""
    envelope = jnp.exp(-2 * math.log(2) * ((x[0] - 0.08) / 0.854) ** 2)
    return envelope * equal_maxima(x**0.75 - 0.05)


def himmelblau(x: jax.Array) -> jax.Array:
    """F4."""
    return 200 - (x[0] ** 2 + x[1] - 11) ** 2 - (x[0] + x[1] ** 2 - 7) ** 2


def camel_back(x: jax.Array) -> jax.Array:
    """F5, as in the official code: the report prints a factor of 4 that the code lacks."""
    first, second = x[0] ** 2, x[1] ** 2
    return -((4 - 2.1 * first + first**2 / 3) * first + x[0] * x[1] + (4 * second - 4) * second)


def shubert(x: jax.Array) -> jax.Array:
    """F6 and F8: −∏ᵢ Σⱼ j cos((j + 1)xᵢ + j)."""
    # The angles are x + j(x + 1), equally spaced, so two cosines give the rest by differences.
    chord = squared_chord((x + 1) / math.tau)
    wave = cosine(x / math.tau)
    difference = wave - math.cos(1)
    factors = jnp.zeros_like(x)
    for j in range(1, 6):
        difference -= chord * wave
        wave += difference
        factors += j * wave
    return -ordered_product(factors)


def shubert_optima(dim: int) -> np.ndarray:
    """One factor is at its lowest and the others at their highest; each has period 2π."""
    periods = math.tau * np.arange(-1, 2)
    lowest, highest = _SHUBERT_FACTOR_LOWEST + periods, _SHUBERT_FACTOR_HIGHEST + periods
    choices = [[lowest if axis == low else highest for axis in range(dim)] for low in range(dim)]
    return np.array([point for axes in choices for point in itertools.product(*axes)])


def vincent(x: jax.Array) -> jax.Array:
    """F7 and F9: the mean of sin(10 ln xᵢ)."""
    return ordered_sum(cosine(10 / math.tau * jnp.log(x) - 0.25)) / len(x)


def vincent_optima(dim: int) -> np.ndarray:
    """Each 10 ln xᵢ is a quarter turn plus whole turns."""
    crests = np.exp(math.tau * (np.arange(-2, 4) + 0.25) / 10)
    return np.array(list(itertools.product(crests, repeat=dim)))


def modified_rastrigin(x: jax.Array) -> jax.Array:
    """F10: −Σᵢ (10 + 9 cos(2π kᵢ xᵢ)) with k = (3, 4)."""
    return -20 - 9 * (cosine(3 * x[0]) + cosine(4 * x[1]))
