"""Seeking minima: descents leave candidates, and the best of those are examined."""

import functools

import numpy as np

from lade_jax._ends import minima
from lade_jax._ends.evolution import Precision, finest_steps
from lade_jax._ends.sites import FAR, grain
from lade_jax._local import bfgs
from lade_jax._local.lanes import change, join, take
from lade_jax._local.requests import Asks
from lade_jax._local.space import excess
from lade_jax._runs import filing, sameness, shares, ties
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Candidates, Solutions, Starts, rows
from lade_jax._search import queueing, unbounded, units

MOST_FAILURES = 3
_LONG = 30  # times the usual steps, for a descent that is examined


def descend(run: Run, starts: Starts) -> Asks[None]:
    """Add the ends that are not plainly known to the candidates."""
    space, shortcut = run.space, functools.partial(_bound_for, run)
    x, steps = yield from queueing.descend(run, starts, shares.most_steps(run))
    lanes, known = yield from minima.locate(space, x, starts.scale, steps, shortcut=shortcut)
    units.follow_best_fit(run, lanes)
    if (yield from units.learn(run, lanes.x, lanes.outputs)):
        return
    run.credit(known[starts.is_trial])
    run.blind_descents += int(starts.is_blind.sum())
    ends = rows(
        Candidates,
        space,
        lanes.x,
        value=lanes.merit,
        hessian=np.where(lanes.is_learnt[:, None, None], lanes.hessian, 0.0),
        found_at=run.spent,
        is_trial=starts.is_trial,
        is_cut_short=(lanes.steps_left < 0) & (steps > 0),
    )
    enqueue(run, take(ends, (known < 0) & (lanes.merit < np.inf)))


def enqueue(run: Run, candidates: Candidates) -> None:
    """Keep the best candidates, in order."""
    waiting = join([run.waiting, candidates])
    run.waiting = take(waiting, np.argsort(waiting.value, kind="stable")[: shares.most_lanes(run)])


def examine(run: Run) -> Asks[bool]:
    """Turn a batch of candidates into solutions. Return whether its share allowed for any."""
    if len(run.obstacles) and not run.solutions.is_void.any():  # −∞ may also be a mere marker
        yield from unbounded.probe(run, run.obstacles, FAR * grain(run.space, run.obstacles))
    run.obstacles = run.obstacles[:0]
    _queue_best_point(run)
    _drop(run, sameness.in_same_place(run, run.waiting.x))
    began, chosen = run.spent, _choose(run)
    if not len(chosen):
        return False
    known = np.full(len(run.waiting.x), -1)
    known[chosen] = yield from sameness.leads_to_known(run, _as_ends(run, chosen))
    is_chosen = np.isin(np.arange(len(known)), chosen)[known < 0]
    _drop(run, known)
    if len(chosen := _affordable(run, np.flatnonzero(is_chosen))):
        before, is_promising = run.spent, ties.is_promising(run, run.waiting.value)[chosen[0]]
        if (count := (yield from _converge(run, chosen))) and is_promising:
            cost = (run.spent - before) / count
            run.cost_of_best = max(cost, (run.cost_of_best + cost) / 2)
    run.examinations += len(chosen)
    run.spent_examining += run.spent - began
    return True


def open_values(run: Run) -> np.ndarray:
    """Those of the candidates that may still be examined."""
    return run.waiting.value[run.waiting.failures < MOST_FAILURES]


def _queue_best_point(run: Run) -> None:
    if ties.is_ahead(run) and np.all(run.best < run.waiting.value - ties.stated_gap(run)):
        best = rows(Candidates, run.space, run.best_x, value=run.best, found_at=run.best_at)
        enqueue(run, best)


def _choose(run: Run) -> np.ndarray:
    """All that may be global, or else the best of the others."""
    candidates = np.flatnonzero(run.waiting.failures < MOST_FAILURES)
    promising = candidates[ties.is_promising(run, run.waiting.value[candidates])]
    if len(promising):
        return promising if shares.examinations(run, is_promising=True) else promising[:0]
    if count := shares.examinations(run, is_promising=False):
        candidates = candidates[sameness.leaders(run, run.waiting.x[candidates])]
    return candidates[:count]


