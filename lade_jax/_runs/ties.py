"""Where the solutions of a run stand beside its best."""

from typing import Any

import numpy as np

from lade_jax._local.lanes import take
from lade_jax._rules import ties
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Solutions

_EXACT = 1e-10  # of the relief
_UNREFINED = 1e-3  # of the pass between two minima


def relief(run: Run, best: float = np.inf) -> float:
    """How far the best value, which may be given, lies below a typical one."""
    least = min(run.best, run.least, best)
    return max(run.typical - least, 0.0) if np.isfinite(run.typical + least) else 0.0


def stated_gap(run: Run, best: float = np.inf) -> float:
    """The gap that the parameters allow. If ties are measured, it only steers the search."""
    params = run.task.params
    return float(params.tolerance + params.relative_tolerance * relief(run, best))


def allowances(run: Run, solutions: Solutions) -> np.ndarray:
    """For each solution, the gap to the best within which it ties."""
    if not len(solutions.x):
        return solutions.error
    best = take(solutions, [solutions.value.argmin()])
    stated = None if run.task.params.measure_ties else stated_gap(run)
    return ties.allowances(run.space, solutions, best, stated, run.roughness)


def is_best(run: Run, solutions: Solutions | None = None, within: float = 0) -> np.ndarray:
    """Flags for the global minima, or the roots, among the run's solutions or these."""
    solutions = run.solutions if solutions is None else solutions
    gaps = solutions.value - solutions.value.min(initial=np.inf)
    return (gaps <= np.fmax(allowances(run, solutions), within)) & ~solutions.is_void


def is_sought(run: Run, solutions: Solutions | None = None) -> np.ndarray:
    """Flags for those, and for the local minima that are `within` the caller's distance."""
    return is_best(run, solutions, run.task.within)


def margin(run: Run) -> float:
    """By how much a value must differ from the best solution's to be clearly another."""
    own = allowances(run, run.solutions)
    return float(own[run.solutions.value.argmin()]) if len(own) else 0.0


def lag_at_kinks(run: Run) -> float:
    """How far behind an unrefined point at a best kink may be, as its gap closes only slowly."""
    passes = run.solutions.barrier[run.solutions.is_rough & is_best(run)]
    return _UNREFINED * passes.max(initial=0) * run.task.params.measure_ties


def leeway(run: Run) -> float:
    """How far behind the best an unconverged point may be, and still turn out to be sought."""
    return max(stated_gap(run), margin(run), lag_at_kinks(run)) + run.task.within


def is_promising(run: Run, values: np.ndarray) -> np.ndarray:
    """Whether points with these values, not yet converged, may be minima that are sought."""
    return values <= values.min(initial=run.least) + leeway(run)


def is_ahead(run: Run) -> bool:
    """Whether the best point seen is clearly better than every solution, and not yet examined."""
    is_new = run.best_at != run.explained_at and not run.task.seeks_roots
    return bool(is_new and run.best < run.least - margin(run) - 2 * run.noise[0])


def is_exact(run: Run, error: Any, value: Any) -> Any:
    """Whether values are known well enough to show that a line between them is level."""
    return error <= _EXACT * relief(run) + 100 * run.resolution[0] * abs(value) + 1e-290
