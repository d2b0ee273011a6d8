"""From a search to a `Result`: each run's, then that of all together."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from lade_jax._problem.objective import Goal
from lade_jax._reporting.ranking import rank
from lade_jax._reporting.verdict import verdict
from lade_jax._results.result import Result, of_records
from lade_jax._results.status import Status
from lade_jax._runs.run import Run
from lade_jax._search.engine import Peaks
from lade_jax._search.search import Search


def blank(goal: Goal) -> Result:
    """The result before the first evaluation."""
    x, numbers = goal.variables.stated(goal.variables.bounds.T[:0]), np.empty(0)
    empty = {"x": x, "fun": numbers, "found_at": numbers.astype(int)}
    fields = {
        **{f"local_{name}": column for name, column in empty.items()},
        "nfev": 0,
        "tolerance": 0.0,
        "dropped_peaks": 0,
        "maximized": goal.sign > 0,
        "sought_roots": goal.equations > 0,
        "constrained": bool(goal.constraints),
        "regions": x[..., None].repeat(2, axis=2),
    }
    return of_records(empty | fields | goal.variables.fields() | Status.RUNNING.fields())


def report(
    goal: Goal, search: Search, ending: str | None = None, numbers: Sequence[int] | None = None
) -> Result:
    """The result of all runs, or of some. `ending` is its status if it has not run to its end."""
    numbers = range(len(search.runs)) if numbers is None else numbers
    runs = [search.runs[number] for number in numbers]
    with np.errstate(all="ignore"):
        peaks = [search.engine.peaks(number, search.runs[number]) for number in numbers]
        each = tuple(
            _result(goal, [run], [own], ending) for run, own in zip(runs, peaks, strict=True)
        )
        merged = _result(goal, runs, peaks, ending) if len(runs) > 1 else each[0]
    return dataclasses.replace(merged, runs=each, nfev_checks=goal.manner.checks)


def _result(goal: Goal, runs: list[Run], peaks: list[Peaks | None], ending: str | None) -> Result:
    ranking, variables = rank(runs, peaks), goal.variables
    best, lesser, unconverged = ranking.best, ranking.lesser, ranking.unconverged
    corners = np.empty((0, 2, len(variables.free)))
    if len(peaks) == 1 and peaks[0]:
        corners = peaks[0].regions
    widest = max(runs, key=lambda run: len(run.directions))
    dropped = sum(run.dropped for run in runs) + sum(own.dropped for own in peaks if own)
    directions = variables.decode_directions(widest.continuum_x, widest.directions)

    def stated(points: np.ndarray) -> np.ndarray:
        return variables.stated(variables.decode(points))

    return dataclasses.replace(
        blank(goal),
        x=stated(best.x),
        fun=best.violation.copy() if goal.equations else -goal.sign * best.value + 0.0,
        found_at=best.found_at,
        converged=np.full(len(best.x), ranking.has_converged),
        violation=best.violation,
        local_x=stated(lesser.x),
        local_fun=-goal.sign * lesser.value + 0.0,
        local_found_at=lesser.found_at,
        unconverged_x=stated(unconverged.x),
        unconverged_fun=-goal.sign * unconverged.value + 0.0,
        directions=variables.stated(directions),
        nfev=sum(run.spent for run in runs),
        njev=sum(run.derivatives for run in runs),
        nboxes=sum(run.boxes for run in runs),
        tolerance=ranking.tolerance,
        dropped_peaks=dropped,
        regions=stated(corners).mT,
        **verdict(goal, runs, ranking, ending, dropped),
    )
