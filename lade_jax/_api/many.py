"""Many cases of one problem in one call."""

from collections.abc import Callable
from typing import Any, Unpack

from lade_jax._api.arguments import options_of, our_settings
from lade_jax._api.batch import Batch
from lade_jax._api.many_solving import Job, goal_of_cases
from lade_jax._api.parameter_types import Budget, Jac, Parameters, Seed, Until, Workers
from lade_jax._api.statement import Flags
from lade_jax._core.parameters import Config
from lade_jax._files.npz_files import PathLike
from lade_jax._problem.calling import Function
from lade_jax._problem.cases import Cases


def solve_many(
    fun: Function,
    bounds: Any,
    cases: Any,
    *,
    roots: bool = False,
    maximize: bool = False,
    least_squares: bool = False,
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
    callback: Callable[[Batch], Any] | None = None,
    until: Until = "settled",
    target: float | None = None,
    within: float | None = None,
    prove: bool | None = False,
    workers: Workers = None,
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
    options = options_of(solve_many, locals())
    goal = goal_of_cases(Cases.of(cases), options)
    with our_settings():
        return Job(goal, options).finish()
