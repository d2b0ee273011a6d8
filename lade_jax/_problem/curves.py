"""Reading a model and its data, as `scipy.optimize.curve_fit` takes them."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from lade_jax._problem.calling import Function
from lade_jax._problem.objective import real_numbers


def read_data(x: Any, y: Any, sigma: Any) -> tuple[np.ndarray, ...]:
    """As arrays of floats. An error names the rows at fault."""
    given = {"x": x, "y": y, "sigma": 1 if sigma is None else sigma}
    for name in given:
        given[name] = values = real_numbers(given[name], None, f"Reading {name}", "numbers")
        is_faulty = np.atleast_1d(~np.isfinite(values) | ((values <= 0) & (name == "sigma")))
        if len(rows := np.unique(is_faulty.nonzero()[np.argmax(is_faulty.shape)])):
            raise ValueError(
                f"{name} is NaN or infinite{', or not above 0,' * (name == 'sigma')} in the rows "
                f"{np.array2string(rows, threshold=10)}, counted from 0. Correct or drop them."
            )
    x, y, sigma = given.values()
    if y.ndim != 1 or len(y) not in x.shape or sigma.shape not in ((), y.shape):
        raise ValueError(
            f"The shapes of x, y and sigma are {x.shape}, {y.shape} and {sigma.shape}. "
            "Give each the same number of rows, with one number of y and of sigma in a row."
        )
    return x, y, sigma


def parameter_names(model: Function) -> list[str]:
    """Its positional arguments after the first."""
    if not (names := inspect.getfullargspec(model).args[1 + inspect.ismethod(model) :]):
        raise TypeError("The model names no parameters. Write it as model(x, a, b, ...).")
    return names


def read_limits(bounds: Any, names: list[str]) -> np.ndarray:
    """A row for each parameter, (D, 2), with infinities where there is no limit."""
    try:
        if isinstance(bounds, Mapping):
            bounds = [*(dict.fromkeys(names, (None, None)) | dict(bounds)).values()]
        sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        if isinstance(bounds, list) and isinstance(bounds[0], tuple):
            sides = np.transpose(bounds)
        limits = np.column_stack([np.full(len(names), side, float) for side in sides])
        return np.where(np.isnan(limits), [-np.inf, np.inf], limits)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds is {bounds!r:.60}. Give (lower, upper) as for SciPy, or a dict with a pair "
            f"for some of {names}."
        ) from None
