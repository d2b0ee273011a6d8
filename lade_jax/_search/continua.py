"""Testing whether global minima that keep turning up are points of one curve or surface."""

import numpy as np

from lade_jax._ends import minima as local
from lade_jax._ends.evolution import Precision
from lade_jax._local.lanes import change
from lade_jax._local.requests import Asks
from lade_jax._runs import filing, ties
from lade_jax._runs.run import Run

_FIRST_COUNT = 6
_NUDGE = 1e-3  # of the typical length
_STEPS = 200


def test_newest(run: Run) -> Asks[None]:
    """Whenever the minima have doubled in number, nudge one, and see if it stays where it lands."""
    space, table = run.space, run.solutions
    best = np.flatnonzero(ties.is_best(run))
    if len(run.directions) or len(best) < max(_FIRST_COUNT, 2 * run.tested_count):
        return
    run.tested_count, index = len(best), best[table.found_at[best].argmax()]
    x, typical = table.x[index], space.typical(table.x[index])
    if not (yield from filing.test_quickly(run, x[None])).is_rough[0]:  # a strict minimum
        return
    turn, sizes, _ = np.linalg.svd(
        (yield from _converge(run, x[None])).spread[0] / typical[:, None]
    )
    # Well short of the next minimum, and well beyond the uncertainty of this one.
    apart = np.linalg.norm(space.shortest(np.delete(table.x, index, axis=0) - x) / typical, axis=1)
    length = min(max(min(_NUDGE, apart.min() / 100), 30 * sizes[0]), 10 * _NUDGE)
    directions = []
    for direction in turn.T[sizes > 0] * typical:
        start = space.confine(x + length * direction)
        start = start if np.allclose(start, x + length * direction) else x - length * direction
        found = yield from _converge(run, start[None])
        has_stayed = np.linalg.norm(space.shortest(found.x[0] - start) / typical) < length / 2
        is_level = (
            abs(found.outputs[0, 0] - table.value[index]) <= found.error[0] + table.error[index]
        )
        is_exact = ties.is_exact(run, found.error[0] + table.error[index], table.value[index])
        if not (has_stayed and is_level and is_exact and found.has_converged[0]):
            break
        directions.append(direction)
    if directions:
        run.note_continuum(x, np.array(directions))
        run.solutions = change(run.solutions, index, is_on_continuum=True)


def _converge(run: Run, x: np.ndarray) -> Asks[local.Minima]:
    space = run.space
    lanes, _ = yield from local.locate(space, x, 1e-4 * space.typical(x), _STEPS)
    return (yield from local.examine(space, run.random, lanes, Precision()))
