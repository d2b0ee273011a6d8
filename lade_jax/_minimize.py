"""One call that finds every global optimum of a function."""

import inspect
from collections.abc import Callable
from typing import Any

import jax

from lade_jax import _polish as polishing
from lade_jax._archive import PathLike
from lade_jax._limits import MAX_RUNS
from lade_jax._objective import trace
from lade_jax._params import Config, check_names, whole_number
from lade_jax._reporting import report
from lade_jax._result import Result
from lade_jax._search import Search, budget_for, make_goal, run_keys, user_params


def _front_door(sign: int, name: str, doc: str) -> Any:
    def optimize(
        fun: Callable[..., Any],
        bounds: Any,
        *,
        args: Any = (),
        budget: int | float | None = None,
        seed: int | jax.Array | None = 0,
        runs: int = 1,
        preset: str = "plus",
        jit: bool | None = None,
        vectorized: bool = False,
        polish: bool = False,
        callback: Callable[[Result], Any] | None = None,
        checkpoint: PathLike | None = None,
        progress: bool | None = None,
        config: Config | None = None,
        **params: Any,
    ) -> Result:
        check_names(params, also=inspect.getfullargspec(optimize).kwonlyargs)
        if not (callback is None or callable(callback)):
            raise TypeError(f"callback is {callback!r:.60}. Pass a function of a Result.")
        if not (config is None or isinstance(config, Config)):
            raise TypeError(f"config is {config!r:.60}. Pass a lade_jax.Config.")
        with jax.enable_x64():
            goal = make_goal(fun, bounds, args, sign, vectorized)
            dim = len(goal.free)
            search = Search(
                goal=goal,
                params=user_params(dim, preset, params),
                budget=budget_for(budget, dim),
                keys=run_keys(seed, whole_number("runs", runs, 1, MAX_RUNS)),
                config=config or Config(),
                traced=trace(goal, jit),
            )
            if polish:
                polishing.require_gradient(search.traced, dim)
            result = report(goal, *search.finish(callback, checkpoint, progress))
            if polish and search.traced:
                return polishing.polish(result, goal, *search.traced)
            return result

    optimize.__name__ = optimize.__qualname__ = name
    optimize.__doc__ = doc
    return optimize


_DOC = """Find every global {optimum} of `fun` in a box.

    Args:
        fun: `fun(x, *args)` takes a point, (D,), and returns a number. NaN and infinity count
            as worst.
        bounds: A (lower, upper) pair for each variable, or a `scipy.optimize.Bounds`. Equal
            limits fix a variable.
        args: Further arguments. Numbers and arrays among them can change without recompiling.
        budget: Evaluations for each run; by default 50,000 for each variable, up to a million.
        seed: An integer or a JAX key; None for a fresh one.
        runs: Independent runs, in one vmapped call. Their optima are merged.
        preset: "plus", or "paper" for LADE as published.
        jit: True to insist that JAX traces `fun`, False to call it from Python. By default it
            is traced if it can be.
        vectorized: Whether `fun` takes the points of all active runs, (n, D), and returns (n,).
        polish: Refine the optima with L-BFGS afterwards, beyond the budget.
        callback: Called with the `Result` so far, at least every hundredth of the budget or 16
            evaluations. A true return stops the search.
        checkpoint: A file to save to every few seconds, and to resume from if it exists.
        progress: Whether to show a bar; by default on long work in a terminal or a notebook.
        config: The capacities.
        **params: Any field of `PlusParams`, such as `lam=0.1` or `tolerance=1e-6`.

    Returns:
        A `Result`, whose `x` holds the distinct global optima, best first. If Ctrl-C or an
        exception ends the search, that exception has the result so far as `partial_result`.

    Example:
        >>> import lade_jax
        >>> result = lade_jax.{name}(lambda x: {sign}(x[0] ** 2 - 1) ** 2, [(-2, 2)], budget=5000)
        >>> sorted(result.x[:, 0].round(2).tolist())
        [-1.0, 1.0]
    """

minimize = _front_door(-1, "minimize", _DOC.format(optimum="minimum", name="minimize", sign=""))
maximize = _front_door(1, "maximize", _DOC.format(optimum="maximum", name="maximize", sign="-"))
