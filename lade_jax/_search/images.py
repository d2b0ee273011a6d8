"""Images of the solutions under the symmetries that models often have.

Terms of a sum can be swapped, signs reversed, and the step between two solutions taken from a
third; where variables separate, two solutions can be crossed. One evaluation shows whether an
image is another solution, however narrow its basin.
"""

import numpy as np

from lade_jax._local.lanes import change, join, take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._rules.symmetries import permutations
from lade_jax._runs import sameness, ties
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Candidates, Starts, rows
from lade_jax._search import minima, starts

_DRAWS, _MOST_DRAWS = 32, 512  # for each solution
_CHEAP_DRAWS = 32  # for each variable, in all, if that is more and evaluations cost little
_AT_ONCE = 32  # solutions; their images are all compared with each other
_CLOSE = 1e-6  # of the spread of the values: such an image is worth a descent
_EXACT = 1e3  # times the error of the value: such an image needs none
_FIRST_STEP = 1e-3  # of the typical length


def are_due(run: Run) -> np.ndarray:
    """Flags for the solutions whose images are still to be tried."""
    return ties.is_sought(run) & ~run.solutions.is_mirrored & ~run.solutions.is_on_continuum


def mirror(run: Run, most: int) -> Asks[None]:
    """Try the images of those, and then the images of their images, of at most so many points."""
    space, table, chosen = run.space, run.solutions, np.flatnonzero(are_due(run))[:most]
    run.solutions, due = change(table, chosen, is_mirrored=True), table.x[chosen]
    steps = np.eye(len(space.box))[space.is_whole]  # neighbouring whole numbers may tie
    neighbours = (due[:, None] + np.vstack([steps, -steps])).reshape(-1, len(space.box))
    _queue(run, _unknown(run, neighbours, table.x))
    value, error = table.value[chosen].max(), table.error[chosen].max()
    solutions, known = table.x[ties.is_sought(run)], table.x
    level = -np.inf if space.has_conditions else value + _EXACT * error
    while len(x := due[: min(most, _AT_ONCE)]) and run.task.has("use_images"):
        images = _unknown(run, _draw(run, x, solutions), known)
        outputs = yield from evaluate(space, images)
        values = starts.screening_values(run, outputs)
        is_close = values <= value / run.spread[0] + _CLOSE
        is_exact = is_close & (outputs[:, 0] <= level)
        is_close |= values <= values.min(initial=1e308)  # a symmetry may be only nearly true
        _queue(run, images[is_close & ~is_exact])
        ends = rows(Candidates, space, images, value=outputs[:, 0], found_at=run.spent)
        minima.enqueue(run, take(ends, is_exact))
        most, known = most - len(x), np.vstack([known, images[is_close]])
        due, solutions = (np.vstack([own, images[is_exact]]) for own in (due[len(x) :], solutions))


def _queue(run: Run, points: np.ndarray) -> None:
    space = run.space
    fresh = rows(Starts, space, points, scale=_FIRST_STEP * space.typical(points))
    run.starts = join([fresh, run.starts])


def _unknown(run: Run, points: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Those in the box that are copies neither of the `known` nor of each other."""
    space = run.space
    points = space.confine(points[np.all(space.clip(points) == points, axis=1)])
    points = points[~sameness.is_beside_any(run, points, known)]
    return points[sameness.leaders(run, points)]


def _draw(run: Run, x: np.ndarray, solutions: np.ndarray) -> np.ndarray:
    draws = max(_DRAWS, _CHEAP_DRAWS * x.shape[1] // len(x) * run.task.is_cheap)
    x = np.repeat(x, min(draws, _MOST_DRAWS), axis=0)
    random, (count, dim), (lower, upper) = run.random, x.shape, run.space.box.T
    has_signs, orders = (lower < 0) & (upper > 0), permutations(dim)
    is_permuted = (random.random((count, 1)) < 0.6) | ~has_signs.any()
    order = np.where(is_permuted, orders[random.integers(len(orders), size=count)], np.arange(dim))
    # The sign is reversed on one axis, on all or on some; with a permutation, mostly on none.
    luck = random.random((count, 1)) * np.where(is_permuted, 3, 1)
    on_one = random.integers(dim, size=(count, 1)) == np.arange(dim)
    on_some = (luck < 0.6) | ((luck < 1) & (random.random(x.shape) < 0.5))
    is_reversed = has_signs & np.where(luck < 0.3, on_one, on_some)
    images = np.take_along_axis(x, order, axis=1) * np.where(is_reversed, -1, 1)
    one, other = solutions[random.integers(len(solutions), size=(2, count))]
    kind = random.random((count, 1)) + (len(solutions) < 2)
    return np.select([kind < 0.25, kind < 0.4], [x + one - other, np.where(on_one, one, x)], images)
