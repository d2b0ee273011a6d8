"""Learning the unit of each variable from the function, so that the user's units decide nothing."""

import numpy as np

from lade_jax._local import lengths
from lade_jax._local.requests import Asks, evaluate
from lade_jax._search import starts
from lade_jax._search.run import Run

_NEAR = 1e-3  # of the width
_LEEWAY = 100  # the factor by which a unit may miss the function's length
_PATIENCE = 200  # evaluations for each variable, after which all axes are measured
_ASIDE = 0.7  # at a solution terms cancel, so the other coordinates are moved in by this factor
_FROM_AFAR, _FROM_NEAR = 1, 2  # as `Run.unit_evidence`


def learn(run: Run, x: np.ndarray, outputs: np.ndarray) -> Asks[bool]:
    """Measure the axes on which these ends have come near 0. Return whether a unit has changed."""
    space, before, values = run.space, run.unit, starts.screening_values(run, outputs)
    has_origin = space.is_real & (abs(space.origin) < _NEAR * space.width)
    is_near = has_origin & (abs(x) < _NEAR * space.width)
    # Where the function is level in most of the box, no descent comes near.
    is_overdue = has_origin & (run.spent > _PATIENCE * len(space.box))
    evidence = np.where(is_near, _FROM_NEAR, _FROM_AFAR * is_overdue) * (values < np.inf)[:, None]
    while (is_due := np.any(evidence > run.unit_evidence, axis=1)).any():
        end = np.where(is_due, values, np.inf).argmin()
        # A coordinate that is only a remnant of convergence must not pass for a length.
        zeroed = np.where(is_near[end], space.origin, x[end])
        value = starts.screening_values(run, (yield from evaluate(space, zeroed[None])))[0]
        base = space.origin + _ASIDE * ((zeroed if value <= values[end] else x[end]) - space.origin)
        axes = np.flatnonzero(is_near[end] | (evidence[end] > run.unit_evidence))
        measured = run.unit.copy()
        measured[axes] = yield from lengths.measure(space, base, axes)
        is_refuted = (abs(np.log(measured / run.unit)) > np.log(_LEEWAY)) & (measured < np.inf)
        run.unit_evidence = np.maximum(run.unit_evidence, evidence[end])
        if is_refuted.any():
            run.unit = np.where(is_refuted, measured, run.unit)
    if run.unit is not before:
        yield from starts.sample_units(run)
    return run.unit is not before
