"""The basic functions of a composition. Each is 0 at the origin and positive elsewhere.

They take coordinates of shape (components, D, points) and return (components, points).
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

from lade_functions._trigonometry import cosine, squared_chord


def sphere(z):
    return jnp.sum(z * z, axis=1)


def rastrigin(z):
    return jnp.sum(z * z + 5 * squared_chord(z), axis=1)


def griewank(z):
    frequencies = 1 / (math.tau * np.sqrt(np.arange(1, z.shape[1] + 1)))
    return sphere(z) / 4000 + (1 - jnp.prod(cosine(z * frequencies[:, None]), axis=1))


def weierstrass(z):
    total = jnp.zeros_like(z)
    for k in range(21):
        chord = squared_chord(3.0**k * z) if k % 11 == 0 else chord * (3 - chord) ** 2
        total += 0.5 ** (k + 1) * chord
    return jnp.sum(total, axis=1)


def griewank_rosenbrock(z):
    q = 100 * (z * (z + 2) - jnp.roll(z, -1, axis=1)) ** 2 + z * z
    return jnp.sum(q * q / 4000 + 0.5 * squared_chord(q / math.tau), axis=1)
