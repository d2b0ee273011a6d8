"""A run's one attempt at a proof, and holding its solutions against what that showed."""

from typing import NamedTuple

import numpy as np

from lade_jax._local.lanes import join, take
from lade_jax._local.space import EPSILON
from lade_jax._proof import covering, merging
from lade_jax._proof.covering import Cover, Reason
from lade_jax._proof.enclosures import as_boxes, as_intervals
from lade_jax._proof.intervals import point
from lade_jax._proof.problems import Minima, Problem
from lade_jax._search import progress, shares, ties
from lade_jax._search.prover import Prover
from lade_jax._search.run import Run
from lade_jax._search.tables import Starts, Undecided, rows

_MOST_STARTS = 256  # from undecided boxes
_CLOSE = 1e-6  # of the typical length, beyond its own uncertainty, from a solution to its proof
_FULL_BUDGET = 100_000
_SETTLING = 20_000  # evaluations, which is about what a search with `until` takes


class Account(NamedTuple):
    """What a proof says of a run's solutions."""

    undecided: Undecided  # nothing, if it is proved that they are all
    obstacle: str = ""  # why no proof could be tried


def is_due(run: Run) -> bool:
    """After the descents' opening, or when the run would end without a proof."""
    task, prover = run.task, run.task.prover
    if prover is None or has_tried(run):
        return False
    if run.has_enough:  # where the caller has said how many solutions there are, that stands
        return prover.insists or task.until < 0 or not (task.seeks_roots or task.target < np.inf)
    return run.spent >= min(shares.opening(run), task.budget / 2)


def has_tried(run: Run) -> bool:
    """A proof from a checkpoint counts only if it is of this very function."""
    prover = run.task.prover
    return bool(prover and run.proved_function and run.proved_function == prover.digest)


def attempt(run: Run) -> int:
    """Prove what can be proved, and queue starts where solutions may lie. Return how many."""
    prover = run.task.prover
    assert prover
    if isinstance(problem := prover.problem, str):
        run.proved_function = prover.digest
        return 0
    if isinstance(problem, Minima):
        problem = problem.under(lambda best: _ceiling(run, best))
    known = _stated(prover, run.solutions.x[ties.is_sought(run)])
    cover = covering.begin(prover.domain)
    with progress.bar(None, 0, prover.progress if prover.insists else False, "boxes") as bar:
        try:
            # A continuum cannot be enclosed.
            while cover.waiting and (prover.insists or not len(run.directions)):
                if cover.is_hopeless(prover.most_boxes(cover, _effort(run)), run.task.capacity):
                    break
                cover, known = covering.advance(problem, prover.domain, cover, known)
                bar.set_postfix_str(f"{cover.backlog:,} to go", refresh=False)
                bar.update(cover.examined - bar.n)
        finally:  # so that Ctrl-C keeps what has been shown
            _record(run, prover, problem, cover)
    return _queue_starts(run, prover, problem, cover)


def account(run: Run) -> Account | None:
    """Each enclosure must hold one solution of the run, and each of its best must have one."""
    prover = run.task.prover
    if not (prover and has_tried(run)):
        return None
    if isinstance(prover.problem, str):
        return Account(_undecided(prover.domain[None], Reason.WORK), prover.problem)
    owners, inner = _owners(run, prover), run.enclosed.inner
    x = _stated(
        prover,
        run.solutions.x[ties.is_sought(run) & ~np.isin(np.arange(len(run.solutions.x)), owners)],
    )
    boxes = as_boxes(point(x))
    reach = _CLOSE * np.maximum(
        abs(run.undecided.box), np.minimum(np.ptp(prover.domain, axis=1), 1)[:, None]
    )
    is_told = covering.contains(run.undecided.box + reach * [-1, 1], boxes)
    unconfirmed = np.clip(
        inner[(owners < 0) & run.is_enclosure_wanted], *prover.domain.T[..., None]
    )
    return Account(
        join(
            [
                run.undecided,
                _undecided(boxes[~is_told], Reason.MULTIPLE),
                _undecided(unconfirmed, Reason.UNCONFIRMED),
            ]
        )
    )


