"""What one run or several have found, as one list: the best, the lesser and the unconverged."""

from typing import NamedTuple

import numpy as np

from lade_jax._local.lanes import join, take
from lade_jax._local.space import Space
from lade_jax._rules.sameness import is_within, order_keys
from lade_jax._runs import ties
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Solutions, rows
from lade_jax._search.engine import Peaks

# A flat optimum's blur is only the reach of the last samples, so two runs' may not quite meet.
_BLUR_MARGIN = 300
_WIDEST_MARGIN = 1e-3  # of the typical length
_PEAK_RESOLUTION = 3e-3  # likewise: points that have not converged are not told apart within it
PLATEAU = 0.02  # likewise: a minimum that is known no better than this is no single point
_MOST_UNCONVERGED = 1024


class Ranking(NamedTuple):
    """In the order of a result."""

    best: Solutions
    lesser: Solutions
    unconverged: Solutions
    has_converged: bool  # else `best` holds the best points seen
    tolerance: float


def rank(runs: list[Run], peaks: list[Peaks | None]) -> Ranking:
    """Merge the runs without evaluating anything."""
    leader = min(runs, key=lambda run: (min(run.least, run.best), -run.roughness))
    space = leader.space
    solutions = _merge(space, [take(run.solutions, ~run.solutions.is_void) for run in runs])
    none = take(solutions, slice(0))
    if leader.task.seeks_roots:
        order = np.lexsort(order_keys(solutions.x, abs(solutions.x).max(axis=0, initial=0)))
        return Ranking(take(solutions, order), none, none, len(order) > 0, 0.0)

    solutions = _best_first(solutions)
    ends = _best_first(join([_ends(*pair) for pair in zip(runs, peaks, strict=True)]))
    ends = _apart(space, take(ends, slice(_MOST_UNCONVERGED)), solutions)
    is_bounded = not any(run.solutions.is_void.any() for run in runs)
    is_best, allowances = ties.is_best(leader, solutions), ties.allowances(leader, solutions)
    least = ends.value.min(initial=np.inf) + 2 * leader.noise[0]
    has_converged = len(is_best) > 0 and not least < solutions.value[0] - allowances[0]
    if not is_bounded:
        best, tolerance, is_best, has_converged = none, 0.0, is_best & False, False
    elif has_converged:
        best, tolerance = take(solutions, is_best), allowances[is_best].max()
    else:
        tolerance = ties.stated_gap(leader) * bool(len(ends.x))
        is_tied = np.arange(len(ends.x)) == 0
        if not leader.has_surveyed:  # as from a finished checkpoint of format 1, whose word stands
            is_tied = ends.value <= ends.value.min(initial=np.inf) + tolerance
        best, ends, is_best = take(ends, is_tied), take(ends, ~is_tied), is_best & False
    is_point = np.all(solutions.blur < PLATEAU * space.typical(solutions.x), axis=1)
    gaps = solutions.value - solutions.value.min(initial=np.inf if is_bounded else -np.inf)
    is_point &= ~solutions.is_rough | (solutions.error < gaps) | ~leader.task.params.measure_ties
    is_wanted = ties.is_sought(leader, solutions) | (leader.task.within == 0)
    lesser = take(solutions, ~is_best & is_point & is_wanted & ~solutions.is_on_continuum)
    return Ranking(best, lesser, ends, bool(has_converged), float(tolerance))


def _best_first(points: Solutions) -> Solutions:
    return take(points, np.lexsort((points.found_at, points.value)))


def _ends(run: Run, peaks: Peaks | None) -> Solutions:
    """The points of a run that have not converged."""
    space, waiting = run.space, run.waiting
    record = rows(Solutions, space, run.best_x, value=run.best, found_at=run.best_at)
    ends = [take(record, [ties.is_ahead(run)])]
    if not space.has_conditions:  # under which they may be infeasible
        ends.append(
            rows(Solutions, space, waiting.x, value=waiting.value, found_at=waiting.found_at)
        )
    if peaks and not space.has_conditions:
        x = space.confine(peaks.x)
        own = rows(Solutions, space, x, value=peaks.value, found_at=peaks.found_at)
        ends.append(take(own, peaks.is_unseen))
    return join(ends)


def _apart(space: Space, ends: Solutions, solutions: Solutions) -> Solutions:
    """The `ends` that have nothing as good close by."""
    if not len(ends.x):
        return ends
    others, first = join([solutions, ends]), len(solutions.x)
    is_no_rival = ends.value[:, None] < others.value - others.error
    is_no_rival[:, first:] = ~np.tri(len(ends.x), k=-1, dtype=bool)
    nearest = space.nearest(ends.x, others.x, skip=is_no_rival)
    reach = np.maximum(_PEAK_RESOLUTION * space.typical(ends.x), 2 * others.blur[nearest])
    is_close = is_within(space, ends.x, others.x[nearest], reach * space.is_real)
    return take(ends, is_no_rival.all(axis=1) | ~is_close)


def _merge(space: Space, tables: list[Solutions]) -> Solutions:
    """Two are one if each is the other's nearest, and they converged to the same place.

    Those that one run told apart stay apart.
    """
    merged, *others = sorted(tables, key=lambda table: not len(table.x))
    for own in (own for own in others if len(own.x)):
        nearest = space.nearest(own.x, merged.x)
        known, lanes = take(merged, nearest), np.arange(len(nearest))
        blur = known.blur + own.blur
        widest = _WIDEST_MARGIN * space.typical(own.x)
        reach = np.maximum(2 * blur, np.minimum(_BLUR_MARGIN * blur, widest))
        is_same = is_within(space, known.x, own.x, reach)
        is_same &= space.nearest(known.x, own.x) == lanes
        better = take(join([known, own]), lanes + len(lanes) * (own.value < known.value))
        better = better._replace(found_at=np.minimum(known.found_at, own.found_at))
        untouched = np.setdiff1d(np.arange(len(merged.x)), nearest[is_same])
        merged = join([take(merged, untouched), take(better, is_same), take(own, ~is_same)])
    return merged
