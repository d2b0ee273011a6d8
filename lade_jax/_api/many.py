"""Many cases of one problem in one call."""

import inspect
from collections.abc import Callable
from typing import Any, Literal, Unpack

from lade_jax._api.arguments import Seed, our_settings, user_params
from lade_jax._api.batch import Batch
from lade_jax._api.many_solving import Job, goal_of_cases
from lade_jax._api.parameter_types import Parameters
from lade_jax._api.presets import check_names
from lade_jax._api.statement import Flags
from lade_jax._core.parameters import Config
from lade_jax._files.npz_files import PathLike
from lade_jax._problem.cases import Cases


def solve_many(
    fun: Callable[..., Any],
    bounds: Any,
    cases: Any,
    *,
    roots: bool = False,
    maximize: bool = False,
    least_squares: bool = False,
    absolute_sigma: bool = False,
    args: Any = (),
    jac: Callable[..., Any] | bool | None = None,
    constraints: Any = (),
    periodic: Flags = None,
    log_scale: Flags = None,
    integrality: Flags = None,
    x0: Any = None,
    budget: int | float | None = None,
    seed: Seed = 0,
    runs: int = 1,
    preset: str = "plus",
    jit: bool | None = None,
    vectorized: bool = False,
    polish: bool = False,
    callback: Callable[[Batch], Any] | None = None,
    until: int | Literal["settled"] | None = "settled",
    target: float | None = None,
    within: float | None = None,
    prove: bool | None = False,
    workers: int | Callable[..., Any] | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    config: Config | None = None,
    **params: Unpack[Parameters],
) -> Batch:
    """Find every global minimum of `fun(x, case, *args)`, or every maximum or root, for each case.

    Args:
        cases: An array with a row for each case, or a pytree of such arrays.
        roots: Whether to seek roots, as `lade_jax.roots` does.
        maximize: Whether to seek maxima.
        least_squares: Whether to fit, as `lade_jax.least_squares` does, with `absolute_sigma`.
        callback: Called with the `Batch` so far, whenever some cases have ended.
        **params: These and the other arguments are those of `minimize`, and hold for each case.
            But by default a case stops once it has settled, and no proof is tried.

    Returns:
        A `Batch`. A case for which `fun` raises an exception has the status "failed". After Ctrl-C
        the exception has the batch so far as `partial_result`.

    Example:
        >>> import lade_jax
        >>> batch = lade_jax.solve_many(lambda x, a: x**2 - a, (-5, 5), [-1.0, 4.0], roots=True)
        >>> [result.x[:, 0].tolist() for result in batch.results]
        [[], [-2.0, 2.0]]
    """
    options = dict(locals())
    check_names(params, also=inspect.getfullargspec(solve_many).kwonlyargs)
    goal = goal_of_cases(fun, Cases.of(cases), options)
    with our_settings():
        return Job(
            goal, user_params(len(goal.variables.free), preset, dict(params)), options
        ).finish()
