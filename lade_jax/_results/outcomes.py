"""The engine's `Outcome` in the form of a `Result`, which is what pictures are drawn from."""

import jax
import numpy as np

from lade_jax._core.outcome import Outcome
from lade_jax._results.result import Result
from lade_jax._results.status import Status


def runs_of(found: Result | Outcome) -> list[Result]:
    """A result for each run, however many times `vmap` has been applied."""
    if isinstance(found, Result):
        return list(found.runs or [found])
    runs, found = np.ndindex(found.done.shape), jax.device_get(found)
    return [as_result(jax.tree.map(lambda leaf, run=run: leaf[run], found)) for run in runs]


def as_result(found: Result | Outcome) -> Result:
    """That of one run."""
    if isinstance(found, Result):
        return found
    if found.done.ndim:
        raise ValueError(
            "This outcome holds several runs. Choose one, as in "
            "jax.tree.map(lambda array: array[0], outcome)."
        )
    run = jax.device_get(found)
    order = np.argsort(-run.value)
    best, lesser = order[run.is_optimum[order]], order[run.is_local[order]]
    corners = run.region_centre[..., None] + run.region_half_widths[..., None] * [-1, 1]
    return Result(
        x=run.x[best],
        fun=run.value[best],
        found_at=run.found_at[best],
        local_x=run.x[lesser],
        local_fun=run.value[lesser],
        local_found_at=run.found_at[lesser],
        nfev=int(run.evaluations),
        tolerance=float(run.tolerance),
        dropped_peaks=int(run.dropped_peaks),
        bounds=run.bounds,
        maximized=True,
        regions=corners[run.region_half_widths.any(axis=1)],
        **(Status.SPENT if run.done else Status.RUNNING).fields(),
    )
