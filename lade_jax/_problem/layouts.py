"""Variables as nested dicts with arrays at the leaves, and as the flat vector that is searched.

A layout is the JSON text of those dicts, with a shape at each leaf.
"""

import functools
import json
import math
import operator
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lade_jax._core.parameters import MAX_DIM


def read(bounds: Mapping[Any, Any]) -> tuple[tuple[str, ...], list[Any], str]:
    """The name and the pair of each variable; and the layout, unless it is a dict of numbers."""
    flat: dict[str, Any] = {}

    def shapes(given: Any, *path: str) -> Any:
        if isinstance(given, Mapping):
            if odd := [key for key in given if not isinstance(key, str)]:
                raise TypeError(f"bounds has the key {odd[0]!r}. Name each variable with a string.")
            return {key: shapes(inner, *path, key) for key, inner in given.items()}
        pairs = _as_pairs(given, name_of(path))
        for index in np.ndindex(pairs.shape[:-1]):
            if (label := name_of(path, index)) in flat:
                raise ValueError(f"bounds names {label!r} twice. Rename one of them.")
            flat[label] = pairs[index] if index else given
        return pairs.shape[:-1]

    tree = shapes(bounds)
    return (
        tuple(flat),
        list(flat.values()),
        json.dumps(tree) * any(shape != () for shape in tree.values()),
    )


def name_of(path: tuple[str, ...], index: tuple[int, ...] = ()) -> str:
    """Such as "layer.weights[0, 1]"."""
    return ".".join(path) + (str(list(index)) if index else "")


def leaves(tree: Any, *path: str) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The path and the value of each leaf of nested dicts, in their own order."""
    if isinstance(tree, Mapping):
        for key, inner in tree.items():
            yield from leaves(inner, *path, str(key))
    else:
        yield path, tree


def unflatten(shapes: Any, x: Any, is_whole: np.ndarray) -> Any:
    """From points, (..., D). A leaf of whole numbers gets an integer type."""
    last = 0

    def build(shape: Any) -> Any:
        nonlocal last
        if isinstance(shape, dict):
            return {key: build(inner) for key, inner in shape.items()}
        part = slice(last, last := last + math.prod(shape))
        values = x[..., part].reshape((*x.shape[:-1], *shape))
        return (values.astype(int) if is_whole[part].all() else values)[()]

    return build(shapes)


def flatten(shapes: Any, tree: Mapping[str, Any]) -> np.ndarray:
    """The inverse. Leaves may have more axes."""
    columns = []
    for path, shape in leaves(shapes):
        leaf = np.asarray(functools.reduce(operator.getitem, path, tree)) + 0.0
        leading = leaf.shape[: leaf.ndim - len(shape)]
        if leaf.shape != (*leading, *shape):
            raise ValueError  # which the callers put into words
        columns.append(leaf.reshape(*leading, -1))
    return np.concatenate(columns, axis=-1)


def _as_pairs(given: Any, name: str) -> np.ndarray:
    """A tuple with an array is (lower, upper); else the last axis is. `as_bounds` judges a pair."""
    is_two_sides = isinstance(given, tuple) and any(getattr(side, "ndim", 0) for side in given)
    try:
        sides = (
            np.broadcast_arrays(*given) if is_two_sides else np.moveaxis(np.asarray(given), -1, 0)
        )
    except ValueError:
        return np.empty(2)
    if np.size(sides[0]) > MAX_DIM:
        raise ValueError(f"bounds of {name!r} have more than {MAX_DIM} variables. Use fewer.")
    return np.stack([*sides], axis=-1)
