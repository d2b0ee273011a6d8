"""Reading the box from whatever form it comes in."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._core.parameters import MAX_DIM

_FORM = "Give one (lower, upper) pair for each variable, such as [(-5, 5), (0, 1)]."


def as_bounds(bounds: Any, names: Sequence[str] = ()) -> Any:
    """Return a (D, 2) float64 array from pairs, an array or a `scipy.optimize.Bounds`.

    Raises:
        ValueError: Naming the axis at fault, by `names` if there are any. Traced bounds are
            checked for their shape alone.
    """
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(bounds)):
        traced = jnp.asarray(bounds, float)
        if traced.ndim != 2 or traced.shape[1] != 2:
            raise ValueError(f"bounds has shape {traced.shape}, not (D, 2). {_FORM}")
        _check_size(len(traced))
        return traced
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.asarray(bounds) if isinstance(bounds, jax.Array) else list(bounds)
    except TypeError:
        raise ValueError(f"bounds is {bounds!r}. {_FORM}") from None
    _check_size(len(pairs))
    return np.array(
        [
            _pair(repr(names[axis]) if names else f"axis {axis}", pair)
            for axis, pair in enumerate(pairs)
        ]
    )


def _check_size(dim: int) -> None:
    if dim == 0:
        raise ValueError(f"bounds is empty: axis 0 is missing. {_FORM}")
    if dim > MAX_DIM:
        raise ValueError(f"bounds has {dim} axes; the limit is {MAX_DIM}. Use fewer variables.")


def _pair(axis: str, pair: Any) -> tuple[float, float]:
    try:
        if isinstance(pair, str | bytes):
            raise TypeError
        # As in SciPy, None is no limit.
        lower, upper = (
            infinity if limit is None else float(limit)
            for limit, infinity in zip(pair, (-math.inf, math.inf), strict=True)
        )
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"bounds of {axis} are {pair!r}, not two numbers. {_FORM}") from None
    if not math.isfinite(upper - lower):
        raise ValueError(
            f"bounds of {axis} are ({lower}, {upper}). Give finite limits a finite way apart, "
            "such as (-1e6, 1e6): a box that is far too wide costs little."
        )
    if lower > upper:
        raise ValueError(f"bounds of {axis} are reversed: write ({upper}, {lower}).")
    return lower, upper
