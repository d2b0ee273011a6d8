"""One call that finds every global optimum of a function, every root, or every best fit."""

from typing import Any, Unpack

from lade_jax._api.signatures import spelled_out
from lade_jax._calls.solving import optimize
from lade_jax._problem.calling import Function
from lade_jax._problem.options import OptimumOptions, RootOptions
from lade_jax._results.result import Result


@spelled_out()
def minimize(fun: Function, bounds: Any, **options: Unpack[OptimumOptions]) -> Result:
    """Find every global minimum of `fun` in a box.

    Args:
        fun: `fun(x, *args)` takes a point, (D,), and returns a number. NaN and infinity count
            as worst.
        bounds: A (lower, upper) pair for each variable, or a `scipy.optimize.Bounds`. Equal
            limits fix a variable. With a dict of pairs `fun` gets a dict, and with one bare pair
            a number. Dicts may nest, and a leaf may be (lower, upper) with arrays.

    Keyword Args:
        args: Further arguments. Numbers and arrays among them can change without recompiling.
        jac: The derivative of a Python function, as for SciPy. A traced one needs none.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dict, or a list of them.
        periodic: The variables whose bounds are one period, such as angles. It is one flag, a
            flag for each variable, or names.
        log_scale: Likewise, those that span decades.
        integrality: Likewise, those that are whole numbers.
        x0: A point to start from, or several, (n, D).
        budget: Evaluations for each run; by default 50,000 for each variable, up to a million.
        seed: An integer (0 by default), a JAX key or a NumPy generator; None for a fresh one.
        runs: Independent runs, whose optima are merged; by default one.
        preset: By default "plus", in which descents open the search and LADE takes over on a
            rugged landscape; or "paper" for LADE as published.
        jit: True to insist that JAX traces `fun`, False to call it from Python. By default it
            is traced if that keeps its meaning.
        vectorized: Whether `fun` takes several points, (n, D), and returns (n,).
        polish: Refine the optima with L-BFGS afterwards, beyond the budget.
        callback: Called with the `Result` so far, at least every hundredth of the budget or 16
            evaluations; but the compiled descents of several runs come a round at a time. A true
            return, or `StopIteration`, stops the search.
        until: Stop at this many global optima, or when the search has "settled". With neither
            this nor a `budget`, it stops at a proof, or when more starts are very unlikely to find
            anything; a rugged landscape gets the whole default budget.
        target: The best value, if it is known. `until` then counts only optima that reach it.
        within: Also seek every local optimum whose value is this close to the best; inf seeks
            all. `local_x` then holds just those.
        prove: Whether to prove by interval arithmetic that no solution is missing. By default
            that is tried briefly; True works on up to ten million boxes.
        workers: Processes that call `fun`, or −1 for one on each core; or a function like `map`.
        checkpoint: A file to save to every few seconds, and to resume from if it exists.
        progress: Whether to show a bar; by default on long work in a terminal or a notebook.
        config: The capacities.
        **params: Any field of `PlusParams`, such as `lam=0.1` or `tolerance=1e-6`. Giving
            one of LADE's own brings it in on any landscape.

    Returns:
        A `Result`, whose `x` holds the distinct global optima, best first. If Ctrl-C or an
        exception ends the search, that exception has the result so far as `partial_result`.

    Example:
        >>> import lade_jax
        >>> result = lade_jax.minimize(lambda x: (x[0] ** 2 - 1) ** 2, [(-2, 2)], budget=5000)
        >>> sorted(result.x[:, 0].round(2).tolist())
        [-1.0, 1.0]
    """
    return optimize(OptimumOptions, options, fun=fun, bounds=bounds)


@spelled_out()
def maximize(fun: Function, bounds: Any, **options: Unpack[OptimumOptions]) -> Result:
    """Find every global maximum of `fun` in a box. The arguments are those of `minimize`."""
    return optimize(OptimumOptions, options, fun=fun, bounds=bounds, maximize=True)


@spelled_out()
def roots(fun: Function, bounds: Any, **options: Unpack[RootOptions]) -> Result:
    """Find every root of `fun` in a box. The arguments are those of `minimize`.

    `fun` returns a number or a vector, in any units; if `vectorized`, a row for each point. In the
    `Result`, `x` holds the roots in order and `fun` the largest residual at each. The status is
    "no_root" if there is none, and "not_isolated" if they form a curve. With complex bounds,
    such as (-2-2j, 2+2j), `fun` gets and returns complex numbers, and `x` is complex.

    Example:
        >>> import lade_jax
        >>> lade_jax.roots(lambda x: x**3 - x, (-10, 10), until="settled").x.round(12) + 0
        array([[-1.],
               [ 0.],
               [ 1.]])
    """
    return optimize(RootOptions, options, fun=fun, bounds=bounds, roots=True)


@spelled_out()
def least_squares(
    fun: Function, bounds: Any, *, absolute_sigma: bool = False, **options: Unpack[OptimumOptions]
) -> Result:
    """Find every point of a box at which the sum of the squares of `fun` is least.

    Args:
        fun: `fun(x, *args)` returns the residuals, up to a million, each divided by its sigma if
            you know that. `jac` returns their Jacobian.
        absolute_sigma: As for `scipy.optimize.curve_fit`. If False, the covariance is scaled by
            the sum of squares over the degrees of freedom.
        **options: Those of `minimize`.

    Returns:
        A `Result` whose `fun` is the sum of squares, with `covariance` and `stderr` for each row of
        `x`, and `local_covariance` and `local_stderr` for each of `local_x`.

    Example:
        >>> import numpy as np, lade_jax
        >>> fit = lade_jax.least_squares(lambda a: a**2 - np.array([3.0, 5.0]), (-9, 9))
        >>> sorted(fit.x[:, 0].round(6).tolist()), fit.stderr[:, 0].round(6).tolist()
        ([-2.0, 2.0], [0.25, 0.25])
    """
    aim = {"least_squares": True, "absolute_sigma": absolute_sigma}
    return optimize(OptimumOptions, options, fun=fun, bounds=bounds, **aim)
