"""`argmin` does not vectorise. With its index in its low bits, the least score names its entry."""

import jax.numpy as jnp
import numpy as np

from lade_jax._batching.records import Array


def tagged(scores: Array) -> Array:
    """Distinct integers in the order of `scores`, which are at least 1; (n,)."""
    return scores.view(jnp.int64) & ~_low_bits(len(scores)) | jnp.arange(len(scores))


def index_of(scores: Array, count: int) -> Array:
    """Where these stood among `count` tagged scores."""
    return scores & _low_bits(count)


def _low_bits(count: int) -> np.int64:
    return np.int64(2 ** count.bit_length() - 1)