def _affordable(run: Run, chosen: np.ndarray) -> np.ndarray:
    """Without copies. Were the budget to end during a batch, all its work would be lost."""
    chosen = chosen[sameness.leaders(run, run.waiting.x[chosen])]
    if len(run.directions):  # the points of a continuum never run out, and would keep their turn
        space, x, known = run.space, run.waiting.x[chosen], run.solutions.x
        offsets = space.shortest(x - known[space.nearest(x, known)]) / space.span(x)
        chosen = chosen[np.argsort(-np.sum(offsets**2, axis=1), kind="stable")]
    # Until one has been examined, any may take long.
    is_slow = run.waiting.is_cut_short[chosen] | (not run.examinations)
    most_slow = 1 + run.left // (4 * _LONG * shares.most_steps(run))
    chosen = chosen[~is_slow | (is_slow.cumsum() <= most_slow)]
    return chosen[: shares.examinations(run, is_promising=True)]


def _as_ends(run: Run, index: np.ndarray) -> Solutions:
    own = take(run.waiting, index)
    return rows(Solutions, run.space, own.x, value=own.value, error=run.noise[0])


def _drop(run: Run, known: np.ndarray) -> None:
    """Remove the candidates that have turned out to be these solutions, and not −1."""
    gone = take(run.waiting, known >= 0)
    run.credit(known[(known >= 0) & run.waiting.is_trial])
    filing.note_level_lines(run, gone.x, gone.value, known[known >= 0])
    _note_explained(run, gone.value)
    run.waiting = take(run.waiting, known < 0)


def _note_explained(run: Run, examined: np.ndarray) -> None:
    """In noise the best value seen is a lucky one, which examining it does not bear out."""
    if np.any(examined <= run.best):
        run.explained_at = run.best_at


def _converge(run: Run, chosen: np.ndarray) -> Asks[int]:
    """Examine these candidates. Return how many were not plainly known."""
    space, own = run.space, take(run.waiting, chosen)
    scale = 1e-4 * space.typical(own.x)  # short, so that a descent stays in its basin
    shortcut = functools.partial(_bound_for, run)
    lanes, known = yield from minima.locate(
        space, own.x, scale, _LONG * shares.most_steps(run), own.hessian, shortcut
    )
    units.follow_best_fit(run, lanes)
    is_new = (known < 0) & (lanes.merit < np.inf)
    count = int(is_new.sum())
    # These are filed first, as examining the others may take all that is left of the budget.
    is_new[is_new] = ~(
        yield from filing.file_regular(
            run, lanes.x[is_new], own.is_trial[is_new], own.found_at[is_new]
        )
    )
    found = yield from _examine(run, take(lanes, is_new))
    if (yield from units.learn(run, found.x, found.outputs)):
        return 0
    run.credit(known[own.is_trial])
    is_void = found.is_feasible & found.is_rough
    x = found.x[is_void]
    is_void[is_void] = yield from unbounded.probe(run, x, finest_steps(space, x))
    # An infeasible end does not account for the best feasible point seen, however low its value.
    explains = lanes.merit < np.inf
    explains[is_new] = found.is_feasible
    _note_explained(run, (own.value - is_new * ties.stated_gap(run))[explains])

    own, found = take(take(own, is_new), ~is_void), take(found, ~is_void)
    values = found.outputs[:, 0]
    solutions = rows(
        Solutions,
        space,
        found.x,
        value=values,
        error=found.error,
        jitter=found.jitter,
        blur=minima.blur(space, found),
        violation=abs(excess(found.outputs, space.limits)).max(axis=1),
        tolerances=found.tolerances,
        found_at=own.found_at,
        hits=own.is_trial,
        is_rough=found.is_rough,
    )
    yield from filing.file(run, take(solutions, found.has_converged))
    filing.note_lower_values(run, own.x, own.value)
    failed = change(own, slice(None), x=found.x, value=values, hessian=0, failures=own.failures + 1)
    run.waiting = take(run.waiting, np.setdiff1d(np.arange(len(run.waiting.x)), chosen))
    enqueue(run, take(failed, found.is_feasible & ~found.has_converged))
    return count


def _examine(run: Run, lanes: bfgs.Lanes) -> Asks[minima.Minima]:
    """Examine ended lanes, to the precision that the parameters ask for."""
    params = run.task.params
    enough = 0.0 if params.measure_ties else float(params.refine_to) * ties.stated_gap(run)
    precision = Precision(enough, run.least + run.task.within, ties.margin(run) / 2)
    return (yield from minima.examine(run.space, run.random, lanes, precision))


def _bound_for(run: Run, lanes: bfgs.Lanes) -> np.ndarray:
    """The smooth minimum, in place and in value, at which each lane's model aims; or −1."""
    table, known = run.solutions, sameness.aimed_at(run, lanes)
    index = np.flatnonzero(known >= 0)
    gap = lanes.merit[index] - table.value[known[index]]
    agrees = (abs(gap + lanes.slope[index] / 2) < gap / 4) & ~table.is_rough[known[index]]
    known[index[~agrees]] = -1
    return known
