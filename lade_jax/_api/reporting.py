"""From the engine's padded tables to a `Result`: each run's optima, then all runs' together."""

import dataclasses
from typing import Any

import numpy as np

from lade_jax._api import merging
from lade_jax._api.merging import Points
from lade_jax._api.result import Result
from lade_jax._api.verdict import Ranking, verdict
from lade_jax._driver.objective import Goal

# In the unit box. A lifetime ends with steps of about 6e-4, so it cannot tell nearer peaks apart.
_PEAK_RESOLUTION = 3e-3
_PLATEAU = 1e-2  # a local optimum that is known no better than this is no single point


def report(goal: Goal, findings: list[Any], ending: str | None = None) -> Result:
    """The result of a batch. `ending` is its status if it has not run to its end."""
    runs = tuple(_result(goal, [found], ending, _regions(goal, found.search)) for found in findings)
    if len(runs) == 1:
        return dataclasses.replace(runs[0], runs=runs, nfev_checks=goal.manner.checks)
    merged = _result(goal, findings, ending, runs[0].regions[:0])
    return dataclasses.replace(merged, runs=runs, nfev_checks=goal.manner.checks)


def _result(goal: Goal, findings: list[Any], ending: str | None, regions: np.ndarray) -> Result:
    ranking = _rank(goal, findings)
    best, lesser, unconverged = ranking.best, ranking.lesser, ranking.unconverged
    return Result(
        x=goal.widen(best.x),
        fun=goal.sign * best.value + 0.0,
        found_at=best.found_at,
        converged=np.full(len(best.x), ranking.has_converged),
        local_x=goal.widen(lesser.x),
        local_fun=goal.sign * lesser.value + 0.0,
        local_found_at=lesser.found_at,
        unconverged_x=goal.widen(unconverged.x),
        unconverged_fun=goal.sign * unconverged.value + 0.0,
        tolerance=ranking.tolerance,
        bounds=goal.bounds.copy(),
        maximized=goal.sign > 0,
        regions=regions,
        **verdict(findings, ranking, ending),
    )


def _rank(goal: Goal, findings: list[Any]) -> Ranking:
    """Part the converged optima into the best and the lesser, and list what is not converged."""
    optima = merging.merge([_converged(goal, found) for found in findings])
    leader = max(findings, key=lambda found: found.search.best_value)
    search = leader.search
    peaks = merging.join([_peaks(goal, found.search, found.is_open) for found in findings])
    if leader.measures_ties:
        roughness = max(found.optima.roughness for found in findings)
        allowances = optima.error + optima.error[:1] + roughness
    else:
        allowances = np.full(len(optima.x), search.tolerance)
    is_best = optima.value[:1] - optima.value <= allowances
    has_converged = bool(len(optima.x)) and not (
        leader.is_ahead and search.best_value - optima.value[0] > allowances[0]
    )
    if has_converged:
        best, tolerance = optima.take(is_best), allowances[is_best].max()
    else:
        is_best[:] = False
        # With nothing converged, as in a finished checkpoint of format 1, the search's word stands.
        best = _peaks(goal, search, search.is_optimum & (len(optima.x) == 0))
        if not len(best.x) or best.value[0] < search.best_value - search.tolerance:
            best = _unconverged(
                goal, search.best_x[None], search.best_value[None], search.best_at[None]
            )
            best = best.take(np.isfinite(best.value))
        tolerance = search.tolerance if len(best.x) else 0.0
    return Ranking(
        best=best,
        lesser=optima.take(~is_best & (optima.blur.max(axis=1) < _PLATEAU)),
        unconverged=merging.apart_from(
            merging.beyond_blur(peaks, optima), merging.join([optima, best]), _PEAK_RESOLUTION
        ),
        has_converged=has_converged,
        tolerance=float(tolerance),
    )


def _converged(goal: Goal, found: Any) -> Points:
    optima = found.optima
    x, blur = optima.x.T, optima.blur.T
    columns = optima.value, optima.found_at.astype(np.int64), blur, optima.error, optima.noise
    return Points(_unit(goal, x), x, *columns, found.barrier).take(np.isfinite(optima.value))


def _peaks(goal: Goal, search: Any, among: np.ndarray) -> Points:
    return _unconverged(
        goal, search.x[among], search.value[among], search.found_at[among]
    ).best_first()


def _unconverged(goal: Goal, x: np.ndarray, values: np.ndarray, found_at: np.ndarray) -> Points:
    unknown = np.zeros(len(x))
    return Points(
        _unit(goal, x), x, values, found_at.astype(np.int64), 0 * x, unknown, unknown, unknown
    )


def _regions(goal: Goal, search: Any) -> np.ndarray:
    used = search.region_half_widths.any(axis=1)
    centres = goal.widen(search.region_centre[used])
    reach = goal.widen(search.region_half_widths[used], fill=0.0)
    regions = np.stack([centres - reach, centres + reach], axis=-1)
    return np.clip(regions, goal.bounds[:, :1], goal.bounds[:, 1:])


def _unit(goal: Goal, x: np.ndarray) -> np.ndarray:
    lower, upper = goal.bounds[goal.free].T
    return (x - lower) / np.where(upper > lower, upper - lower, 1)
