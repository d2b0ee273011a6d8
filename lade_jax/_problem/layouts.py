"""Variables as nested dicts with arrays at the leaves, and as the flat vector that is searched.

A layout is the JSON text of those dicts, with a shape at each leaf.
"""

import functools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lade_jax._core.parameters import MAX_DIM


def read(bounds: Mapping[Any, Any]) -> tuple[tuple[str, ...], list[Any], str]:
    """The name and the pair of each variable; and the layout, unless it is a dict of numbers."""
    flat: dict[str, Any] = {}

    def shapes(tree: Mapping[Any, Any], prefix: str) -> dict[str, Any]:
        if odd := [key for key in tree if not isinstance(key, str)]:
            raise TypeError(f"bounds has the key {odd[0]!r}. Name each variable with a string.")
        return {key: shape(own, prefix + key) for key, own in tree.items()}

    def shape(own: Any, name: str) -> Any:
        if isinstance(own, Mapping):
            return shapes(own, f"{name}.")
        pairs = _as_pairs(own, name)
        for index in np.ndindex(pairs.shape[:-1]):
            if (label := name + (str(list(index)) if index else "")) in flat:
                raise ValueError(f"bounds names {label!r} twice. Rename one of them.")
            flat[label] = pairs[index] if index else own
        return pairs.shape[:-1]

    tree = shapes(bounds, "")
    return (
        tuple(flat),
        list(flat.values()),
        json.dumps(tree) * any(own != () for own in tree.values()),
    )


def pairs_of(layout: str, bounds: Any) -> dict[str, Any]:
    """The dicts from which `read` gives this layout and these pairs, (D, 2)."""
    lower, upper = (unflatten(layout, side) for side in np.transpose(bounds))

    def paired(low: Any, high: Any) -> Any:
        return (
            {key: paired(low[key], high[key]) for key in low}
            if isinstance(low, dict)
            else (low, high)
        )

    return dict(paired(lower, upper))


def unflatten(layout: str, x: Any, is_whole: np.ndarray | None = None) -> dict[str, Any]:
    """From points, (..., D). A leaf that has only whole numbers gets an integer type."""
    tree: dict[str, Any] = {}
    for path, shape, part in _leaves(layout):
        leaf = x[..., part].reshape((*x.shape[:-1], *shape))
        branch = functools.reduce(lambda own, key: own.setdefault(key, {}), path[:-1], tree)
        branch[path[-1]] = (
            leaf.astype(int) if is_whole is not None and is_whole[part].all() else leaf
        )[()]
    return tree


def flatten(layout: str, tree: Mapping[str, Any]) -> np.ndarray:
    """The inverse. Leaves may have leading axes."""
    parts = []
    for path, shape, _ in _leaves(layout):
        leaf = np.asarray(functools.reduce(lambda own, key: own[key], path, tree)) + 0.0
        if leaf.shape[leaf.ndim - len(shape) :] != shape:
            raise ValueError(f"{'.'.join(path)} has shape {leaf.shape}, and its bounds {shape}.")
        parts.append(leaf.reshape(*leaf.shape[: leaf.ndim - len(shape)], -1))
    return np.concatenate(parts, axis=-1)


def is_part_of(name: str, whole: str) -> bool:
    """Whether a variable lies in the array or the dict so named."""
    return name.startswith((f"{whole}.", f"{whole}["))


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


@functools.lru_cache(maxsize=64)
def _leaves(layout: str) -> list[tuple[tuple[str, ...], tuple[int, ...], slice]]:
    def walk(tree: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], tuple[int, ...]]]:
        for key, own in tree.items():
            yield from (
                walk(own, (*path, key)) if isinstance(own, dict) else [((*path, key), tuple(own))]
            )

    leaves, first = [], 0
    for path, shape in walk(json.loads(layout), ()):
        leaves.append((path, shape, slice(first, first := first + math.prod(shape))))
    return leaves
