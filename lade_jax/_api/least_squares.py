"""Every best fit, with its error bars."""

from collections.abc import Callable
from typing import Any, Unpack

from lade_jax._api.minimize import optimize
from lade_jax._api.parameter_types import Budget, Jac, Parameters, Seed, Until, Workers
from lade_jax._api.result import Result
from lade_jax._api.statement import Flags
from lade_jax._core.parameters import Config
from lade_jax._files.npz_files import PathLike
from lade_jax._problem.calling import Function


def least_squares(
    fun: Function,
    bounds: Any,
    *,
    absolute_sigma: bool = False,
    args: Any = (),
    jac: Jac = None,
    constraints: Any = (),
    periodic: Flags = None,
    log_scale: Flags = None,
    integrality: Flags = None,
    x0: Any = None,
    budget: Budget = None,
    seed: Seed = 0,
    runs: int = 1,
    preset: str = "plus",
    jit: bool | None = None,
    vectorized: bool = False,
    polish: bool = False,
    callback: Callable[[Result], Any] | None = None,
    until: Until = None,
    target: float | None = None,
    within: float | None = None,
    prove: bool | None = None,
    workers: Workers = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    config: Config | None = None,
    **params: Unpack[Parameters],
) -> Result:
    """Find every point of a box at which the sum of the squares of `fun` is least.

    Args:
        fun: `fun(x, *args)` returns the residuals, up to a million, each divided by its sigma if
            you know that. `jac` returns their Jacobian.
        absolute_sigma: As for `scipy.optimize.curve_fit`. If False, the covariance is scaled by
            the sum of squares over the degrees of freedom.
        **params: These and the other arguments are those of `minimize`.

    Returns:
        A `Result` whose `fun` is the sum of squares, with `covariance` and `stderr` for each row of
        `x`, and `local_covariance` and `local_stderr` for each of `local_x`.

    Example:
        >>> import numpy as np, lade_jax
        >>> fit = lade_jax.least_squares(lambda a: a**2 - np.array([3.0, 5.0]), (-9, 9))
        >>> sorted(fit.x[:, 0].round(6).tolist()), fit.stderr[:, 0].round(6).tolist()
        ([-2.0, 2.0], [0.25, 0.25])
    """
    return optimize(least_squares, locals(), least_squares=True)
