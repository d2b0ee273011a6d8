"""Two common uses of a search: fitting a curve, and offering a choice of designs."""

from typing import Any, Unpack

import numpy as np

from lade_jax._api.signatures import spelled_out
from lade_jax._calls.choosing import choose
from lade_jax._calls.fitting import fit_curve
from lade_jax._problem.calling import Function
from lade_jax._problem.curves import read_data
from lade_jax._problem.options import FunctionOptions, OptimumOptions
from lade_jax._results.result import Result


@spelled_out()
def curve_fit(
    model: Function,
    x: Any,
    y: Any,
    sigma: Any = None,
    absolute_sigma: bool = False,
    bounds: Any = None,
    **options: Unpack[OptimumOptions],
) -> Result:
    """Find every best fit of a model to data. It needs neither a guess nor a box.

    Args:
        model: `model(x, *parameters)` as for SciPy, in NumPy or JAX. Its arguments name the
            parameters.
        x: An array or a pandas column, like `y`; for several predictors, (k, n) or (n, k).
        sigma: The error of each `y`, or one for all.
        absolute_sigma: As for `least_squares`.
        bounds: A dict with a pair for some parameters, or a list with a tuple for each; or
            SciPy's (lower, upper). None or infinity is no limit.
        **options: Those of `minimize`, but for `args` and `jac`.

    Returns:
        The `Result` of `least_squares`. Its status is "unbounded" if a parameter runs off.

    Example:
        >>> import lade_jax
        >>> x, y = [1, 2, 6], [3, 4.5, 6.75]
        >>> fit = lade_jax.curve_fit(lambda x, top, half: top * x / (half + x), x, y)
        >>> fit.names, fit.x.round(6).tolist()
        (('top', 'half'), [[9.0, 2.0]])
    """
    return fit_curve(
        model,
        read_data(x, y, sigma),
        bounds,
        options,
        least_squares=True,
        absolute_sigma=absolute_sigma,
    )


@spelled_out()
def alternatives(
    fun: Function,
    bounds: Any,
    count: int,
    apart: float,
    within: float | None = None,
    **options: Unpack[FunctionOptions],
) -> Result:
    """Find feasible points of low value that differ, whether or not they are local minima.

    Args:
        count: The most points, up to 100.
        apart: The least distance between two, if every side of the box has the length 1.
        within: How much worse than the best a point may be.
        **options: Those of `minimize`. Each point has a search, and the `budget`, of its own.

    Returns:
        A `Result` in which each row of `x` is the best point that is `apart` from those before it.
        If there are fewer than `count`, the message says why.

    Example:
        >>> import lade_jax
        >>> lade_jax.alternatives(lambda x: x, (0, 10), count=3, apart=0.25).x.round(6).tolist()
        [[0.0], [2.5], [5.0]]
    """
    return choose(fun, bounds, count, apart, np.inf if within is None else within, options)
