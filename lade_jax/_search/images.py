"""Images of the solutions under the symmetries that models often have.

Terms of a sum can be swapped, signs reversed, and the step between two solutions taken from a
third; where variables separate, two solutions can be crossed. One evaluation shows whether an
image is another solution, however narrow its basin.
"""

import functools

import numpy as np

from lade_jax._local.lanes import change, join
from lade_jax._local.requests import Asks, evaluate
from lade_jax._search import sameness, starts, ties
from lade_jax._search.run import Run
from lade_jax._search.tables import Starts, rows

_MOST_PERMUTATIONS = 256
_MOST_PER_TERM = 4
_DRAWS, _MOST_DRAWS = 32, 512  # for each solution
_CHEAP_DRAWS = 32  # for each variable, in all, if that is more and evaluations cost little
_EXACT = 1e-6  # of the spread of the values
_FIRST_STEP = 1e-3  # of the typical length


def mirror(run: Run, most: int) -> Asks[None]:
    """Put the images of at most so many global solutions first among the starts."""
    space, table, is_best = run.task.space, run.solutions, ties.is_sought(run)
    chosen = np.flatnonzero(is_best & ~table.is_mirrored & ~table.is_on_continuum)[:most]
    if not len(chosen):
        return
    run.solutions, x = change(table, chosen, is_mirrored=True), table.x[chosen]
    steps = np.eye(len(space.box))[space.is_whole]  # neighbouring whole numbers may tie
    found = [_unknown(run, (x[:, None] + np.vstack([steps, -steps])).reshape(-1, x.shape[1]))]
    if run.task.has("use_images"):
        draws = max(_DRAWS, _CHEAP_DRAWS * x.shape[1] // len(x) * run.task.is_cheap)
        images = _unknown(
            run, _draw(run, np.repeat(x, min(draws, _MOST_DRAWS), axis=0), table.x[is_best])
        )
        values = starts.screening_values(run, (yield from evaluate(space, images)))
        is_start = values <= table.value[chosen].max() / run.spread[0] + _EXACT
        is_start |= values <= values.min(initial=1e308)  # a symmetry may be only nearly true
        found.append(images[is_start])
    points = np.vstack(found)
    fresh = rows(Starts, space, points, scale=_FIRST_STEP * space.typical(points))
    run.starts = join([fresh, run.starts])


def _unknown(run: Run, points: np.ndarray) -> np.ndarray:
    """Those in the box that are neither solutions nor copies of each other."""
    space = run.task.space
    points = space.confine(points[np.all(space.clip(points) == points, axis=1)])
    known = run.solutions.x[space.nearest(points, run.solutions.x)]
    points = points[~sameness.is_beside(run, points, known)]
    return points[sameness.leaders(run, points)]


def _draw(run: Run, x: np.ndarray, solutions: np.ndarray) -> np.ndarray:
    random, (count, dim), (lower, upper) = run.random, x.shape, run.task.space.box.T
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


@functools.cache
def permutations(dim: int) -> np.ndarray:
    """Swaps and turns of terms whose variables lie side by side, or kind by kind; (n, D).

    One variable at either end, such as an offset, may belong to no term; and two terms side by
    side may stand anywhere, as peaks do after the parameters of a background.
    """
    found = {tuple(reversed(range(dim)))}
    spans = [(0, dim)] + [(0, dim - 1), (1, dim - 1)] * (dim % 2)
    for first, size in spans:
        axes = np.arange(first, first + size)
        for per_term in (n for n in range(1, min(size // 2, _MOST_PER_TERM) + 1) if size % n == 0):
            for terms in (axes.reshape(-1, per_term), axes.reshape(per_term, -1).T):
                for moved in _moves(len(terms)):
                    order = np.arange(dim)
                    order[terms] = terms[moved]
                    found.add(tuple(order))
    for per_term in range(2, _MOST_PER_TERM + 1):
        for first in range(dim - 2 * per_term + 1):
            order, pair = np.arange(dim), slice(first, first + 2 * per_term)
            order[pair] = np.roll(order[pair], per_term)
            found.add(tuple(order))
    orders = np.array(sorted(found), np.int32)
    return orders[:: -(-len(orders) // _MOST_PERMUTATIONS)]


def _moves(count: int) -> list[np.ndarray]:
    terms = np.arange(count)
    swaps = [np.r_[terms[:i], i + 1, i, terms[i + 2 :]] for i in range(count - 1)]
    return [*swaps, np.roll(terms, 1), terms[::-1]]
