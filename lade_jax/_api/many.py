"""Many cases of one problem in one call."""

from typing import Any, Unpack

from lade_jax._api.signatures import spelled_out
from lade_jax._calls.many import DEFAULTS, solve_cases
from lade_jax._problem.calling import Function
from lade_jax._problem.options import OptimumOptions
from lade_jax._results.batch import Batch


@spelled_out(**DEFAULTS)
def solve_many(
    fun: Function,
    bounds: Any,
    cases: Any,
    *,
    roots: bool = False,
    maximize: bool = False,
    least_squares: bool = False,
    absolute_sigma: bool = False,
    case_constraints: Any = (),
    **options: Unpack[OptimumOptions],
) -> Batch:
    """Find every global minimum of `fun(x, case, *args)`, or every maximum or root, for each case.

    Args:
        cases: An array with a row for each case, or a pytree of such arrays.
        roots: Whether to seek roots, as `lade_jax.roots` does.
        maximize: Whether to seek maxima.
        least_squares: Whether to fit, as `lade_jax.least_squares` does, with `absolute_sigma`.
        case_constraints: A `NonlinearConstraint` whose function is `g(x, case, *args)`, or a list.
        **options: Those of `minimize`, which hold for each case. But by default a case stops once
            it has settled, and no proof is tried. A `callback` gets the `Batch` so far, whenever
            some cases have ended.

    Returns:
        A `Batch`. A case for which `fun` raises an exception has the status "failed". After Ctrl-C
        the exception has the batch so far as `partial_result`.

    Example:
        >>> import lade_jax
        >>> batch = lade_jax.solve_many(lambda x, a: x**2 - a, (-5, 5), [-1.0, 4.0], roots=True)
        >>> [result.x[:, 0].tolist() for result in batch.results]
        [[], [-2.0, 2.0]]
    """
    return solve_cases(**locals())
