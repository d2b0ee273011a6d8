"""Telling whether two traced programs compute the same thing."""

import hashlib
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal


def of_constants(program: Any) -> str:
    """A digest of the arrays in a jaxpr. From JAX 0.12 its lowered text omits the large ones."""
    digest = hashlib.sha256()
    for constant in _constants(program):
        is_key = isinstance(constant, jax.Array) and jnp.issubdtype(
            constant.dtype, jax.dtypes.prng_key
        )
        digest.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    return digest.hexdigest()


def _constants(part: Any) -> Iterator[Any]:
    if isinstance(part, Literal):
        yield part.val
    elif isinstance(part, tuple | list):
        for each in part:
            yield from _constants(each)
    elif hasattr(part, "eqns"):
        yield from getattr(part, "consts", ())
        yield from _constants(part.outvars)
        for equation in part.eqns:
            yield from _constants([*equation.invars, *equation.params.values()])
