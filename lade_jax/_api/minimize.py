"""One call that finds every global optimum of a function, or every root."""

from collections.abc import Callable
from typing import Any, Unpack

from lade_jax._api.arguments import goal_of, options_of, our_settings
from lade_jax._api.parameter_types import Budget, Jac, Options, Parameters, Seed, Until, Workers
from lade_jax._api.reporting import report
from lade_jax._api.result import Result
from lade_jax._api.solving import finished, set_up, solve, traced_goal
from lade_jax._api.statement import Flags
from lade_jax._core.parameters import Config
from lade_jax._files.npz_files import PathLike
from lade_jax._problem.calling import Function


def minimize(
    fun: Function,
    bounds: Any,
    *,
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
    """Find every global minimum of `fun` in a box.

    Args:
        fun: `fun(x, *args)` takes a point, (D,), and returns a number. NaN and infinity count
            as worst.
        bounds: A (lower, upper) pair for each variable, or a `scipy.optimize.Bounds`. Equal
            limits fix a variable. With a dict of pairs `fun` gets a dict, and with one bare pair
            a number. Dicts may nest, and a leaf may be (lower, upper) with arrays.
        args: Further arguments. Numbers and arrays among them can change without recompiling.
        jac: The derivative of a Python function, as for SciPy. A traced one needs none.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dict, or a list of them.
        periodic: The variables whose bounds are one period, such as angles. It is one flag, a
            flag for each variable, or names.
        log_scale: Likewise, those that span decades.
        integrality: Likewise, those that are whole numbers.
        x0: A point to start from, or several, (n, D).
        budget: Evaluations for each run; by default 50,000 for each variable, up to a million.
        seed: An integer, a JAX key or a NumPy generator; None for a fresh one.
        runs: Independent runs, whose optima are merged.
        preset: "plus", in which descents open the search and LADE takes over on a rugged
            landscape; or "paper" for LADE as published.
        jit: True to insist that JAX traces `fun`, False to call it from Python. By default it
            is traced if that keeps its meaning.
        vectorized: Whether `fun` takes several points, (n, D), and returns (n,).
        polish: Refine the optima with L-BFGS afterwards, beyond the budget.
        callback: Called with the `Result` so far, at least every hundredth of the budget or 16
            evaluations. A true return, or `StopIteration`, stops the search.
        until: Stop at this many global optima, or when the search has "settled". By default the
            whole budget is spent; but a proof ends the search unless a `budget` is given.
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
    return optimize(minimize, locals())


def maximize(
    fun: Function,
    bounds: Any,
    *,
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
    """Find every global maximum of `fun` in a box. The arguments are those of `minimize`."""
    return optimize(maximize, locals(), maximize=True)


def roots(
    fun: Function,
    bounds: Any,
    *,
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
    callback: Callable[[Result], Any] | None = None,
    until: Until = None,
    prove: bool | None = None,
    workers: Workers = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    config: Config | None = None,
    **params: Unpack[Parameters],
) -> Result:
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
    return optimize(roots, locals(), roots=True)


def optimize(door: Function, arguments: Options, **aim: bool) -> Result:
    """Serve the front `door`. Its `aim` is a flag of `solve_many`, such as `roots`."""
    options = options_of(door, arguments | aim)
    goal = goal_of(options)
    with our_settings():
        traced = traced_goal(goal, options)
        result = report(goal, *solve(goal, set_up(goal, options, traced), options))
        return finished(result, goal, traced, options)
