"""What is measured on a case: of `minimize` with its defaults, and of a SciPy multistart."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import optimize, stats

import lade_jax

from .conditioned_peers import Solver
from .judging import Case, EnoughError, Watched

Record = dict[str, Any]

_SHORT_BUDGETS = 0.3, 0.6, 0.9  # of the evaluations that found the last optimum
_TIGHT = {"ftol": 1e-15, "gtol": 1e-12, "maxcor": 30, "maxfun": 10**6}
_STEP = 1e-8
_SURE_ROOT, _SURE_PLACE = 1e-13, 1e-5
_SIMPLEX = {"xatol": 1e-10, "fatol": 1e-12, "adaptive": True, "maxfev": 20_000}
# The multistart needs a tolerance for ties and a radius for copies. Each pair is tried.
RULES = list(itertools.product([1e-4, 1e-6, 1e-8, 1e-10, 1e-13], [1e-2, 1e-3, 1e-4]))


def answer(case: Case, seed: int, **options: Any) -> Record:
    """The answer of `minimize` or `roots`, and whether it warned."""
    problem = case.problem
    if constraints := problem.constraints:
        limits = np.transpose(np.asarray(problem.limits))
        options["constraints"] = optimize.NonlinearConstraint(
            lambda x: constraints(x, jnp), *limits
        )
    solve = lade_jax.roots if problem.is_system else lade_jax.minimize
    result = solve(lambda x: problem.function(x, jnp), case.bounds, seed=seed, **options)
    last = int(result.found_at.max(initial=1))
    return case.judge(result.x) | {
        "warned": not (result.success and result.settled),
        "nfev": result.nfev,
        "last": last,
        "message": result.message,
    }


def settled(case: Case, seed: int) -> Record:
    """The answer with `until="settled"`, and those of budgets that are too small."""
    record = answer(case, seed, until="settled")
    budgets = [max(int(share * record["last"]), 1) for share in _SHORT_BUDGETS]
    return record | {"short": [answer(case, seed, budget=budget) for budget in budgets]}


def evaluations(case: Case, seed: int) -> Record:
    """The calls until `minimize` has seen every minimum; the budget if it never does."""
    watched = Watched(case, case.budget, stops=True)
    with contextlib.suppress(EnoughError):
        lade_jax.minimize(watched, case.bounds, seed=seed, jit=False)
    return {"calls": watched.seen_at}


def multistart(case: Case, seed: int) -> Record:
    """Its answer under each of `RULES`, and the calls until it had seen every minimum.

    It has the same budget, and two favours: it stops as soon as it has every minimum, and the
    calls are the fewer of those at tight settings and at SciPy's defaults.
    """
    if not case.is_plain:
        return _multistart_with_conditions(case, seed)
    tight, ends, missing = Watched(case, case.budget, stops=False), [], set(range(len(case.minima)))
    for end in _descents(case, tight, seed, _TIGHT):
        ends.append(end)
        missing.discard(case.matches(end.x[None])[0])
        if not (missing or tight.unseen):
            break
    usual = Watched(case, tight.seen_at, stops=True)
    if case.problem.smooth:
        list(_descents(case, usual, seed, {}))
    ends.sort(key=lambda end: end.fun)
    return {
        "rules": [case.judge(_optima(case, ends, *rule)) for rule in RULES],
        "calls": usual.seen_at,
        "nfev": tight.calls,
    }


def _multistart_with_conditions(case: Case, seed: int) -> Record:
    solver, missing, ends = Solver(case, seed), set(range(len(case.minima))), []
    for end in solver.ends():
        ends.append(end)
        if not case.problem.is_system or end.fun <= _SURE_ROOT:
            missing.discard(case.matches(end.x[None], _SURE_PLACE)[0])
        if not missing:
            break
    ends.sort(key=lambda end: end.fun)
    return {
        "rules": [case.judge(_optima(case, ends, *rule)) for rule in RULES],
        "nfev": solver.calls,
    }


def _optima(case: Case, ends: list[Any], tolerance: float, radius: float) -> np.ndarray:
    widths = np.ptp(case.problem.snug, axis=1)
    kept = np.empty((0, len(widths)))
    for end in ends:
        least = 0.0 if case.problem.is_system else ends[0].fun
        is_tie = end.fun <= least + tolerance * max(1, abs(least))
        if is_tie and not np.any(np.all(np.abs(kept - end.x) <= radius * widths, axis=1)):
            kept = np.vstack([kept, end.x])
    return kept


def _descents(case: Case, watched: Watched, seed: int, options: dict[str, Any]) -> Iterator[Any]:
    """L-BFGS-B from Sobol starts, or Nelder-Mead if the problem is not smooth."""
    bounds = case.bounds

    def with_slope(x: np.ndarray) -> tuple[float, np.ndarray]:
        """Forward differences with L-BFGS-B's own step; SciPy's cost more than these objectives."""
        value, steps = watched(x), np.where(x + _STEP > bounds[:, 1], -_STEP, _STEP)
        return value, np.array([watched(x + step) - value for step in np.diag(steps)]) / steps

    starts = stats.qmc.Sobol(len(bounds), seed=seed).random_base2(15)
    with contextlib.suppress(EnoughError):
        for start in stats.qmc.scale(starts, *bounds.T):
            if case.problem.smooth:
                end = optimize.minimize(
                    with_slope, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
                )
            else:
                end = optimize.minimize(
                    watched, start, method="Nelder-Mead", bounds=bounds, options=_SIMPLEX
                )
            if np.isfinite(end.fun):
                yield end


def measure(name: str, case: Case, seed: int) -> Record:
    """Call the function of this name. Far out in a wide box, overflow is to be expected."""
    with np.errstate(all="ignore"):
        return dict(globals()[name](case, seed))
