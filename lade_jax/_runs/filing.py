"""Entering converged points in a run's table of solutions."""

from typing import Any

import numpy as np

from lade_jax._ends import regular
from lade_jax._local.lanes import change, join, put, take
from lade_jax._local.requests import Asks
from lade_jax._runs import sameness, ties
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Solutions, of_findings, rows

_FLAT = 0.02  # of the typical length: a level line so long is a continuum


def file(run: Run, found: Solutions) -> Asks[None]:
    """Add each as a new solution, or merge it with the one that it is."""
    found = take(found, np.argsort(found.value, kind="stable"))
    if not len(run.solutions.x):
        _add(run, take(found, slice(1))._replace(barrier=0 * found.value[:1]))
        found = take(found, slice(1, None))
    while len(found.x):
        # One that lies nearest to a better one of these waits until that has been filed.
        size, count = len(run.solutions.x), len(found.x)
        is_later = ~np.tri(count, size + count, size - 1, dtype=bool)
        nearest = run.space.nearest(found.x, np.vstack([run.solutions.x, found.x]), is_later)
        yield from _file_beside(run, take(found, nearest < size), nearest[nearest < size])
        found = take(found, nearest >= size)
    forget_lost_continuum(run)


def test_quickly(run: Run, x: np.ndarray) -> Asks[Solutions]:
    """A row for each end. It is rough unless the quick test applies, and is sure of it."""
    space = run.space
    test, cost = regular.test(space, run.task.seeks_roots)
    # Enough of the budget must be left to examine those that fail.
    if not (run.task.is_cheap and space.is_smooth and 0 < cost * len(x) <= run.left / 4):
        return rows(Solutions, space, x, is_rough=True)
    table = of_findings(space, (yield from test(space, x)))
    # Jitter is left to an examination that measures it, and rests on values alone.
    return table._replace(is_rough=table.is_rough | (table.jitter > 0))


def file_regular(run: Run, x: np.ndarray, is_trial: Any, found_at: Any) -> Asks[np.ndarray]:
    """Flag and file the ends that pass the quick test."""
    table = change((yield from test_quickly(run, x)), slice(None), hits=is_trial, found_at=found_at)
    yield from file(run, take(table, ~table.is_rough))
    return ~table.is_rough


def forget_lost_continuum(run: Run) -> None:
    """One that a better solution has left behind is of no more interest."""
    if len(run.directions) and not np.any(run.solutions.is_on_continuum & ties.is_best(run)):
        run.directions, run.tested_count = run.directions[:0], 0


def note_lower_values(run: Run, x: np.ndarray, values: np.ndarray) -> None:
    """Examined points that lie beside a minimum, and still below it, show its true error.

    At a round number, terms can cancel without the rounding errors that they have close by.
    """
    if len((table := run.solutions).x):
        nearest, error = run.space.nearest(x, table.x), table.error.copy()
        is_beside = sameness.is_beside(run, x, table.x[nearest])
        np.maximum.at(error, nearest[is_beside], 2 * (table.value[nearest] - values)[is_beside])
        run.solutions = table._replace(error=error)


def note_level_lines(run: Run, x: np.ndarray, values: np.ndarray, known: np.ndarray) -> None:
    """Points that are joined to `known` solutions, far off and no worse, show a continuum."""
    if not len(known):
        return
    space, own = run.space, take(run.solutions, known)
    way = space.shortest(x - own.x)
    is_level = (abs(values - own.value) <= own.error) & ties.is_exact(run, own.error, values)
    is_level &= ~(own.is_rough & run.task.seeks_roots)  # noise or rounding hides the residuals
    is_level &= np.any(abs(way) > _FLAT * space.typical(x), axis=1)
    run.solutions = change(run.solutions, known[is_level], is_on_continuum=True)
    for lane in np.flatnonzero(is_level & ties.is_best(run)[known])[:1]:
        run.note_continuum(own.x[lane], way[lane : lane + 1])


def _file_beside(run: Run, new: Solutions, nearest: np.ndarray) -> Asks[None]:
    """Compare each with its `nearest` solution."""
    is_same = sameness.in_same_place(run, new.x, new.blur) >= 0
    apart = np.flatnonzero(~is_same)
    own, old = take(new, apart), take(run.solutions, nearest[apart])
    both, is_worse, lanes = join([own, old]), own.value >= old.value, np.arange(len(apart))
    worse, better = (take(both, lanes + len(lanes) * flags) for flags in (~is_worse, is_worse))
    # A stated tolerance says that ripples smaller than that are of no interest.
    is_stated = (worse.is_rough | better.is_rough) & (not run.task.params.measure_ties)
    is_joined = yield from sameness.are_joined(run, worse, better, is_stated * ties.stated_gap(run))
    # Two tested minima of different values have a pass between them, seen or not.
    is_level = worse.value - better.value <= worse.error + better.error + run.roughness
    is_same[apart] = is_joined = is_joined & (is_level | worse.is_rough)
    note_level_lines(run, own.x[is_joined], own.value[is_joined], nearest[apart[is_joined]])
    heights = yield from sameness.barrier(run, take(worse, ~is_joined), take(better, ~is_joined))
    neighbours = nearest[~is_same]
    is_first = run.solutions.barrier[neighbours] == 0
    run.solutions = change(run.solutions, neighbours[is_first], barrier=heights[is_first])
    for lane in np.flatnonzero(is_same):
        _merge(run, nearest[lane], take(new, [lane]))
    _add(run, take(new, ~is_same)._replace(barrier=heights))


def _merge(run: Run, index: int, new: Solutions) -> None:
    old = take(run.solutions, [index])
    is_gain = old.value - new.value > np.minimum(old.error, new.error)
    is_another = old.value - new.value > old.error + new.error
    kept = (new if is_gain or new.violation < old.violation / 2 else old)._replace(
        hits=old.hits + new.hits,
        found_at=new.found_at if is_another else old.found_at,
        barrier=old.barrier,
        is_on_continuum=(old.is_on_continuum & ~is_another) | new.is_on_continuum,
        is_mirrored=old.is_mirrored,
    )
    run.solutions = put(run.solutions, [index], kept)


def _add(run: Run, new: Solutions) -> None:
    """A full table loses its worst; among the sought, a point of a continuum or the newest."""
    table = join([run.solutions, new])
    if len(table.x) > run.task.capacity:
        is_best = ties.is_sought(run, table)
        keys = table.found_at, table.is_on_continuum, np.where(is_best, -np.inf, table.value)
        kept, lost = np.split(np.lexsort(keys), [run.task.capacity])
        run.dropped += len(lost)
        run.dropped_best += int(is_best[lost].sum())
        table = take(table, np.sort(kept))
    run.solutions = table
