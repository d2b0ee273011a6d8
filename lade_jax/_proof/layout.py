"""The primitives that only move elements, on arrays of numbers or of terms."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

Arrays = list[np.ndarray]

# How many of the first operands hold elements; the others are indices.
MOVED_BY_JAX = {"gather": 1, "dynamic_slice": 1, "dynamic_update_slice": 2, "pad": 2, "tile": 1}


def _broadcast(a: np.ndarray, *, shape: Any, broadcast_dimensions: Any, **_: Any) -> np.ndarray:
    padded = a.reshape(a.shape + (1,) * (len(shape) - a.ndim))
    return np.broadcast_to(np.moveaxis(padded, range(a.ndim), broadcast_dimensions), shape)


def _slice(a: np.ndarray, *, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    return a[*map(slice, start_indices, limit_indices, strides or [1] * a.ndim)]


def _reshape(a: np.ndarray, *, new_sizes: Any, dimensions: Any, **_: Any) -> np.ndarray:
    return a.transpose(dimensions or range(a.ndim)).reshape(new_sizes)


def _iota(*, shape: Any, dimension: int, dtype: Any, **_: Any) -> np.ndarray:
    return np.broadcast_to(np.indices(shape, dtype, sparse=True)[dimension], shape)


# JAX could do these as it does the others, but would compile each.
IN_NUMPY: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "reshape": _reshape,
    "iota": _iota,
    "squeeze": lambda a, *, dimensions: a.squeeze(tuple(dimensions)),
    "transpose": lambda a, *, permutation: a.transpose(permutation),
    "rev": lambda a, *, dimensions: np.flip(a, dimensions),
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "stack": lambda *parts, axis: np.stack(parts, axis),
    "unstack": np.unstack,
    "split": lambda a, *, sizes, axis: np.split(a, np.cumsum(sizes)[:-1], axis),
    **dict.fromkeys(["copy", "copy_p", "stop_gradient", "name"], lambda a, **_: a),
}


def move(equation: Any, sources: Arrays, indices: Arrays) -> np.ndarray:
    """Let JAX move the elements' numbers, and put the elements in their place."""
    params = dict(equation.params)
    elements = np.concatenate([source.ravel() for source in sources], dtype=object)
    if "fill_value" in params:  # for an index that is out of range
        elements, params["fill_value"] = np.append(elements, params["fill_value"]), len(elements)
    ends = np.cumsum([source.size for source in sources])
    numbers = [
        np.arange(end - source.size, end).reshape(source.shape)
        for source, end in zip(sources, ends, strict=True)
    ]
    return elements[np.asarray(equation.primitive.bind(*numbers, *indices, **params))]


def scatter_targets(equation: Any, operand: Any, indices: Any, updates: Any) -> np.ndarray:
    """For each update, the flat index of the element that it goes to, or −1 if it is dropped."""
    numbers, mode = equation.params["dimension_numbers"], equation.params["mode"]
    # A scatter drops an index that breaks its promise, whereas the gather below would clip it.
    mode = mode if mode.name == "CLIP" else "drop"

    def scatter(updates: jax.Array) -> jax.Array:
        return jax.lax.scatter_add(np.zeros(operand.shape), indices, updates, numbers, mode=mode)

    gather = jax.vjp(scatter, np.zeros(updates.shape))[1]
    return np.ravel(gather(1.0 + np.arange(operand.size).reshape(operand.shape))[0]).astype(int) - 1
