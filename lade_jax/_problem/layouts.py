"""Variables as nested dicts with arrays at the leaves, and as the flat vector that is searched.

A layout is the JSON text of those dicts, with a shape at each leaf.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lade_jax._core.parameters import MAX_DIM


def read(bounds: Mapping[Any, Any]) -> tuple[tuple[str, ...], list[Any], str]:
    """The name and the pair of each variable; and the layout, unless it is a dict of numbers."""
    flat: dict[str, Any] = {}

    def shapes(own: Any, *path: str) -> Any:
        if isinstance(own, Mapping):
            if odd := [key for key in own if not isinstance(key, str)]:
                raise TypeError(f"bounds has the key {odd[0]!r}. Name each variable with a string.")
            return {key: shapes(inner, *path, key) for key, inner in own.items()}
        pairs = _as_pairs(own, name_of(path))
        for index in np.ndindex(pairs.shape[:-1]):
            if (label := name_of(path, index)) in flat:
                raise ValueError(f"bounds names {label!r} twice. Rename one of them.")
            flat[label] = pairs[index] if index else own
        return pairs.shape[:-1]

    tree = shapes(bounds)
    return (
        tuple(flat),
        list(flat.values()),
        json.dumps(tree) * any(own != () for own in tree.values()),
    )


def name_of(path: tuple[str, ...], index: tuple[int, ...] = ()) -> str:
    """Such as "layer.weights[0, 1]"."""
    return ".".join(path) + (str(list(index)) if index else "")


def unflatten(layout: str, x: Any, is_whole: np.ndarray) -> dict[str, Any]:
    """From points, (..., D). A leaf that has only whole numbers gets an integer type."""
    last = 0

    def build(shape: Any) -> Any:
        nonlocal last
        if isinstance(shape, dict):
            return {key: build(inner) for key, inner in shape.items()}
        part = slice(last, last := last + math.prod(shape))
        values = x[..., part].reshape((*x.shape[:-1], *shape))
        return (values.astype(int) if is_whole[part].all() else values)[()]

    return build(json.loads(layout))


def flatten(layout: str, names: tuple[str, ...], tree: Mapping[str, Any]) -> np.ndarray:
    """The inverse, also for a dict of numbers, which has no layout. Leaves may have more axes."""

    def leaves(shape: Any, given: Any, *path: str) -> list[Any]:
        if isinstance(shape, dict):
            return [leaf for key in shape for leaf in leaves(shape[key], given[key], *path, key)]
        leaf, shape = np.asarray(given) + 0.0, tuple(shape)
        leading = leaf.shape[: leaf.ndim - len(shape)]
        if leaf.shape != leading + shape:
            raise ValueError(f"{name_of(path)} has shape {leaf.shape}, and its bounds {shape}.")
        return [leaf.reshape(*leading, -1)]

    shapes = json.loads(layout) if layout else dict.fromkeys(names, ())
    return np.concatenate(leaves(shapes, tree), axis=-1)


def _as_pairs(own: Any, name: str) -> np.ndarray:
    """A tuple with an array is (lower, upper); else the last axis is. `as_bounds` judges a pair."""
    is_two_sides = isinstance(own, tuple) and any(getattr(side, "ndim", 0) for side in own)
    try:
        sides = np.broadcast_arrays(*own) if is_two_sides else np.moveaxis(np.asarray(own), -1, 0)
    except ValueError:
        return np.empty(2)
    if np.size(sides[0]) > MAX_DIM:
        raise ValueError(f"bounds of {name!r} have more than {MAX_DIM} variables. Use fewer.")
    return np.stack([*sides], axis=-1)