def is_proved(run: Run) -> bool:
    """Whether the run's solutions are all that there are."""
    if len(run.undecided.box) or (own := account(run)) is None:
        return False
    return not (len(own.undecided.box) or run.dropped_best)


def count(run: Run) -> int:
    """How many solutions a run's proof speaks of."""
    return int(ties.is_sought(run).sum())


def _effort(run: Run) -> float:
    """A short search gets a short trial, so that a failure adds little to its time."""
    return min(run.task.budget, _SETTLING if run.task.until else _FULL_BUDGET) / _FULL_BUDGET


def _stated(prover: Prover, x: np.ndarray) -> np.ndarray:
    """From the search's points to the proof's."""
    return prover.goal.variables.decode(x)[:, prover.goal.variables.free]


def _searched(prover: Prover, x: np.ndarray) -> np.ndarray:
    """And back, to the nearest within the bounds."""
    variables = prover.goal.variables
    x = np.clip(x, *prover.domain.T)
    return np.log(x, out=x.copy(), where=variables.log_scale[variables.free])


def _ceiling(run: Run, best: float) -> float:
    """The highest value that is sought beside this one."""
    params = run.task.params
    relief = max(run.typical - best, 0.0) if np.isfinite(run.typical) else 0.0
    stated = float(params.tolerance + params.relative_tolerance * relief)
    gap = max(ties.margin(run) if params.measure_ties else stated, run.task.within)
    return best + gap + 16 * EPSILON * abs(best)


def _undecided(boxes: np.ndarray, reason: Reason) -> Undecided:
    return Undecided(boxes, np.full(len(boxes), int(reason)))


def _record(run: Run, prover: Prover, problem: Problem, cover: Cover) -> None:
    (lower, upper), inner = prover.domain.T, as_intervals(cover.enclosed.inner)
    is_inside = np.all((inner.low <= upper) & (inner.high >= lower), axis=1)
    left, reasons = covering.undecided(problem, cover)
    run.undecided = join(
        [_undecided(merging.merge(left[reasons == own], upper - lower), own) for own in Reason]
    )
    run.enclosed, run.is_enclosure_wanted = cover.enclosed, is_inside & problem.is_wanted(inner)
    run.boxes, run.proved_function = cover.examined, prover.digest


def _owners(run: Run, prover: Prover) -> np.ndarray:
    """For each enclosure, the index of the solution that it holds, or −1."""
    space, table, (inner, outer) = run.task.space, run.solutions, run.enclosed
    if not (len(table.x) and len(inner)):
        return np.full(len(inner), -1)
    centres = _searched(prover, as_intervals(inner).centre)
    nearest = space.nearest(centres, table.x)
    own, way = take(table, nearest), table.x[nearest] - centres
    turns = way - space.shortest(way)  # a solution on the seam of an angle is enclosed at both ends
    x = _stated(prover, own.x) - turns
    slack = (
        np.ptp(_searched(prover, inner.mT), axis=1) + 4 * own.blur + _CLOSE * space.typical(own.x)
    )
    holds = np.all(
        (outer[..., 0] <= x) & (x <= outer[..., 1]) & (abs(way - turns) <= slack), axis=1
    )
    # One row cannot stand for two solutions that are closer than the search can tell.
    claims = np.column_stack([nearest, np.round(turns / space.width)])[holds]
    holds[holds] = np.isin(np.arange(len(claims)), np.unique(claims, axis=0, return_index=True)[1])
    return np.where(holds & ~own.is_void, nearest, -1)


def _queue_starts(run: Run, prover: Prover, problem: Problem, cover: Cover) -> int:
    """At enclosures that hold no known solution, and in undecided boxes."""
    space, is_new = run.task.space, (_owners(run, prover) < 0) & run.is_enclosure_wanted
    boxes = covering.most_promising(
        problem, cover, int(_MOST_STARTS * _effort(run)) * (not len(run.directions))
    )
    boxes = np.concatenate([cover.enclosed.inner[is_new], boxes])
    x, widths = (
        _searched(prover, as_intervals(boxes).centre),
        np.ptp(_searched(prover, boxes.mT), axis=1),
    )
    scale = np.maximum(widths, _CLOSE * space.typical(x))
    run.starts = join([rows(Starts, space, x, scale=scale), run.starts])
    return len(x)
