"""A run's random stream: SplitMix64 (Steele, Lea and Flood, 2014), seeded from its PRNG key.

Threefry costs several times the rest of an exploration step on a CPU. This generator is two
multiplications a word, and it fuses with the arithmetic that uses it.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from lade_jax._batching.records import Array
from lade_jax._batching.vmap_rules import materialise

_INCREMENT = 0x9E3779B97F4A7C15


def seed(key: Array) -> Array:
    """Start a stream."""
    return jax.random.bits(key, dtype=jnp.uint64)


def words_at(stream: Array, places: Any) -> Array:
    """The 64-bit words at `places`, counted from 1, ahead in the stream."""
    mixed = stream + places.astype(np.uint64) * np.uint64(_INCREMENT)
    mixed = (mixed ^ (mixed >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> 27)) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> 31)


def skip(stream: Array, count: int) -> Array:
    """The stream `count` words on."""
    return stream + np.uint64(count * _INCREMENT % 2**64)


def words(stream: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the advanced stream and its next words."""
    count = math.prod(shape)
    return skip(stream, count), words_at(stream, np.arange(1, count + 1)).reshape(shape)


def field(word: Array, first: int, bits: int) -> Array:
    """A float32 uniform on (0, 1), made of `bits` (at most 23) bits of a word."""
    integer = ((word >> first) & np.uint64(2**bits - 1)).astype(jnp.int32)
    return (integer.astype(jnp.float32) + 0.5) * 2.0**-bits


def as_normal(word: Array) -> Array:
    """A float32 standard normal."""
    return math.sqrt(2) * jax.lax.erf_inv(2 * field(word, 0, 23) - 1)


def as_gumbel(word: Array) -> Array:
    """A float32 Gumbel. The largest log-weight plus one of these is a draw by weight."""
    return -jnp.log(-jnp.log(field(word, 0, 23)))


def uniform(stream: Array, shape: tuple[int, ...] = ()) -> tuple[Array, Array]:
    """Return the advanced stream and float64 uniforms on [0, 1)."""
    stream, word = words(stream, shape)
    return stream, (word >> 11).astype(jnp.int64) * 2.0**-53


def normals(stream: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the advanced stream and standard normals. They are made flat, which vectorises."""
    stream, word = words(stream, (math.prod(shape),))
    return stream, materialise(as_normal(word).astype(float)).reshape(shape)


def log_between(uniform: Array, low: ArrayLike, high: ArrayLike) -> Array:
    """Turn a uniform on [0, 1) into a log-uniform between `low` and `high`."""
    return jnp.multiply(low, jnp.divide(high, low) ** uniform)
