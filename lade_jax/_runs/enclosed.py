"""A run's solutions beside the enclosures of its proof: which is which, and making them agree."""

import numpy as np

from lade_jax._local.lanes import change, join, take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._proof import enclosures
from lade_jax._proof.enclosures import as_boxes, as_intervals
from lade_jax._proof.intervals import TINY, outward, point
from lade_jax._rules.sameness import is_within
from lade_jax._runs import sameness
from lade_jax._runs.prover import Prover
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Solutions, rows


def matches(run: Run, prover: Prover, x: np.ndarray) -> np.ndarray:
    """The indices, (2, n), of each point and a wanted enclosure that holds it, but for rounding."""
    inner = as_intervals(prover.searched(run.enclosed.inner))
    both = enclosures.pairs(as_boxes(outward(*inner, 4)), as_boxes(point(x)))
    return both[:, run.is_enclosure_wanted[both[1]]]


def vacant(run: Run, taken: np.ndarray) -> enclosures.Enclosures:
    """The wanted enclosures, but for those with these indices."""
    return take(run.enclosed, np.setdiff1d(np.flatnonzero(run.is_enclosure_wanted), taken))


def adopt(run: Run, prover: Prover) -> Asks[None]:
    """Move rows into the vacant enclosures beside them, and enter the roots that have no row."""
    space, table = run.task.space, run.solutions
    held, taken = matches(run, prover, table.x)
    inner, outer = map(prover.searched, vacant(run, taken))
    # A solution that may lie on a wall, or at 0, most likely does.
    likely, sides = [*space.box.T, 0.0], as_intervals(inner)
    is_inside = [(sides.low <= place) & (place <= sides.high) for place in likely]
    x, index = np.select(is_inside, likely, sides.centre), np.full(len(inner), -1)

    may_move = ~(table.is_void | table.is_on_continuum)
    if len(loose := np.setdiff1d(np.flatnonzero(may_move), held)):
        row = take(table, nearest := loose[space.nearest(x, table.x[loose])])
        # A row is of the same solution if it lies in the outer box, or nothing parts the two.
        is_beside = is_within(space, x, row.x, np.ptp(outer, axis=2) / 2)
        row = take(row, is_far := ~is_beside)
        is_beside[is_far] = yield from sameness.are_joined(run, row, row._replace(x=x[is_far]))
        moving, first = np.unique(nearest[is_beside], return_index=True)
        index[np.flatnonzero(is_beside)[first]] = moving

    # Only with as many equations as variables does an enclosure show that a solution is there.
    is_new = (index < 0) & (prover.goal.equations == len(space.box))
    is_new &= is_new.cumsum() <= run.task.capacity - len(table.x)
    index[is_new] = len(table.x) + np.arange(is_new.sum())
    # Tolerances of 0 would say that the residuals are level there.
    new = rows(Solutions, space, x[is_new], tolerances=TINY, found_at=run.spent)
    x, blur, index = (column[index >= 0] for column in (x, sides.width, index))

    outputs = yield from evaluate(space, x)
    if np.isfinite(outputs).all():  # floats can overflow where exact arithmetic does not
        value, violation = outputs[:, 0], abs(outputs[:, 1:]).max(axis=1, initial=0)
        table = join([table, new])
        run.solutions = change(table, index, x=x, blur=blur, value=value, violation=violation)
